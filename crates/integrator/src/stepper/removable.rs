//! Rule 6: removable points, where a denominator is zero and the equations are smooth all the same, as `sin(u)/u` is.
//!
//! A step may cross such a zero if the equations agree with its polynomials ever closer to it. Rounding leaves a
//! spurious pole there, though, which can spoil the Taylor series. Then a bridge supplies the polynomials: it
//! collocates at Chebyshev points that keep clear of the zero.

use std::f64::consts::PI;

use jetstep_decompose::tape::{Guard, Hazard, Op, Rounded, Tape};
use jetstep_decompose::{Field, POLICY, Register};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Lane, Method};
use super::memory::LaneMemory;
use super::{floors, reach, unit};
use crate::polynomial::{Polynomial, derivative, interpolate, reach, roots_and_touches, value};

/// The points in (0, `step`] at which a denominator crosses or touches zero. The probes tell a near miss apart.
fn zeros<T: Real>(series: &[T], step: T) -> SmallVec<[T; 4]> {
    let (roots, touches) =
        roots_and_touches(series, step, |series, at| T::EPSILON.sqrt() * reach(series, at));
    roots.into_iter().map(|root| root.0).chain(touches).collect()
}

/// Whether a denominator has zeros within the step, and all of them are removable.
pub fn is_crossed<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, series: &[T], step: T) -> bool {
    let mut zeros = zeros(series, step);
    // A bridge may start on the zero, where the series is only rounding.
    if series[0].abs() <= T::EPSILON.sqrt() * reach(series, step) {
        zeros.push(T::ZERO);
    }
    let near = T::EPSILON.sqrt().sqrt();
    let offsets = [T::from_f64(1.0 - POLICY.approach), -near, near * near, near * near * near];
    let denominators = reach::guards(lane, memory)
        .map(|(guard, _)| guard)
        .filter(|&guard| may_be_removable(&memory.program.tape, guard));
    let denominators: SmallVec<[_; 16]> =
        denominators.filter(|_| !zeros.is_empty()).map(|guard| guard.series).collect();
    let is_removable = |zero: T| {
        offsets.iter().enumerate().all(|(position, &offset)| {
            let at = (zero + offset * step).max(T::ZERO);
            lane.look_at(memory, at);
            // Where a denominator is mostly rounding, nothing can be told. But the first probe must tell.
            let share = if position == 0 { near } else { T::from_f64(1.0 / POLICY.noise_margin) };
            let tells = denominators.iter().all(|&denominator| {
                let denominator = lane.flow.node(denominator, 0);
                denominator.tolerance() < share * denominator.value.abs()
            });
            let before = if zero > near * step { zero * T::from_f64(0.5) } else { step };
            if tells { agrees(lane, memory, at, before, step) } else { position > 0 }
        })
    };
    !zeros.is_empty() && zeros.into_iter().all(is_removable)
}

/// Whether the equations agree with the polynomials at the flow's point. Even a pole too weak to matter
/// makes a rate grow far beyond what it is up to `before`.
fn agrees<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, at: T, before: T, step: T) -> bool {
    // The probes lie so near the zero that a disagreement there lasts for only this share of the step.
    let slack = memory.register(Register::Slack) / T::EPSILON.sqrt().sqrt();
    let variables_agree = memory.layout.variables.iter().enumerate().all(|(variable, track)| {
        let (slope, found) = (derivative(&memory.polynomial(track)), lane.flow.variable(variable, 1));
        let allowed = slack * floors::scale(memory, track, step).max(step * value(&slope, at).abs()) / step;
        (found.value - value(&slope, at)).abs()
            <= found.tolerance() + allowed.min(slope[0].abs() + reach(&slope, before))
    });
    variables_agree
        && memory.layout.root_functions.iter().enumerate().all(|(number, track)| {
            let (series, found) = (memory.polynomial(track), lane.flow.root_function(number, 0));
            let allowed = found.tolerance() + slack * (series[0].abs() + reach(&series, step));
            memory.field(track, Field::Active) == T::ZERO
                || (found.value - value(&series, at)).abs() <= allowed
        })
}

/// Whether a guard is that of a denominator in the equations. The zero of a function's slope is a branch point.
pub fn may_be_removable(tape: &Tape, guard: Guard) -> bool {
    guard.hazard == Hazard::Pole && tape.nodes[guard.owner].op != Op::LateQuotient
}

/// Roughly where a zero is that the step starts too close to. Steps may close in on a simple zero unharmed, but not
/// until they collapse or rounding hides it.
pub fn close_zero<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Option<T> {
    let controller = lane.trajectory.controller;
    let usual = lane.attempt.usual * T::from_f64(lane.attempt.first_unit / controller.unit);
    let collapsed = if controller.stall.count == 1 { memory.register(Register::Tiny) } else { T::ZERO };
    let near = (T::EPSILON.sqrt() * usual).max(collapsed * T::from_f64(POLICY.spoiling_steps));
    (0..memory.layout.guards.len()).find_map(|position| {
        let (guard, track) = reach::guard(lane, memory, position)
            .filter(|(guard, _)| may_be_removable(&memory.program.tape, *guard))?;
        let zero = -memory.coefficient(track, 0) / memory.coefficient(track, 1);
        let is_close = zero.abs() <= near
            || memory.field(track, Field::Excess) > T::ZERO && {
                lane.look_at(memory, T::ZERO);
                lane.flow.node(guard.series, 0).is_blurred()
            };
        is_close.then_some(zero)
    })
}

/// The nearest zero of a denominator within some steps, ahead or behind.
pub fn nearest_zero<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Option<T> {
    let range = memory.register(Register::Natural) * T::from_f64(POLICY.spoiling_steps);
    let denominators =
        reach::guards(lane, memory).filter(|&(guard, _)| may_be_removable(&memory.program.tape, guard));
    let nearby = denominators.flat_map(|(_, track)| {
        let mut series = memory.guarded(track);
        let ahead = zeros(&series, range);
        series.iter_mut().skip(1).step_by(2).for_each(|odd| *odd = -*odd);
        let behind = zeros(&series, range).into_iter().map(|behind| -behind);
        // Unless its series converges well that far, the denominator is singular itself.
        let (last, start) = (series.len() - 1, series[0].abs());
        let converges = move |zero: &T| {
            (0..last).fold(series[last], |term, _| term * *zero).abs() <= T::EPSILON.sqrt() * start
                || last < 3
        };
        ahead.into_iter().chain(behind).filter(converges)
    });
    nearby.reduce(|a, b| if b.abs() < a.abs() { b } else { a })
}

/// Replaces the jet by a bridge across a zero, which lies this far ahead. Returns its length, if there is an accurate one
/// that is no shorter than `step`.
pub fn bridge<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, zero: T, step: T) -> Option<T> {
    // The spurious pole may have brought the unit of time down, and the bridge is to be as long as a usual step.
    let unit = lane.trajectory.controller.unit;
    let ratio = T::from_f64(unit / lane.attempt.first_unit);
    unit::set(lane, memory, lane.attempt.first_unit);
    let length = longest_bridge(lane, memory, zero * ratio, step.max(zero + zero) * ratio);
    match length {
        Some(_) => lane.attempt.method = Method::Bridge,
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
    // More points would not be better conditioned than they are accurate.
    let count = (memory.order().min(POLICY.order(T::PRECISION.epsilon()) * 7 / 10) & !1).max(2);
    let node = |angle: f64| T::from_f64((1.0 - (angle * PI / count as f64).cos()) / 2.0);
    let nodes: Polynomial<T> = (0..count).map(|j| node(j as f64 + 0.5)).collect();
    let mut length =
        lane.attempt.usual.max(shortest + shortest).max(memory.register(Register::Tiny) / T::EPSILON.sqrt());
    for _ in 0..POLICY.bridge_halvings {
        // A zero that is not far below the first node goes halfway between two.
        let position = (1.0 - 2.0 * (zero / length).to_f64().clamp(0.0, 1.0)).acos() * count as f64 / PI;
        if position > 0.25 {
            length = zero / node((position - 1e-6).ceil());
        }
        if length < shortest * T::from_f64(POLICY.approach) {
            return None;
        }
        let found = collocate(lane, memory, &nodes, length);
        match found {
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
    /// The variables, the root functions, then the guarded series.
    polynomials: Vec<Polynomial<T>>,
    is_accurate: bool,
}

/// Picard's iteration on the interpolated rates. `None` if it does not converge.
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
    let mut samples = vec![Vec::<Rounded<T>>::new(); variables + functions + layout.guards.len()];
    let fit = |samples: &[Rounded<T>]| interpolate(nodes, samples.iter().map(|sample| sample.value));
    let sample = |lane: &mut Lane<T>, number: usize| match number.checked_sub(variables) {
        None => lane.flow.variable(number, 1) * Rounded::exact(length),
        Some(function) if function < functions => lane.flow.root_function(function, 0),
        Some(guard) => lane.flow.node(tape.guards[layout.guards[guard - functions].0].series, 0),
    };
    lane.look_at(memory, T::ZERO);
    let starts: Vec<_> = (0..variables + functions).map(|number| sample(lane, number)).collect();

    for round in 0..4 * nodes.len() {
        samples.iter_mut().for_each(Vec::clear);
        for &node in nodes {
            let point = state.iter().map(|polynomial| Rounded::new(value(polynomial, node), T::ZERO));
            lane.flow.move_to(point, memory.time_at(node * length), lane.trajectory.controller.unit);
            samples.iter_mut().enumerate().for_each(|(number, samples)| samples.push(sample(lane, number)));
        }
        let (mut converged, mut is_accurate, mut is_rough) = (true, true, false);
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
            is_accurate &= is_smooth(&slope, starts[variable], &samples[variable], allowed);
            is_rough |= chebyshev_tail(&slope)
                > allowed + noise(&samples[variable]) + T::EPSILON.sqrt().sqrt() * size(&samples[variable]);
            *polynomial = next;
        }
        // The first rounds already show a rate that is nowhere near smooth.
        if round == POLICY.bridge_trial_rounds && is_rough {
            return None;
        } else if converged {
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
            for (polynomial, start) in state.iter_mut().zip(&starts).skip(variables) {
                if start.value.is_finite() && start.tolerance() <= slack * reach(polynomial, T::ONE) {
                    polynomial[0] = start.value;
                }
            }
            return Some(Bridge { polynomials: state, is_accurate });
        }
    }
    None
}

fn size<T: Real>(samples: &[Rounded<T>]) -> T {
    samples.iter().fold(T::ZERO, |size, sample| size.max(sample.value.abs()))
}

fn noise<T: Real>(samples: &[Rounded<T>]) -> T {
    samples.iter().map(|sample| sample.tolerance()).sum::<T>() / T::from_f64(samples.len() as f64)
}

/// Whether an interpolant is within an allowed error, beside the rounding in its samples. That excuse must not cover
/// a pole, so the error must also be far below the samples themselves, unless they are negligible rounding.
fn is_smooth<T: Real>(interpolant: &[T], start: Rounded<T>, samples: &[Rounded<T>], allowed: T) -> bool {
    let (error, size, noise) = (chebyshev_tail(interpolant), size(samples), noise(samples));
    // A jump could lie before the first node. Interpolation magnifies errors by less than the number of nodes.
    let jumps = start.value.is_finite()
        && (start.value - interpolant[0]).abs()
            > start.tolerance() + (allowed + noise) * T::from_f64(samples.len() as f64);
    !jumps
        && error <= allowed + noise
        && (error <= T::EPSILON.sqrt().sqrt() * size || size <= noise.min(allowed))
}

/// The last two coefficients of a polynomial on [0, 1] in the Chebyshev basis, which estimate its error.
fn chebyshev_tail<T: Real>(polynomial: &[T]) -> T {
    let degree = polynomial.len() - 1;
    let (last, before) = (polynomial[degree], polynomial[degree - 1]);
    let centred = before + last * T::from_f64(degree as f64 / 2.0);
    (last.abs() + T::from_f64(4.0) * centred.abs()) * T::from_f64(2.0 * 0.25_f64.powi(degree as i32))
}

impl<T: Real> Bridge<T> {
    fn install(&self, memory: &mut LaneMemory<T>, length: T) {
        let (layout, mut polynomials) = (memory.layout, self.polynomials.iter());
        let term = |polynomial: &[T], k: usize| {
            polynomial.get(k).map_or(T::ZERO, |&term| (0..k).fold(term, |term, _| term / length))
        };
        for (track, polynomial) in layout.variables.iter().zip(&mut polynomials) {
            memory.set_series(track, 1, |k| term(polynomial, k));
        }
        for (track, polynomial) in layout.root_functions.iter().zip(&mut polynomials) {
            memory.set_polynomial(track, |k| term(polynomial, k));
        }
        for ((guard, track), polynomial) in layout.guards.iter().zip(polynomials) {
            match memory.program.tape.nodes[memory.program.tape.guards[*guard].series].op {
                Op::Variable => {}
                // The kernel never writes the higher orders of time, which must stay zero.
                Op::Time => memory.set_coefficient(track, 1, memory.register(Register::Unit)),
                _ => memory.set_series(track, 0, |k| term(polynomial, k)),
            }
            memory.set_field(track, Field::Excess, 1.0);
        }
    }
}
