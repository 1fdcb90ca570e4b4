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

use jetstep_real::Real;
pub use megno::Megno;
pub use tangents::Tangents;
pub use variations::Variations;

use crate::{Builder, Integrator, System};

/// A builder for a larger system, whose first `original` variables are the user's.
///
/// Derivatives start at a size of 1, which would raise the size below which a smaller state's errors are absolute.
fn builder<T: Real>(system: &System, state: Vec<T>, original: usize) -> Builder<T> {
    let size = state[..original].iter().map(|value| value.to_f64().abs()).fold(0.0, f64::max);
    let small = system.equations()[..original].iter().filter(|_| 0.0 < size && size < 1.0);
    let builder = Integrator::builder(system.clone()).state(state);
    small.fold(builder, |builder, (name, _)| builder.atol_for(name, size * T::PRECISION.epsilon()))
}
