//! What tables hold for a step: which piece is in force, its values, and when its edges come.

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::{Held, Part, Tape};
use jetstep_expr::Grid;
use jetstep_real::{Dd, Precision, Real};

use crate::clock::Clock;
use crate::program::Program;

/// How a program reads its tables.
#[derive(Clone, Copy, Default)]
pub struct Reading {
    /// Whether the kernel has two words.
    is_wide: bool,
    slack: f64,
}

impl Reading {
    pub fn new(Program { code, accuracy, .. }: &Program) -> Self {
        Self { is_wide: code.is_wide(), slack: accuracy.slack }
    }
}

/// Calls a function that is generic over the working precision and the one that tables are read in. That is the
/// same, but `Dd` for two words of `f64`, and `f64` for `f32`, in which close rows would merge.
macro_rules! in_table_precision {
    ($is_wide:expr, $function:ident::<$T:ty>($($argument:expr),*)) => {
        match <$T>::PRECISION {
            Precision::F64 if $is_wide => $function::<$T, Dd>($($argument),*),
            Precision::F32 => $function::<$T, f64>($($argument),*),
            _ => $function::<$T, $T>($($argument),*),
        }
    };
}

/// The words of a held value in a piece.
pub fn words<T: Real>(tape: &Tape, reading: Reading, held: Held, piece: i64) -> [T::Word; 2] {
    fn read<T: Real, U: Real>(tape: &Tape, slack: f64, held: Held, piece: i64) -> [T::Word; 2] {
        let grid = &tape.lookups[held.lookup].grid;
        split::<T, U>(match held.part {
            Part::Edge(parity) => watched_edge(grid, slack, piece, piece + ((piece ^ parity as i64) & 1)),
            Part::Origin => grid.origin(piece),
            Part::Scale => grid.scale(piece),
            Part::Coefficient { table, k } => tape.tables[table].coefficient(piece, k),
        })
    }
    in_table_precision!(reading.is_wide, read::<T>(tape, reading.slack, held, piece))
}

/// An edge of a piece. Beyond a table that fails, the far one is a margin away: an argument that only touches the last
/// row, or ends on it, may pass it by the error of the steps.
fn watched_edge<U: Real>(grid: &Grid, slack: f64, piece: i64, edge: i64) -> U {
    let Some(barrier) = grid.barrier(piece).filter(|&barrier| barrier != edge) else {
        return grid.edge(edge);
    };
    let [first, last] = grid.range();
    let margin = (POLICY.table_margin[0] * slack * first.abs().max(last.abs()))
        .min(POLICY.table_margin[1] * (last - first));
    grid.edge::<U>(barrier) + U::from_f64(margin.copysign(piece as f64))
}

/// When an argument that is linear in time, with this rate and offset, is at an edge.
pub fn time_of_edge<T: Real>(grid: &Grid, reading: Reading, line: [[T::Word; 2]; 2], edge: i64) -> Clock<T> {
    fn solve<T: Real, U: Real>(grid: &Grid, line: [[T::Word; 2]; 2], edge: i64) -> Clock<T> {
        let [rate, offset] = line.map(|[high, low]| high.cast::<U>() + low.cast());
        Clock(split::<T, U>((grid.edge::<U>(edge) - offset) / rate))
    }
    in_table_precision!(reading.is_wide, solve::<T>(grid, line, edge))
}

/// The piece that has a point.
pub fn locate<T: Real>(grid: &Grid, point: T) -> Option<i64> {
    if T::PRECISION == Precision::F32 { grid.locate(point.to_f64()) } else { grid.locate(point) }
}

/// The piece that an argument is in, by its sides of the even and the odd edge of the piece that it was in.
pub fn piece_by_sides<T: Real>(grid: &Grid, piece: i64, sides: [i8; 2], argument: T) -> i64 {
    let [lower, upper] = [piece, piece + 1].map(|edge| sides[(edge & 1) as usize]);
    match (lower, upper) {
        // It may have jumped further than the next piece.
        (_, 1) if grid.has_edge(piece + 1) => locate(grid, argument).unwrap_or(piece).max(piece + 1),
        (-1, _) if grid.has_edge(piece) => locate(grid, argument).unwrap_or(piece).min(piece - 1),
        (_, 0) if grid.has_edge(piece + 1) && lower != 0 => grid.owner(piece + 1),
        (0, _) if grid.has_edge(piece) && upper != 0 => grid.owner(piece),
        _ => piece,
    }
}

fn split<T: Real, U: Real>(value: U) -> [T::Word; 2] {
    let high: T::Word = value.cast();
    [high, if high.is_finite() { (value - high.cast()).cast() } else { Real::ZERO }]
}
