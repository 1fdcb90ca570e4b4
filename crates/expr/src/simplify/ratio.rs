//! Small exact fractions: the exponents of factors, and the only constants that are ever folded.

/// A fraction in lowest terms whose two parts are exact in every precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ratio {
    numerator: i32,
    denominator: i32,
}

/// Single precision holds every whole number up to this.
const LARGEST_PART: u64 = 1 << 24;

impl Ratio {
    /// 0.
    pub const ZERO: Self = Self::whole(0);
    /// 1.
    pub const ONE: Self = Self::whole(1);
    /// -1.
    pub const MINUS_ONE: Self = Self::whole(-1);

    pub(super) const fn whole(numerator: i32) -> Self {
        Self { numerator, denominator: 1 }
    }

    /// The fraction, unless it is undefined or too long.
    pub(super) fn new(numerator: i64, denominator: i64) -> Option<Self> {
        let (top, bottom) = (numerator.unsigned_abs(), denominator.unsigned_abs());
        let (mut divisor, mut rest) = (top, bottom);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let sign = (numerator.signum() * denominator.signum()) as i32;
        (bottom != 0 && top.max(bottom) / divisor <= LARGEST_PART).then(|| Self {
            numerator: sign * (top / divisor) as i32,
            denominator: (bottom / divisor) as i32,
        })
    }

    /// The numerator, which has the sign, and the denominator.
    pub fn parts(self) -> (i64, i64) {
        (self.numerator.into(), self.denominator.into())
    }

    pub(super) fn approximate(self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    pub(super) fn is_whole(self) -> bool {
        self.denominator == 1
    }

    pub(super) fn is_even(self) -> bool {
        self.is_whole() && self.numerator % 2 == 0
    }

    pub(super) fn plus(self, other: Self) -> Option<Self> {
        let ((a, b), (c, d)) = (self.parts(), other.parts());
        Self::new(a * d + c * b, b * d)
    }

    pub(super) fn times(self, other: Self) -> Option<Self> {
        let ((a, b), (c, d)) = (self.parts(), other.parts());
        Self::new(a * c, b * d)
    }

    /// This to a whole power.
    pub(super) fn power(self, exponent: Self) -> Option<Self> {
        let (a, b) = self.parts();
        let (a, b) = if exponent.numerator < 0 { (b, a) } else { (a, b) };
        let count = exponent.is_whole().then_some(exponent.numerator.unsigned_abs())?;
        Self::new(a.checked_pow(count)?, b.checked_pow(count)?)
    }
}

impl std::ops::Neg for Ratio {
    type Output = Self;

    fn neg(self) -> Self {
        Self { numerator: -self.numerator, ..self }
    }
}
