//! Lets `f64`, which knows IEEE's rules for zeros, infinities and domains, settle the special cases of wider types.

use crate::Real;
use crate::binary::Parts;

/// A small `f64` that shares with `x` its sign, its side of 1, and whether it is zero, infinite,
/// NaN, odd or even.
pub fn likeness<T: Real>(x: T) -> f64 {
    let is_whole = |x: T| x.floor() == x;
    let magnitude = match x.abs() {
        size if !size.is_finite() || size == T::ZERO || size == T::ONE => return x.to_f64(),
        size if size < T::ONE => 0.5,
        size if !is_whole(size) => 2.5,
        size if size.to_words().into_iter().all(is_even) => 2.0,
        _ => 3.0,
    };
    if x < T::ZERO { -magnitude } else { magnitude }
}

/// Of a whole number. Of the two words of a whole double-double, at most one is odd.
fn is_even<W: Real>(word: W) -> bool {
    let half: W = Parts { exponent: Parts::of(word).exponent - 1, ..Parts::of(word) }.round();
    half.floor() == half
}
