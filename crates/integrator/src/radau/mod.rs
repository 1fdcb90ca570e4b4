//! The implicit step: Radau IIA collocation (Hairer and Wanner 1996, section IV.8). It knows nothing of the stepper.
//!
//! The step's polynomial u satisfies the equations at s nodes. With Z its increments there, and F the rates,
//!
//! ```text
//! D Z = h F(y + Z)
//! ```
//!
//! The simplified Newton iteration solves that with one Jacobian J. The eigenvectors of D part its linear system into
//! s/2 complex ones, `(μ I - h J) w = r`. Residuals are in the working precision and all else in `f64`, so the
//! conditioning of those eigenvectors can slow the iteration but never spoils its result.
//!
//! | part | what it is |
//! |---|---|
//! | `tableau` | D and the other coefficients |
//! | `pattern`, `sparsity` | Where J has entries, and what it will cost |
//! | `sparse` | The factors of the complex systems |
//! | `guess`, `newton` | The first Z, and the iteration |
//! | `noise`, `estimate` | The rounding in a step, and its error |
//! | `four`, `complex` | Arithmetic |

mod complex;
mod estimate;
mod four;
mod guess;
mod newton;
mod noise;
mod pattern;
mod sparse;
mod sparsity;
mod tableau;

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use crate::clock::Clock;
pub use estimate::Estimate;
pub use four::{Blocks, Four};
pub use guess::Guess;
pub use newton::Convergence;
use sparse::Factors;
pub use sparsity::{Refusal, Sparsity};
use tableau::Tableau;

/// The equations, at four points at once. Their values are the rates, then the series that are watched.
pub trait Equations<T: Real> {
    /// Gives as many values as there is room for.
    fn evaluate(&mut self, times: [Clock<T>; 4], state: &[Four<T>], values: &mut [Four<T>]);

    /// How far to move a variable of this size, to see how the rates respond.
    fn nudge(&self, size: f64) -> f64;

    /// Gives the change in the rates, to first order, if a point is moved in four ways.
    fn vary(&mut self, time: Clock<T>, state: &[Four<T>], moves: &[Four<T>], changes: &mut [Four<T>]);

    /// Gives all values at one point, each with a bound on its rounding.
    fn inspect(&mut self, time: Clock<T>, state: &dyn Fn(usize) -> Rounded<T>, values: &mut [Rounded<T>]);

    /// Evaluates with twice the digits from now on, if it can.
    fn widen(&mut self) -> bool;
}

/// A variable, as a step finds it.
#[derive(Clone, Copy, Default)]
pub struct Variable<T> {
    pub start: T,
    /// The size below which its error is absolute.
    pub floor: f64,
    /// Rounding is excused up to half the digits of this, or of its own size.
    pub coarse: f64,
}

/// One step, and room to work it out in.
#[derive(Clone)]
pub struct Radau<T: Real> {
    pub variables: Vec<Variable<T>>,
    /// For each watched series, whether its roots matter.
    pub has_roots: Vec<bool>,
    /// Once its powers are known, the most that it moves in the step. This bound is far closer than theirs.
    pub reaches: Vec<f64>,
    pub time: Clock<T>,
    pub tolerance: f64,
    /// Chooses the roundings that measure the noise.
    pub seed: u64,

    tableau: &'static Tableau<T>,
    /// Signed, and in the user's units.
    length: T,
    /// Z.
    increments: Blocks<T>,
    /// The same for the watched series.
    watched: Blocks<T>,
    /// With their noise: the rates, then the watched series at the start.
    inspected: Vec<Rounded<T>>,
    /// For each variable, its largest size in the step, and the rounding in its increments.
    amplitudes: Vec<f64>,
    noises: Vec<f64>,
    jacobian: Vec<f64>,
    /// The largest size on its diagonal.
    pub fastest_decay: f64,
    /// The most by which cancellation has shrunk a pivot.
    pub cancellation: f64,
    /// For each block of shifts.
    factors: Vec<Factors>,
    scratch: Scratch<T>,
}

/// Nothing here outlasts a call.
#[derive(Clone, Default)]
struct Scratch<T> {
    state: Vec<Four<T>>,
    values: Vec<Four<T>>,
    more_values: Vec<Four<T>>,
    products: Blocks<T>,
    corrections: Blocks<f64>,
    modes: Blocks<f64>,
}

impl<T: Real> Radau<T> {
    pub fn new(variables: usize, watched: usize, stages: usize) -> Self {
        let room = |count| vec![Four::default(); count];
        Self {
            variables: vec![Variable::default(); variables],
            has_roots: vec![false; watched],
            reaches: vec![0.0; watched],
            time: Clock::default(),
            tolerance: 0.0,
            seed: 0,
            tableau: Tableau::of(stages),
            length: T::ZERO,
            increments: Blocks::default(),
            watched: Blocks::default(),
            inspected: vec![Rounded::ZERO; variables + watched],
            amplitudes: vec![0.0; variables],
            noises: vec![0.0; variables],
            jacobian: Vec::new(),
            fastest_decay: 0.0,
            cancellation: 1.0,
            factors: Vec::new(),
            scratch: Scratch {
                state: room(variables),
                values: room(variables + watched),
                more_values: room(variables + watched),
                ..Scratch::default()
            },
        }
    }

    pub fn stages(&self) -> usize {
        self.tableau.stages
    }

    /// The coefficients of τ, τ², ... in the variables, or else in the watched series.
    pub fn powers(&mut self, of_watched: bool, powers: &mut Blocks<T>) {
        let (tableau, chebyshev) = (self.tableau, &mut self.scratch.products);
        tableau.chebyshev.apply(if of_watched { &self.watched } else { &self.increments }, chebyshev);
        // Terms that are all rounding would give a series roots and turns of its own.
        for (series, start) in
            self.inspected[self.variables.len()..].iter().enumerate().filter(|_| of_watched)
        {
            let degree = |noise: T| {
                (0..tableau.stages).rfind(|&k| chebyshev.get(series, k).abs() > noise).map(|k| k + 1)
            };
            let share = T::from_f64(if self.has_roots[series] { POLICY.clear_share } else { 1.0 });
            // The estimate has not asked that a root function be resolved where it underflows.
            let floor =
                T::from_f64(if self.has_roots[series] { POLICY.least_floor(T::PRECISION) } else { 0.0 });
            let kept = degree(start.noise.max(floor)).and_then(|_| degree(share * start.noise)).unwrap_or(0);
            (kept..tableau.stages).for_each(|k| chebyshev.set(series, k, T::ZERO));
            self.reaches[series] = (0..kept).map(|k| 2.0 * chebyshev.get(series, k).to_f64().abs()).sum();
        }
        tableau.powers.apply(chebyshev, powers);
    }

    /// The time and the number of the stage that is nearest to the middle of the step.
    fn middle(&self) -> (Clock<T>, usize) {
        let stage = (self.tableau.stages - 1) / 2 + self.tableau.stages / 8;
        (self.time.plus(Clock::at(self.tableau.nodes[stage / 4].0[stage % 4] * self.length)), stage)
    }

    /// Evaluates so many values at four shares of the step, where the variables have the scratch's state.
    fn evaluate(&mut self, equations: &mut dyn Equations<T>, shares: Four<T>, count: usize) {
        let times = (shares * Four::all(self.length)).0.map(|span| self.time.plus(Clock::at(span)));
        equations.evaluate(times, &self.scratch.state, &mut self.scratch.values[..count]);
    }
}

/// The state that has these increments.
#[inline(always)]
fn add_start<T: Real>(variables: &[Variable<T>], increments: &[Four<T>], state: &mut [Four<T>]) {
    for ((state, variable), &increment) in state.iter_mut().zip(variables).zip(increments) {
        *state = Four::all(variable.start) + increment;
    }
}
