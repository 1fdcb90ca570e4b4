//! A logarithm and an exponential of three or four digits, for the root in the step-size rule.

use super::formula::Term;
use crate::{Builder, Value};

/// `log2(|x|)` within 0.001. Zero and subnormal numbers give about -1023, and infinity and NaN about 1024; in
/// `f32`, -127 and 128.
pub fn rough_log2(b: &Builder, x: Value) -> Value {
    let x = Term::new(b, x);
    let mantissa = (x & x.fraction_mask()) | 1.0;
    (x.abs().exponent() + mantissa.polynomial(&[-2.15362, 3.0478828, -1.0518741, 0.1582485])).value
}

/// `2^x` within 1e-4 of itself, for `|x|` below 1020, or 120 in `f32`.
pub fn rough_exp2(b: &Builder, x: Value) -> Value {
    let x = Term::new(b, x);
    let rounder = 1.5 * x.unit_place();
    let whole = x + rounder;
    let power = (x - (whole - rounder)).polynomial(&[0.9999281, 0.693261, 0.2426111, 0.0551717]);
    power.wrapping_add(whole << x.fraction_bits()).value
}
