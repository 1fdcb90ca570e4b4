//! The slopes at the rows of a cubic interpolant.

use jetstep_real::Real;

/// The pieces between rows: the width of each, and the slope of its chord.
pub(super) struct Chords<T> {
    widths: Vec<T>,
    slopes: Vec<T>,
}

impl<T: Real> Chords<T> {
    pub fn new(x: &[T], y: &[T]) -> Self {
        let widths: Vec<T> = x.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let slopes = y.windows(2).zip(&widths).map(|(pair, &width)| (pair[1] - pair[0]) / width).collect();
        Self { widths, slopes }
    }

    /// Widths and slopes of the two pieces at the start and at the end, the outer one first.
    fn ends(&self) -> [([T; 2], [T; 2]); 2] {
        let last = self.widths.len() - 1;
        [[0, 1], [last, last - 1]].map(|at| (at.map(|i| self.widths[i]), at.map(|i| self.slopes[i])))
    }

    /// The row of the linear system that makes the second derivative continuous where two pieces meet.
    fn joint(&self, left: usize, right: usize) -> Row<T> {
        let (a, b) = (self.widths[left], self.widths[right]);
        let value = T::from_f64(3.0) * (b * self.slopes[left] + a * self.slopes[right]);
        Row { lower: b, diagonal: T::from_f64(2.0) * (a + b), upper: a, value }
    }

    /// The spline whose first two pieces are one cubic, and likewise its last two: de Boor's "not-a-knot".
    pub fn not_a_knot(&self) -> Vec<T> {
        let count = self.widths.len();
        if count == 1 {
            return vec![self.slopes[0]; 2];
        }
        let [first, last] = self.ends().map(|([a, b], [p, q])| {
            let (diagonal, upper, value) = match count {
                // Three rows give a parabola.
                2 => (T::ONE, T::ONE, p + p),
                _ => (b, a + b, ((T::from_f64(3.0) * a + b + b) * b * p + a * a * q) / (a + b)),
            };
            Row { lower: T::ZERO, diagonal, upper, value }
        });
        let joints = (1..count).map(|right| self.joint(right - 1, right));
        solve([first].into_iter().chain(joints).chain([Row { lower: last.upper, upper: T::ZERO, ..last }]))
    }

    /// The spline that joins its own start smoothly.
    pub fn periodic(&self) -> Vec<T> {
        let count = self.widths.len();
        // The inner slopes are linear in the one at the seam: `free` if that is 0, and `response` more if it is 1.
        let with_seam = |seam: T| {
            let fixed = Row { lower: T::ZERO, diagonal: T::ONE, upper: T::ZERO, value: seam };
            let joints = (1..count).map(|right| self.joint(right - 1, right));
            let joints = joints.map(|row| Row { value: row.value * (T::ONE - seam), ..row });
            solve([fixed].into_iter().chain(joints).chain([fixed]))
        };
        let (free, response, row) = (with_seam(T::ZERO), with_seam(T::ONE), self.joint(count - 1, 0));
        let neighbours = |slopes: &[T]| row.lower * slopes[count - 1] + row.upper * slopes[1];
        let seam = (row.value - neighbours(&free)) / (row.diagonal + neighbours(&response));
        free.iter().zip(&response).map(|(&free, &response)| free + seam * response).collect()
    }

    /// Slopes that keep each piece between its rows (Fritsch and Butland 1984), with Moler's rule at the ends.
    pub fn monotone(&self, is_periodic: bool) -> Vec<T> {
        let (count, three) = (self.widths.len(), T::from_f64(3.0));
        if count == 1 {
            return vec![self.slopes[0]; 2];
        }
        let agree = |p: T, q: T| p.min(q) > T::ZERO || p.max(q) < T::ZERO;
        let between = |left: usize, right: usize| {
            let (a, b, p, q) = (self.widths[left], self.widths[right], self.slopes[left], self.slopes[right]);
            if agree(p, q) { three * (a + b) / ((a + b + b) / p + (a + a + b) / q) } else { T::ZERO }
        };
        let [first, last] = self.ends().map(|([a, b], [p, q])| match ((a + a + b) * p - a * q) / (a + b) {
            _ if is_periodic => between(count - 1, 0),
            slope if !agree(slope, p) => T::ZERO,
            slope => slope.abs().min(three * p.abs()).copysign(p),
        });
        [first].into_iter().chain((1..count).map(|right| between(right - 1, right))).chain([last]).collect()
    }
}

/// One equation of a tridiagonal system.
#[derive(Clone, Copy)]
struct Row<T> {
    lower: T,
    diagonal: T,
    upper: T,
    value: T,
}

/// Gaussian elimination. The systems of splines need no pivoting.
fn solve<T: Real>(rows: impl Iterator<Item = Row<T>>) -> Vec<T> {
    let (mut uppers, mut values, mut last) = (Vec::new(), Vec::new(), [T::ZERO; 2]);
    for row in rows {
        let pivot = row.diagonal - row.lower * last[0];
        last = [row.upper / pivot, (row.value - row.lower * last[1]) / pivot];
        uppers.push(last[0]);
        values.push(last[1]);
    }
    for i in (0..values.len() - 1).rev() {
        values[i] = values[i] - uppers[i] * values[i + 1];
    }
    values
}
