//! Elementary functions spelt in the IR, for `f32` and `f64` words and any number of lanes.

mod formula;
mod rough;

pub use rough::{rough_exp2, rough_log2};
