//! Rule 6: a bridge across a removable point. It collocates at Chebyshev points that keep clear of the point, and so
//! needs no series there.

use std::f64::consts::PI;

use jetstep_decompose::tape::{Op, Rounded};
use jetstep_decompose::{Field, POLICY, Register};
use jetstep_real::Real;

use super::chebyshev::{chebyshev_nodes, chebyshev_point, chebyshev_tail, is_smooth, margin, noise, size};
use super::lane::{Lane, Scheme};
use super::memory::LaneMemory;
use super::singular::Newton;
use super::{floors, limits, unit};
use crate::polynomial::{Polynomial, derivative, interpolate, reach, value};

/// Replaces the jet by a bridge across a zero, which lies this far ahead. Returns its length, if there is an
/// accurate one that is no shorter than `step`.
pub fn build<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, zero: T, step: T) -> Option<T> {
    // The spurious pole may have brought the unit of time down, and the bridge is to be as long as a usual step.
    let unit = lane.trajectory.controller.unit;
    let ratio = T::from_f64(unit / lane.attempt.first_unit);
    unit::set(lane, memory, lane.attempt.first_unit);
    let length = longest_bridge(lane, memory, zero * ratio, step.max(zero + zero) * ratio);
    match length {
        Some(_) => lane.attempt.scheme = Scheme::Bridge,
        None => unit::set(lane, memory, unit),
    }
    length
}

fn longest_bridge<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    zero: T,
    shortest: T,
) -> Option<T> {
    let count = POLICY.bridge_nodes(T::PRECISION, memory.order());
    let (node, nodes) = (|angle| chebyshev_point::<T>(angle, count), chebyshev_nodes(count));
    // A solution that stays on the point is bridged step after step, and those steps must be able to grow.
    let growth = if zero == T::ZERO || zero.is_nan() { POLICY.bridge_growth } else { 1.0 };
    let in_band = T::from_f64(POLICY.band(T::Word::PRECISION, memory.order()));
    let usual = (lane.attempt.usual * T::from_f64(growth)).min(in_band).max(lane.attempt.usual);
    let mut length = usual.max(shortest + shortest).max(memory.register(Register::Tiny) / T::EPSILON.sqrt());
    for _ in 0..POLICY.bridge_halvings {
        // A zero that is not far below the first node goes halfway between two.
        let position = (1.0 - 2.0 * (zero / length).to_f64().clamp(0.0, 1.0)).acos() * count as f64 / PI;
        if position > 0.25 {
            length = zero / node((position - 1e-6).ceil());
        }
        if length < shortest * T::from_f64(POLICY.approach) {
            return None;
        }
        match collocate(lane, memory, &nodes, length) {
            Some(bridge) if bridge.is_accurate => {
                bridge.install(memory, length);
                return Some(length);
            }
            Some(_) => length *= T::from_f64(0.5),
            None => length *= T::from_f64(0.25),
        }
    }
    None
}

/// Polynomials in the share of a bridge's length.
struct Bridge<T> {
    /// The variables, the root functions, then the limited series.
    polynomials: Vec<Polynomial<T>>,
    is_accurate: bool,
}

/// Picard's iteration on the interpolated rates, or Newton's from a singular start. `None` if it does not converge.
fn collocate<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    nodes: &[T],
    length: T,
) -> Option<Bridge<T>> {
    let (layout, tape, slack) = (memory.layout, &memory.program.tape, memory.register(Register::Slack));
    let (variables, functions) = (layout.variables.len(), layout.root_functions.len());
    let mut state: Vec<Polynomial<T>> =
        layout.variables.iter().map(|track| [memory.start(track)][..].into()).collect();
    let mut samples = vec![Vec::<Rounded<T>>::new(); variables + functions + layout.hazards.len()];
    let fit = |samples: &[Rounded<T>]| interpolate(nodes, samples.iter().map(|sample| sample.value));
    let sample = |lane: &mut Lane<T>, number: usize| match number.checked_sub(variables) {
        None => lane.flow.variable(number, 1) * Rounded::exact(length),
        Some(function) if function < functions => lane.flow.root_function(function, 0),
        Some(hazard) => lane.flow.node(tape.hazards[layout.hazards[hazard - functions].0].series, 0),
    };
    lane.look_at(memory, T::ZERO);
    let starts: Vec<_> = (0..variables + functions).map(|number| sample(lane, number)).collect();
    let mut newton = Newton::new(lane, &starts[..variables], nodes);

    for round in 0..4 * nodes.len() {
        samples.iter_mut().for_each(Vec::clear);
        for &node in nodes {
            move_along(lane, memory, &state, node, length, &[]);
            let count = samples.len();
            let all = |lane: &mut Lane<T>| (0..count).map(|number| sample(lane, number)).collect();
            let values = limits::find(lane, memory, all).unwrap_or_else(|| all(lane));
            samples.iter_mut().zip(values).for_each(|(samples, value)| samples.push(value));
            newton.iter_mut().for_each(|newton| newton.linearise(lane, memory, length));
        }
        let mut converged = newton.as_mut().is_none_or(|newton| newton.improve(&state, nodes, &mut samples));
        let (mut is_accurate, mut is_rough) = (true, false);
        let mut margins = Vec::with_capacity(variables);
        for (variable, (track, polynomial)) in layout.variables.iter().zip(&mut state).enumerate() {
            let mut slope = fit(&samples[variable]);
            if !slope.iter().all(|coefficient| coefficient.is_finite()) {
                // The first guess rests on the point itself, and any small motion takes it off.
                let coarse = T::from_f64(lane.trajectory.floors[variable].coarse / (1.0 + variable as f64));
                slope.fill(T::ZERO);
                slope[0] =
                    (round == 0).then(|| T::EPSILON.sqrt().sqrt() * coarse.max(polynomial[0].abs()))?;
            }
            let integral = slope.iter().enumerate().map(|(k, &term)| term / T::from_f64((k + 1) as f64));
            let next: Polynomial<T> = std::iter::once(polynomial[0]).chain(integral).collect();
            let change = nodes
                .iter()
                .map(|&node| (value(&next, node) - value(polynomial, node)).abs())
                .fold(T::ZERO, T::max);
            let allowed = slack * floors::scale(memory, track, T::ZERO).max(size(&samples[variable]))
                / T::from_f64(POLICY.noise_margin);
            converged &= round > 0 && change <= allowed + noise(&samples[variable]);
            // A few nodes cannot show that a power of t is smooth, but near a singular start it is soon negligible.
            let is_negligible = newton.is_some()
                && starts[variable].value == T::ZERO
                && size(&samples[variable]) <= T::EPSILON.sqrt().sqrt() * allowed;
            is_accurate &= is_negligible || is_smooth(&slope, starts[variable], &samples[variable], allowed);
            is_rough |= chebyshev_tail(&slope)
                > allowed + noise(&samples[variable]) + T::EPSILON.sqrt().sqrt() * size(&samples[variable]);
            margins.push(margin(&samples[variable], allowed));
            *polynomial = next;
        }
        // The first rounds already show a rate that is nowhere near smooth.
        if round == POLICY.bridge_trial_rounds && is_rough {
            return None;
        } else if converged {
            if starts[..variables].iter().any(|start| !start.value.is_finite() || start.is_blurred()) {
                is_accurate &= agrees_near_start(lane, memory, &state, nodes[0], length, &margins);
            }
            state.extend(samples[variables..].iter().map(|samples| fit(samples)));
            let is_resolved = |number: usize| {
                let samples = &samples[variables + number];
                is_smooth(
                    &state[variables + number],
                    starts[variables + number],
                    samples,
                    slack * size(samples),
                )
            };
            let followed =
                |&number: &usize| memory.field(&layout.root_functions[number], Field::Active) != T::ZERO;
            is_accurate &= (0..functions).filter(followed).all(is_resolved);
            // A function that starts near a root of its own is known better there than its interpolant is.
            for ((polynomial, start), samples) in state.iter_mut().zip(&starts).zip(&samples).skip(variables)
            {
                if start.value.is_finite()
                    && start.tolerance()
                        <= slack * reach(polynomial, T::ONE) + T::from_f64(2.0) * noise(samples)
                {
                    polynomial[0] = start.value;
                }
            }
            return Some(Bridge { polynomials: state, is_accurate });
        }
    }
    None
}

/// Whether the rates agree with the polynomials, to within these margins, ever closer to a start whose own tell nothing.
/// Otherwise a whole feature of the equations could lie before the first node.
fn agrees_near_start<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    state: &[Polynomial<T>],
    first_node: T,
    length: T,
    margins: &[T],
) -> bool {
    let shares =
        std::iter::successors(Some(first_node), |&share| Some(share * T::from_f64(POLICY.shrink[0])));
    shares.skip(1).take_while(|&share| share > T::EPSILON).all(|share| {
        move_along(lane, memory, state, share, length, margins);
        state.iter().zip(margins).enumerate().all(|(variable, (polynomial, &margin))| {
            let found = lane.flow.variable(variable, 1) * Rounded::exact(length);
            let defect = (found.value - value(&derivative(polynomial), share)).abs();
            !defect.is_finite() || defect <= found.tolerance() + margin
        })
    })
}

/// Moves the flow to this share of a bridge, whose slopes may be out by some margins. A singular term magnifies those.
fn move_along<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    state: &[Polynomial<T>],
    share: T,
    length: T,
    margins: &[T],
) {
    let errors = margins.iter().map(|&margin| margin * share).chain(std::iter::repeat(T::ZERO));
    let point =
        state.iter().zip(errors).map(|(polynomial, error)| Rounded::new(value(polynomial, share), error));
    lane.flow.move_to(point, memory.time_at(share * length), lane.trajectory.controller.unit);
}

impl<T: Real> Bridge<T> {
    fn install(&self, memory: &mut LaneMemory<T>, length: T) {
        let (layout, variables) = (memory.layout, memory.layout.variables.len());
        let term = |series: usize, k: usize| {
            let term = self.polynomials[series].get(k);
            term.map_or(T::ZERO, |&term| (0..k).fold(term, |term, _| term / length))
        };
        memory.replace_series(term);
        for (series, track) in (variables..).zip(&layout.root_functions) {
            memory.set_polynomial(track, |k| term(series, k));
        }
        for (series, (hazard, track)) in (variables + layout.root_functions.len()..).zip(&layout.hazards) {
            let op = memory.program.tape.nodes[memory.program.tape.hazards[*hazard].series].op;
            if !matches!(op, Op::Variable | Op::Time | Op::Side(_) | Op::Held(_)) {
                memory.set_coefficient(track, 0, term(series, 0));
            }
        }
    }
}
