//! Variational equations: a [`System`] becomes a larger one that also carries its own derivatives.
//!
//! | part | what it sees to |
//! |---|---|
//! | `linear` | The equations of a small change in one direction |
//! | `resets` | What events do to such a change |
//! | `smoothness` | The kinks and jumps that it cannot be carried across |
//! | `variations` | Derivatives by initial values and parameters |
//! | `tangents` | Tangent vectors, and the Lyapunov spectrum |
//! | `megno` | The chaos indicator MEGNO |

mod linear;
mod megno;
mod resets;
mod smoothness;
mod tangents;
mod variations;

pub use megno::Megno;
pub use tangents::Tangents;
pub use variations::Variations;
