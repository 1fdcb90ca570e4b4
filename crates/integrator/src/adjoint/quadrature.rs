//! The integral of `λ ∂f/∂p` over a step back, for all parameters at once.
//!
//! As equations, these would each cost a convolution at every order. Gauss's rule needs only values, with one node in each
//! vector lane. No step has had to resolve them, so a step is halved until their last Legendre coefficients are small.

use std::sync::Arc;

use jetstep_expr::{Expr, Symbol, time};
use jetstep_real::{Real, fused};
use rustc_hash::{FxHashMap, FxHashSet};

use super::backward::{pulled_back, slope_names};
use crate::clock::Clock;
use crate::evaluator::Batch;
use crate::program::Program;
use crate::switches::{Instant, Modes, Moment, Slides};
use crate::{Cause, Error, Formulas, Jet};

/// The number of nodes is a multiple of this, and about 4/5 of the order.
const NODES: usize = 8;
/// The rule has twice the degree of those coefficients, so they need only have this share of the digits. With a half,
/// the error beside a weak singularity would be no smaller than they are.
const DIGITS: f64 = 0.75;
/// So many halvings suggest a singularity, or noise. From there on the coefficients need all digits, but the rounding of
/// the integrands is worked out and excused.
const DOUBTFUL_DEPTH: u32 = 4;
/// No singularity takes so many pieces. It is then noise in the inputs, and a piece within a rounding of time will do.
const NOISY_PIECES: usize = 1 << 10;
const MOST_PIECES: usize = 1 << 16;

#[derive(Clone)]
pub struct Quadrature<T: Real> {
    modes: Arc<Modes>,
    /// Its inputs are those of the slopes and of the state that it uses, and the time.
    integrands: Batch<T>,
    inputs: Vec<Symbol>,
    /// Their positions among the slopes and the state together.
    rows: Vec<usize>,
    formulas: Arc<Formulas>,
    /// The number of the parameter of each integrand, and the sum of the sizes of its pieces so far.
    parameters: Vec<usize>,
    sizes: Vec<T>,
    /// The nodes between 0 and 1, their weights, and the weights that give the last two coefficients.
    rule: [Vec<T>; 3],
    tolerances: [T; 2],
    /// Integrand by integrand, those at the nodes.
    values: Vec<T>,
    loaded: Option<Arc<Instant<T>>>,
}

impl<T: Real> Quadrature<T> {
    pub fn new(program: &Program, modes: &Arc<Modes>, slides: &Slides) -> Result<Self, Error> {
        let names = &modes.names.parameters;
        let varying: Vec<usize> =
            (0..names.len()).filter(|&number| modes.varying.contains(&names[number])).collect();
        let exprs =
            pulled_back(modes, slides, &varying.iter().map(|&number| names[number]).collect::<Vec<_>>());
        let (parameters, exprs): (Vec<usize>, Vec<Expr>) =
            varying.into_iter().zip(exprs).filter(|(_, expr)| !expr.is_zero()).unzip();
        let formulas = Arc::new(Formulas::new(&exprs));
        let used: FxHashSet<Symbol> = formulas.symbols().into_iter().collect();
        let all = slope_names(modes).into_iter().chain(modes.names.variables.iter().copied()).enumerate();
        let (rows, mut inputs): (Vec<_>, Vec<_>) = all.filter(|(_, name)| used.contains(name)).unzip();
        inputs.push(time());
        let tolerance = program.accuracy.attainable;
        Ok(Self {
            modes: modes.clone(),
            integrands: Batch::with_constants(&inputs, &exprs, program.options.backend)?,
            inputs,
            rows,
            formulas,
            sizes: vec![T::ZERO; parameters.len()],
            parameters,
            rule: gauss((4 * program.accuracy.order / 5).next_multiple_of(NODES)),
            tolerances: [tolerance.powf(DIGITS), tolerance].map(T::from_f64),
            values: Vec::new(),
            loaded: None,
        })
    }

    pub fn forget(&mut self) {
        self.sizes.fill(T::ZERO);
    }

    /// Adds the integral over a step back, in the mode that has held `since` an instant. Its `own` polynomials have the
    /// slopes, and also the solution unless that is read from the `run`. After a failure, nothing has been added.
    pub fn add(
        &mut self,
        since: &Arc<Instant<T>>,
        (own, run): (&Jet<T>, Option<&Jet<T>>),
        end: Clock<T>,
        slopes: &mut [T],
    ) -> Result<(), Cause> {
        if self.parameters.is_empty() {
            return Ok(());
        } else if !self.loaded.as_ref().is_some_and(|instant| instant.after.is_like(&since.after)) {
            self.integrands.set_constants(|name| self.modes.value(name, &since.after));
        }
        self.loaded = Some(since.clone());
        let mut totals = vec![T::ZERO; self.parameters.len()];
        let mut pieces = vec![(T::ZERO, end.minus(own.start).get(), 0, Vec::new())];
        for count in 0..MOST_PIECES {
            let Some((start, span, depth, mut scales)) = pieces.pop() else {
                for ((&parameter, size), total) in self.parameters.iter().zip(&mut self.sizes).zip(totals) {
                    (slopes[parameter], *size) = (slopes[parameter] - total, *size + total.abs());
                }
                return Ok(());
            };
            let points = self.points(own, run, start, span);
            self.integrands.run_columns(&points, self.rule[0].len(), &mut self.values);
            let [integrals, tails] = [1, 2].map(|weights| weighted_sums(&self.values, &self.rule[weights]));
            if let Some(row) = integrals.iter().position(|integral| !integral.is_finite()) {
                let name = self.modes.names.parameters[self.parameters[row]];
                return Err(Cause::Domain {
                    expression: format!("∂f/∂{name}"),
                    place: "the gradient".into(),
                });
            } else if depth == DOUBTFUL_DEPTH {
                self.excuse_rounding(&since.after, &points, span, &mut scales);
            }
            let tolerance = self.tolerances[usize::from(depth >= DOUBTFUL_DEPTH)];
            scales.resize(integrals.len(), T::ZERO);
            let mut is_resolved = true;
            for (((scale, &size), &integral), &tail) in
                scales.iter_mut().zip(&self.sizes).zip(&integrals).zip(&tails)
            {
                *scale = scale.max((span * integral).abs());
                is_resolved &= (span * tail).abs() <= tolerance * (size + *scale);
            }
            if is_resolved || (count > NOISY_PIECES && span.abs() <= T::EPSILON * end.get().abs()) {
                totals.iter_mut().zip(integrals).for_each(|(total, integral)| *total += span * integral);
            } else {
                let half = span * T::from_f64(0.5);
                pieces.extend([
                    (start + half, half, depth + 1, scales.clone()),
                    (start, half, depth + 1, scales),
                ]);
            }
        }
        let what = "gradients by parameters whose effect changes far faster than the solution".into();
        Err(Error::NotDerived { what, advice: "limit the step" }.into())
    }

    /// Input by input, the values at the nodes of a piece. Its start counts from that of the step back.
    fn points(&self, own: &Jet<T>, run: Option<&Jet<T>>, start: T, span: T) -> Vec<T> {
        let offsets: Vec<T> = self.rule[0].iter().map(|&node| start + span * node).collect();
        let mut points = Vec::with_capacity(self.inputs.len() * offsets.len() / NODES);
        let size = self.modes.size();
        let (own_rows, rest) =
            self.rows.split_at(self.rows.partition_point(|&row| row < size || run.is_none()));
        own.extend_with_values::<NODES>(&mut points, own_rows, offsets.as_chunks().0);
        if let Some(run) = run {
            let lead = own.start.minus(run.start).get();
            let offsets: Vec<T> = offsets.iter().map(|&offset| lead + offset).collect();
            run.extend_with_values(
                &mut points,
                &rest.iter().map(|row| row - size).collect::<Vec<_>>(),
                offsets.as_chunks().0,
            );
        }
        let mut points = points.into_flattened();
        points.extend(offsets.iter().map(|&offset| own.start.plus(Clock::at(offset)).get()));
        points
    }

    /// Raises the scales so far that the rounding of the integrands is within the tolerance.
    fn excuse_rounding(&self, at: &Moment<T>, points: &[T], span: T, scales: &mut [T]) {
        let nodes = self.rule[0].len();
        let middle: FxHashMap<_, _> =
            self.inputs.iter().zip(points[nodes / 2..].iter().step_by(nodes)).collect();
        let value = |name| middle.get(&name).map_or_else(|| self.modes.value(name, at), |&&value| value);
        for (scale, (_, size)) in scales.iter_mut().zip(self.formulas.eval_with_scales(value)) {
            *scale =
                scale.max(T::from_f64(nodes as f64) * T::EPSILON * size * span.abs() / self.tolerances[1]);
        }
    }
}

fn weighted_sums<T: Real>(values: &[T], weights: &[T]) -> Vec<T> {
    let mut sums = vec![T::ZERO; values.len() / weights.len()];
    fused::run(
        #[inline(always)]
        || {
            for (sum, values) in sums.iter_mut().zip(values.chunks_exact(weights.len())) {
                let mut parts = [T::ZERO; 4];
                for (values, weights) in values.as_chunks::<4>().0.iter().zip(weights.as_chunks::<4>().0) {
                    (0..4).for_each(|lane| parts[lane] += values[lane] * weights[lane]);
                }
                *sum = (parts[0] + parts[2]) + (parts[1] + parts[3]);
            }
        },
    );
    sums
}

/// The nodes are the zeros of a Legendre polynomial, by Newton's method.
fn gauss<T: Real>(count: usize) -> [Vec<T>; 3] {
    let (mut rule, whole) = ([const { Vec::new() }; 3], |k: usize| T::from_f64(k as f64));
    for number in 0..count {
        let mut x =
            T::from_f64(-(std::f64::consts::PI * (number as f64 + 0.75) / (count as f64 + 0.5)).cos());
        let (mut last, mut slope) = ([T::ZERO; 3], T::ONE);
        for _ in 0..8 {
            last = (1..count).fold([T::ZERO, T::ONE, x], |[_, a, b], k| {
                [a, b, (whole(2 * k + 1) * x * b - whole(k) * a) / whole(k + 1)]
            });
            slope = whole(count) * (last[1] - x * last[2]) / (T::ONE - x * x);
            x -= last[2] / slope;
        }
        let weight = T::ONE / ((T::ONE - x * x) * slope * slope);
        rule[0].push((T::ONE + x) * T::from_f64(0.5));
        rule[1].push(weight);
        rule[2].push(weight * (last[0] + last[1]));
    }
    rule
}
