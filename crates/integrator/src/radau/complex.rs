//! Complex numbers whose parts may be vectors.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub struct Complex<P> {
    pub re: P,
    pub im: P,
}

/// What a part must be able to do. Its default is zero.
pub trait Part:
    Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
}

impl<P: Copy + Default + Add<Output = P> + Sub<Output = P> + Mul<Output = P> + Div<Output = P>> Part for P {}

impl<P: Part> Complex<P> {
    #[inline(always)]
    pub fn real(re: P) -> Self {
        Self { re, im: P::default() }
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self { im: P::default() - self.im, ..self }
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        let square = self.re * self.re + self.im * self.im;
        Self { re: self.re / square, im: self.im / square }.conjugate()
    }
}

impl<P: Part> Add for Complex<P> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<P: Part> Sub for Complex<P> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<P: Part> Mul for Complex<P> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}
