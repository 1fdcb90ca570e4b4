//! Elementary functions written in the IR, for `f32` and `f64` words and any number of lanes.
//!
//! They have no branches and no tables, so a lane's result does not depend on its neighbours. Each is within
//! about one unit in the last place, without bias, except in the lanes that it marks as unsure. A result of
//! zero may have the wrong sign. [`inline_wide`] has the common ones in double-double.

mod circular;
mod constants;
mod exponential;
mod formula;
mod logarithm;
mod rough;
mod wide;

use jetstep_real::Precision;

pub use circular::{acos, asin, atan, cos, sin, tan, upper_atan2};
pub use exponential::{cosh, erf, exp, exp_m1, sigmoid, sinh, tanh};
pub use formula::Approximation;
pub use logarithm::{acosh, asinh, atanh, cbrt, ln, ln_1p, pow};
pub use rough::{rough_exp2, rough_log2};
pub use wide::inline_wide;

use crate::{Builder, Value};

/// The function that has this name in [`Real`](jetstep_real::Real), or `sigmoid` or `upper_atan2`. `None` if
/// there is none, or if the words are too wide, or if fused multiply-add is slow: the host's function is then the
/// faster.
pub fn inline(name: &str, b: &Builder, args: &[Value]) -> Option<Approximation> {
    if !b.fused() || !matches!(b.word(), Precision::F32 | Precision::F64) {
        return None;
    }
    macro_rules! by_name {
        ($($unary:ident)*) => {
            match (name, args) {
                $((stringify!($unary), &[x]) => Some($unary(b, x)),)*
                ("powf", &[x, y]) => Some(pow(b, x, y)),
                ("upper_atan2", &[y, x]) => Some(upper_atan2(b, y, x)),
                _ => None,
            }
        };
    }
    by_name!(sin cos tan asin acos atan exp exp_m1 sinh cosh tanh sigmoid erf ln ln_1p asinh acosh atanh cbrt)
}
