//! The number types of jetstep. Not a stable API: use the `jetstep` crate.

mod precision;
mod primitive;
mod real;

pub use precision::{ParsePrecisionError, Precision};
pub use real::Real;
