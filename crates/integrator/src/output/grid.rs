//! Equally spaced times.

use std::ops::Range;

use jetstep_real::Real;

use crate::Error;

/// More times than this could not be counted exactly.
const MOST_TIMES: f64 = 1e15;
/// A last interval shorter than this share of the others comes from a rounded input, and is not meant.
const SLIVER: f64 = 1e-9;

/// Equally spaced times from a start to exactly an end, forward or backward.
///
/// Each is computed from its position, so rounding does not add up, and skipping ahead takes no time.
///
/// ```
/// use jetstep::Grid;
///
/// assert!(Grid::every(0.0, 1.0, 0.375)?.eq([0.0, 0.375, 0.75, 1.0]));
/// assert!(Grid::evenly(1.0, 0.0, 3)?.eq([1.0, 0.5, 0.0]));
/// # Ok::<(), jetstep::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Grid<T: Real = f64> {
    start: T,
    end: T,
    /// The interval is `stride / parts`. Dividing last makes three tenths of 1 come out as 0.3.
    stride: T,
    parts: T,
    /// The positions that are still to come. The last is that of `end`.
    positions: Range<usize>,
}

impl<T: Real> Grid<T> {
    /// `start`, then a time after each positive `interval`, then `end`. The last interval may be shorter than the
    /// others, but never a mere rounding error.
    pub fn every(start: T, end: T, interval: T) -> Result<Self, Error> {
        let span = span(start, end)?;
        if !(interval > T::ZERO && interval.is_finite()) {
            return Err(Error::out_of_range("the interval of output", "positive and finite", interval));
        }
        let rounding = T::from_f64(2.0) * T::EPSILON * start.abs().max(end.abs());
        let least = rounding.max(span.abs() / T::from_f64(MOST_TIMES));
        if span != T::ZERO && interval < least {
            let range = format!("at least {:.1e}, to tell the times apart", least.to_f64());
            return Err(Error::out_of_range("the interval of output", range, interval));
        }
        let sliver = ((rounding + rounding) / interval).to_f64().clamp(SLIVER, 0.5);
        let intervals = ((span.abs() / interval).to_f64() - sliver).ceil() as usize;
        let positions = 0..intervals.max(usize::from(span != T::ZERO)).saturating_add(1);
        Ok(Self { start, end, stride: interval.copysign(span), parts: T::ONE, positions })
    }

    /// `count` times, of which the first is `start` and the last is `end`.
    pub fn evenly(start: T, end: T, count: usize) -> Result<Self, Error> {
        if !(2.0..=MOST_TIMES).contains(&(count as f64)) {
            let range = format!("from 2 to {MOST_TIMES:e}");
            return Err(Error::out_of_range("the number of output times", range, count as f64));
        }
        let (span, parts) = (span(start, end)?, T::from_f64((count - 1) as f64));
        let (stride, parts) = if (span * parts).is_finite() { (span, parts) } else { (span / parts, T::ONE) };
        Ok(Self { start, end, stride, parts, positions: 0..count })
    }

    /// The `i`th of the times that are still to come, counting from 0.
    pub fn get(&self, i: usize) -> Option<T> {
        self.clone().nth(i)
    }

    fn time(&self, position: usize) -> T {
        if position + 1 == self.positions.end {
            return self.end;
        }
        let time = self.start + self.stride * T::from_f64(position as f64) / self.parts;
        if self.stride > T::ZERO { time.min(self.end) } else { time.max(self.end) }
    }
}

fn span<T: Real>(start: T, end: T) -> Result<T, Error> {
    Error::check_finite(|| "the first output time".into(), start)?;
    Error::check_finite(|| "the last output time".into(), end)?;
    Error::check_finite(|| "the span of the output times".into(), end - start)?;
    Ok(end - start)
}

impl<T: Real> Iterator for Grid<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.nth(0)
    }

    fn nth(&mut self, n: usize) -> Option<T> {
        self.positions.nth(n).map(|position| self.time(position))
    }

    fn count(self) -> usize {
        self.len()
    }

    fn last(self) -> Option<T> {
        (!self.positions.is_empty()).then_some(self.end)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.positions.size_hint()
    }
}

impl<T: Real> ExactSizeIterator for Grid<T> {}
