//! Rule 6: the values of the equations on a removable point, where a solution may come to rest.

use std::collections::BTreeSet;

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use super::chebyshev::{chebyshev_nodes, is_smooth, noise, size};
use super::lane::Lane;
use super::memory::LaneMemory;
use super::{reach, unit};
use crate::polynomial::{interpolate, value};

/// Whether the flow's point is a removable one, or so near one that rounding blurs it.
pub fn exist<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let variables = 0..memory.layout.variables.len();
    find(lane, memory, |lane| variables.clone().map(|variable| lane.flow.rate(variable, 0)).collect())
        .is_some()
}

/// If a denominator is blurred or out of range at the flow's point, the limits there of what `sample` gives, provided
/// that they are the same along each variable that it reads.
pub fn find<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    sample: impl Fn(&mut Lane<T>) -> Vec<Rounded<T>>,
) -> Option<Vec<Rounded<T>>> {
    let (mut variables, mut is_in_range) = (BTreeSet::new(), true);
    for hazard in reach::denominators(lane, memory).collect::<Vec<_>>() {
        let [denominator, owner] = [hazard.series, hazard.owner].map(|id| lane.flow.node(id, 0));
        let is_zero = denominator.value == T::ZERO;
        let overflows = !is_zero && (unit::is_huge(T::ONE / denominator.value) || unit::is_huge(owner.value));
        if is_zero || overflows || denominator.is_blurred() {
            variables.extend(memory.program.tape.variables_in(hazard.series));
        }
        is_in_range &= !overflows;
    }
    let mut found = variables.into_iter().filter_map(|variable| along(lane, variable, &sample));
    let first = found.next()?;
    let agrees = |other: Vec<Rounded<T>>| {
        first.iter().zip(other).all(|(&a, b)| b.value.is_nan() || (a - b).vanishes())
    };
    let is_unique = found.all(agrees);
    // A narrow pulse or a weak pole seems to have limits too, but the equations disagree with them.
    let here = sample(lane);
    if !is_unique || (is_in_range && !agrees(here.clone())) {
        return None;
    }
    // A value that the point does not spoil is better known than its limit, above all if it is near zero. The error of
    // a limit is the same wherever the solution rests, so it must not excuse that of a bridge.
    let better = |(limit, here): (&Rounded<T>, Rounded<T>)| {
        let is_kept = (here.value - limit.value).abs() <= limit.tolerance() && here.noise <= limit.noise;
        if is_kept { here } else { Rounded::new(limit.value, T::EPSILON * limit.value.abs()) }
    };
    Some(first.iter().zip(here).map(better).collect())
}

/// The limits along one variable: the middle of an interpolant across the point, narrowed until it is smooth.
fn along<T: Real>(
    lane: &mut Lane<T>,
    variable: usize,
    sample: &impl Fn(&mut Lane<T>) -> Vec<Rounded<T>>,
) -> Option<Vec<Rounded<T>>> {
    let (nodes, half) = (chebyshev_nodes::<T>(POLICY.limit_nodes), T::from_f64(0.5));
    let centre = lane.flow.variable(variable, 0);
    let scale = centre.value.abs().max(T::from_f64(lane.trajectory.floors[variable].coarse));
    // The last terms of the interpolant need only be this small, since its error is of higher order still.
    let small = T::from_f64(POLICY.least_blur(T::PRECISION));
    let limits = POLICY.limit_widths(T::PRECISION).find_map(|width| {
        let at_node = |&node: &T| {
            let moved = centre.value + (node - half) * T::from_f64(width) * scale;
            lane.flow.set_variable(variable, Rounded::new(moved, T::ZERO));
            sample(lane)
        };
        let rows: Vec<_> = nodes.iter().map(at_node).collect();
        let limit = |number: usize| {
            let samples: Vec<_> = rows.iter().map(|row| row[number]).collect();
            let fit = interpolate(&nodes, samples.iter().map(|sample| sample.value));
            let limit = Rounded::new(value(&fit, half), noise(&samples));
            is_smooth(&fit, Rounded::exact(T::NAN), &samples, small * size(&samples)).then_some(limit)
        };
        (0..rows[0].len()).map(limit).collect()
    });
    lane.flow.set_variable(variable, centre);
    limits
}
