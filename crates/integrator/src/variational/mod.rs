//! Variational equations: a [`System`] becomes a larger one that also carries its own derivatives.
//!
//! | part | what it sees to |
//! |---|---|
//! | `extension` | The equations of the derivatives. What they do at a switch is in [`switches`](crate::switches) |
//! | `variations` | Derivatives by initial values and parameters |
//! | `map`, `moments` | The polynomial that they make, and what it does to a Gaussian |
//! | `tangents` | Tangent vectors, and the Lyapunov spectrum |
//! | `megno` | The chaos indicator MEGNO |

mod extension;
mod map;
mod megno;
mod moments;
mod tangents;
mod variations;

pub use map::TaylorMap;
pub use megno::Megno;
pub use tangents::Tangents;
pub use variations::Variations;
