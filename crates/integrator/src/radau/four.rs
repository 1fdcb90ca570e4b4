//! Four stages side by side, which the compiler turns into vector instructions.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

use jetstep_real::{Real, fused};

/// One number for each of four stages.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Four<T>(pub [T; 4]);

impl<T: Real> Four<T> {
    #[inline(always)]
    pub fn all(number: T) -> Self {
        Self([number; 4])
    }

    #[inline(always)]
    pub fn map<U>(self, function: impl Fn(T) -> U) -> Four<U> {
        let [a, b, c, d] = self.0;
        Four([function(a), function(b), function(c), function(d)])
    }

    /// The largest size, or NaN if any is.
    #[inline(always)]
    pub fn size(self) -> f64 {
        let [a, b, c, d] = self.map(|number| number.to_f64().abs()).0;
        // The sum carries a NaN, which a maximum would drop.
        greater(greater(a, c), greater(b, d)) + 0.0 * ((a + c) + (b + d))
    }
}

impl Four<f64> {
    /// Each lane, or the size of the other's if that is greater.
    #[inline(always)]
    pub fn at_least(self, other: Self) -> Self {
        let ([a, b, c, d], [e, f, g, h]) = (self.0, other.map(f64::abs).0);
        Self([greater(a, e), greater(b, f), greater(c, g), greater(d, h)])
    }
}

/// The greater number; `a` if either is NaN.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a < b { b } else { a }
}

macro_rules! lane_by_lane {
    ($($Operation:ident $name:ident),*) => {$(
        impl<T: Real> $Operation for Four<T> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                let ([a, b, c, d], [e, f, g, h]) = (self.0, other.0);
                Self([a.$name(e), b.$name(f), c.$name(g), d.$name(h)])
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// Some numbers for each of many series, four at a time: the first four of every series, then the next four.
#[derive(Clone, Debug, Default)]
pub struct Blocks<T> {
    pub series: usize,
    pub numbers: Vec<Four<T>>,
}

impl<T: Real> Blocks<T> {
    /// Makes room, and leaves any values in it.
    pub fn reshape(&mut self, blocks: usize, series: usize) {
        self.series = series;
        self.numbers.resize(blocks * series, Four::default());
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> &[Four<T>] {
        &self.numbers[block * self.series..][..self.series]
    }

    #[inline(always)]
    pub fn block_mut(&mut self, block: usize) -> &mut [Four<T>] {
        &mut self.numbers[block * self.series..][..self.series]
    }

    /// Number `k` of a series.
    #[inline(always)]
    pub fn get(&self, series: usize, k: usize) -> T {
        self.numbers[k / 4 * self.series + series].0[k % 4]
    }

    #[inline(always)]
    pub fn set(&mut self, series: usize, k: usize, number: T) {
        self.numbers[k / 4 * self.series + series].0[k % 4] = number;
    }

    /// Takes the numbers of another, in this precision.
    pub fn convert<U: Real>(&mut self, other: &Blocks<U>) {
        self.series = other.series;
        self.numbers.clear();
        self.numbers.extend(other.numbers.iter().map(|four| four.map(|number| T::from_f64(number.to_f64()))));
    }
}

/// A matrix that acts on the numbers of each series in some [`Blocks`].
#[derive(Clone, Default)]
pub struct Matrix<T> {
    /// How many blocks it reads.
    inputs: usize,
    /// For each block that it writes and each that it reads, four columns.
    tiles: Vec<[Four<T>; 4]>,
}

impl<T: Real> Matrix<T> {
    /// The last row is repeated to fill a block, and the columns are filled with zeros.
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let padded =
            |row: usize, column| if column < columns { entry(row.min(rows - 1), column) } else { T::ZERO };
        let (inputs, mut tiles) = (columns.div_ceil(4), Vec::new());
        for row in (0..rows).step_by(4) {
            let tile = |first| from_fn(|column| Four(from_fn(|lane| padded(row + lane, first + column))));
            tiles.extend((0..columns).step_by(4).map(tile));
        }
        Self { inputs, tiles }
    }

    pub fn apply(&self, input: &Blocks<T>, output: &mut Blocks<T>) {
        output.reshape(self.tiles.len() / self.inputs, input.series);
        fused::run(
            #[inline(always)]
            || {
                // With the sum innermost, the compiler's vectors lie along the stages and not across the series.
                let outputs = output.numbers.chunks_exact_mut(input.series.max(1));
                for (sums, tiles) in outputs.zip(self.tiles.chunks_exact(self.inputs)) {
                    for (mut at, sum) in sums.iter_mut().enumerate() {
                        let mut total = Four::default();
                        for [a, b, c, d] in tiles {
                            let [w, x, y, z] = input.numbers[at].map(Four::all).0;
                            total = total + ((*a * w + *b * x) + (*c * y + *d * z));
                            at += input.series;
                        }
                        *sum = total;
                    }
                }
            },
        );
    }
}
