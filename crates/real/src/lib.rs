//! The number types of jetstep. Not a stable API: use the `jetstep` crate.
//!
//! [`Real`] is one interface to `f32`, `f64`, [`F80`], [`Dd`] and [`F128`]. Rust has no arithmetic
//! for `F80` and `F128`, so it comes from the processor and the C library on x86-64 Linux with
//! glibc, and from much slower multiprecision code elsewhere. `Dd` is plain Rust everywhere, and shares its
//! algorithms with the kernels through [`words`].

mod binary;
mod cast;
mod dd;
mod decimal;
mod extended;
pub mod fused;
mod likeness;
mod precision;
mod primitive;
mod ratio;
mod real;
mod std_traits;
pub mod words;

std::cfg_select! {
    all(target_arch = "x86_64", target_os = "linux", target_env = "gnu") => {
        mod native;
        use native as math;
        #[cfg(test)]
        mod portable;
    }
    _ => {
        mod portable;
        use portable as math;
    }
}

pub use dd::Dd;
pub use extended::{F80, F128};
pub use precision::{ParsePrecisionError, Precision};
pub use real::Real;
