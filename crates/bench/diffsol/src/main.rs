//! diffsol's BDF method as a contender, with right-hand sides written by hand and exact Jacobians.
//!
//! `diffsol-race PROBLEM RTOL ATOL UNTIL NUMBER...` takes the initial state. It prints the seconds of the fastest of
//! some runs, and then the final state.

use std::array::from_fn;
use std::error::Error;
use std::ops::{Add, Mul, Sub};
use std::time::Instant;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};

const RUNS: usize = 20;

/// A number and its change in one direction. The rates are generic over this, which gives the Jacobian.
#[derive(Clone, Copy)]
struct Dual(f64, f64);

trait Number: Copy + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {}
impl Number for f64 {}
impl Number for Dual {}

impl From<f64> for Dual {
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl Add for Dual {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Sub for Dual {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}

impl Mul for Dual {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0, self.0 * other.1 + self.1 * other.0)
    }
}

fn rober<N: Number>([a, b, c]: [N; 3]) -> [N; 3] {
    let (slow, back, fast) = (N::from(0.04) * a, N::from(1e4) * b * c, N::from(3e7) * b * b);
    [back - slow, slow - back - fast, fast]
}

fn hires<N: Number>([a, b, c, d, e, f, g, h]: [N; 8]) -> [N; 8] {
    let (k, bind) = (N::from, N::from(280.0) * f * h);
    [
        k(0.43) * b - k(1.71) * a + k(8.32) * c + k(0.0007),
        k(1.71) * a - k(8.75) * b,
        k(0.43) * d - k(10.03) * c + k(0.035) * e,
        k(8.32) * b + k(1.71) * c - k(1.12) * d,
        k(0.43) * f - k(1.745) * e + k(0.43) * g,
        k(0.69) * d - bind + k(1.71) * e - k(0.43) * f + k(0.69) * g,
        bind - k(1.81) * g,
        k(1.81) * g - bind,
    ]
}

fn vdpol<N: Number>([x, v]: [N; 2]) -> [N; 2] {
    [v, ((N::from(1.0) - x * x) * v - x) * N::from(1e6)]
}

#[rustfmt::skip]
fn pollu<N: Number>(y: [N; 20]) -> [N; 20] {
    let (one, two) = (|k: f64, i: usize| N::from(k) * y[i - 1], |k: f64, i: usize, j: usize| N::from(k) * y[i - 1] * y[j - 1]);
    // Numbered from 1, as the species are.
    let r = [
        N::from(0.0), one(0.35, 1), two(26.6, 2, 4), two(1.23e4, 5, 2), one(8.6e-4, 7), one(8.2e-4, 7), two(1.5e4, 7, 6),
        one(1.3e-4, 9), two(2.4e4, 9, 6), two(1.65e4, 11, 2), two(9e3, 11, 1), one(0.022, 13), two(1.2e4, 10, 2),
        one(1.88, 14), two(1.63e4, 1, 6), one(4.8e6, 3), one(3.5e-4, 4), one(0.0175, 4), one(1e8, 16), one(4.44e11, 16),
        two(1240.0, 17, 6), one(2.1, 19), one(5.78, 19), two(0.0474, 1, 4), two(1780.0, 19, 1), one(3.12, 20),
    ];
    [
        r[2] + r[3] + r[9] + r[11] + r[12] + r[22] + r[25] - r[1] - r[10] - r[14] - r[23] - r[24],
        r[1] + r[21] - r[2] - r[3] - r[9] - r[12],
        r[1] + r[17] + r[19] + r[22] - r[15],
        r[15] - r[2] - r[16] - r[17] - r[23],
        r[4] + r[4] + r[6] + r[7] + r[13] + r[20] - r[3],
        r[3] + r[18] + r[18] - r[6] - r[8] - r[14] - r[20],
        r[13] - r[4] - r[5] - r[6],
        r[4] + r[5] + r[6] + r[7],
        r[0] - r[7] - r[8],
        r[7] + r[9] - r[12],
        r[8] + r[11] - r[9] - r[10],
        r[9], r[10] - r[11], r[12] - r[13], r[14], r[16] - r[18] - r[19], r[0] - r[20], r[20],
        r[23] + r[25] - r[21] - r[22] - r[24],
        r[24] - r[25],
    ]
}

/// `numbers` are the tolerances, the end and the initial state.
fn race<const N: usize>(
    rates: impl Fn([f64; N]) -> [f64; N],
    changes: impl Fn([Dual; N]) -> [Dual; N],
    numbers: &[f64],
) -> Result<(), Box<dyn Error>> {
    let &[rtol, atol, until, ref start @ ..] = numbers else { return Err("too few numbers".into()) };
    let start: [f64; N] = start.try_into()?;
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(rtol)
        .atol([atol])
        .rhs_implicit(
            |y, _, _, out| {
                rates(from_fn(|i| y[i])).into_iter().enumerate().for_each(|(i, rate)| out[i] = rate)
            },
            |y, _, _, v, out| {
                let found = changes(from_fn(|i| Dual(y[i], v[i])));
                found.into_iter().enumerate().for_each(|(i, rate)| out[i] = rate.1);
            },
        )
        .init(|_, _, y| (0..N).for_each(|i| y[i] = start[i]), N)
        .build()?;
    let (mut best, mut end) = (f64::INFINITY, start);
    for _ in 0..RUNS {
        let began = Instant::now();
        let mut solver = problem.bdf::<NalgebraLU<f64>>()?;
        solver.set_stop_time(until)?;
        while !matches!(solver.step()?, OdeSolverStopReason::TstopReached) {}
        best = best.min(began.elapsed().as_secs_f64());
        end = from_fn(|i| solver.state().y[i]);
    }
    println!("{best} {}", end.map(|value| format!("{value:e}")).join(" "));
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let numbers = std::env::args().skip(2).map(|number| number.parse()).collect::<Result<Vec<f64>, _>>()?;
    match std::env::args().nth(1).as_deref() {
        Some("ROBER") => race(rober, rober, &numbers),
        Some("HIRES") => race(hires, hires, &numbers),
        Some("VDPOL") => race(vdpol, vdpol, &numbers),
        Some("POLLU") => race(pollu, pollu, &numbers),
        _ => Err("the problem must be ROBER, HIRES, VDPOL or POLLU".into()),
    }
}
