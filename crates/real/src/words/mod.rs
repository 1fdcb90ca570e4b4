//! Arithmetic and elementary functions on sums of `f64` words, written once for [`Dd`](crate::Dd) and for kernels.
//!
//! A [`Word`] is either an `f64` or a vector in a kernel under construction, so nothing here branches or reads a
//! table. Each function is within a few units of 2^-106 over the range that it states; outside that, the caller must
//! reduce the argument or ask elsewhere. Arguments must be normalised. Results need not be, and a result of zero may
//! have the wrong sign.
//!
//! Everything is `#[inline(always)]`, so that it is compiled with its caller's fused multiply-add.

mod circular;
pub(crate) mod constants;
mod exponential;
mod logarithm;
mod pair;
mod triple;
mod word;

pub use circular::Angle;
pub use exponential::{EXP_LIMIT, Exponential, cosh, sigmoid, sinh, tanh};
pub use logarithm::{LN_LIMIT, Logarithm, POWER_LIMIT, cbrt};
pub use pair::Pair;
pub use triple::Triple;
pub use word::Word;
