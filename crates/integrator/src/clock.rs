//! Time in two words, so that a billion steps add up without error.

use jetstep_real::Real;

/// A time or a duration as an unevaluated sum of two words.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Clock<T: Real>(pub [T::Word; 2]);

impl<T: Real> Clock<T> {
    pub fn at(time: T) -> Self {
        Self(time.to_words())
    }

    /// The nearest number of the working precision.
    pub fn get(self) -> T {
        T::from_words(self.0)
    }

    /// What that leaves out.
    pub fn low_word(self) -> T {
        self.minus(Self::at(self.get())).get()
    }

    pub fn plus(self, other: Self) -> Self {
        let [high, error] = two_sum(self.0[0], other.0[0]);
        Self(if high.is_finite() {
            two_sum(high, error + (self.0[1] + other.0[1]))
        } else {
            [high, Real::ZERO]
        })
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self(other.0.map(|word| -word)))
    }

    /// Multiplies by a power of two.
    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|word| word * Real::from_f64(factor)))
    }
}

/// The rounded sum and its error.
fn two_sum<W: Real>(a: W, b: W) -> [W; 2] {
    let sum = a + b;
    let from_b = sum - a;
    [sum, (a - (sum - from_b)) + (b - from_b)]
}
