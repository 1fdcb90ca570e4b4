//! Rule 5: reach limits. A pulse or a pole can lie wholly within a step, where neither the last coefficients nor
//! the defect would show it. So each series that could make one may move only so far in a step.

use jetstep_decompose::tape::{Guard, Hazard, Id, Op, Tape};
use jetstep_decompose::{Field, POLICY, Reach, Track};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Lane, Limit, Reason};
use super::memory::LaneMemory;
use crate::polynomial::{derivative, reach, roots};

/// The guards whose hazard is real, given the branches taken and the exponents that parameters set.
pub fn guards<'a, T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<'a, T>,
) -> impl Iterator<Item = (Guard, &'a Track)> {
    (0..memory.layout.guards.len()).filter_map(|position| guard(lane, memory, position))
}

/// The guard at this position in the layout, if its hazard is real.
pub fn guard<'a, T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<'a, T>,
    position: usize,
) -> Option<(Guard, &'a Track)> {
    let (tape, (number, track)) = (&memory.program.tape, &memory.layout.guards[position]);
    let (guard, owner) = (tape.guards[*number], &tape.nodes[tape.guards[*number].owner]);
    let exponent =
        matches!(owner.op, Op::Power(_)).then(|| lane.flow.constants()[owner.constants[0]].value.to_f64());
    let is_real = exponent.is_none_or(|exponent| match guard.hazard {
        Hazard::Pole => exponent < 0.0,
        Hazard::Root => 0.0 < exponent && exponent < 1.0,
        Hazard::HighPower(u32::MAX) => POLICY.is_high_power(exponent, memory.order()),
        Hazard::HighPower(_) | Hazard::Growth | Hazard::ZeroBase => exponent > 0.0,
    });
    let hazard = match (guard.hazard, exponent) {
        (Hazard::HighPower(u32::MAX), Some(exponent)) => Hazard::HighPower(exponent as u32),
        (hazard, _) => hazard,
    };
    (is_real && lane.live.has(guard.owner)).then_some((Guard { hazard, ..guard }, track))
}

/// Tells the kernel how far each guarded series may move. Several guards can share one.
pub fn arm<T: Real>(lane: &Lane<T>, memory: &mut LaneMemory<T>) {
    for (_, track) in &memory.layout.guards {
        memory.set_field(track, Field::Share, Reach::FREE.share);
        memory.set_field(track, Field::Margin, Reach::FREE.margin);
    }
    for position in 0..memory.layout.guards.len() {
        let Some((guard, track)) = guard(lane, memory, position) else { continue };
        let Reach { share, margin } = POLICY.reach_past_peak(guard.hazard);
        for (field, bound) in [(Field::Share, share), (Field::Margin, margin)] {
            memory.set_field(track, field, bound.min(memory.field(track, field).to_f64()));
        }
    }
}

/// Shortens a step to what one guarded series allows.
pub fn limit<T: Real>(hazard: Hazard, series: &mut [T], tiny: T, limit: Limit<T>) -> Limit<T> {
    let Reach { share, margin } = POLICY.reach(hazard);
    let (share, margin, mut step) = (T::from_f64(share), T::from_f64(margin), limit.step);
    let first_root = |series: &[T]| roots(series, limit.step).first().map_or(limit.step, |root| root.0);
    match hazard {
        _ if !series.iter().all(|coefficient| coefficient.is_finite()) => {}
        Hazard::Growth | Hazard::HighPower(_) => {
            while reach(series, step) > share * series[0].abs() + margin {
                step *= T::from_f64(0.5);
            }
            // The pulse of a high power lies where its base turns, and the defect will see it if the step ends there.
            let Reach { share, margin } = POLICY.reach_past_peak(hazard);
            let near = T::from_f64(share) * series[0].abs() + T::from_f64(margin);
            if reach(series, step) > near {
                let mut turns = roots(&derivative(series), step).into_iter().map(|root| root.0);
                step = turns.find(|&turn| reach(series, turn) > near / T::from_f64(8.0)).unwrap_or(step);
            }
        }
        // Past its root, the series of a square root belongs to the negative root.
        Hazard::Root => return limit.min(first_root(series), Reason::BranchPoint),
        // The power's series is zero here. While its base only grows, the defect shows what that leaves out.
        Hazard::ZeroBase | Hazard::Pole if series[0] == T::ZERO => {
            step = first_root(&derivative(series)).max(tiny);
        }
        Hazard::Pole => {
            series[0] *= share;
            step = first_root(series);
        }
        Hazard::ZeroBase => {}
    }
    limit.min(step, Reason::Reach)
}

/// A power or a slope whose base is zero and moves, so that it has no Taylor series here.
pub fn singular_node<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Option<Id> {
    let is_singular = |(guard, track): &(Guard, &Track)| {
        matches!(guard.hazard, Hazard::ZeroBase | Hazard::Pole)
            && memory.coefficient(track, 0) == T::ZERO
            && memory.field(track, Field::Excess) > T::ZERO
    };
    guards(lane, memory).find(is_singular).map(|(guard, _)| guard.owner)
}

/// Whether a guard is that of a denominator in the equations. The zero of a function's slope is a branch point.
pub fn may_be_removable(tape: &Tape, guard: Guard) -> bool {
    guard.hazard == Hazard::Pole && tape.nodes[guard.owner].op != Op::LateQuotient
}

/// The guards of the denominators in the branches that are taken.
pub fn denominators<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> impl Iterator<Item = Guard> {
    let guards = guards(lane, memory).map(|(guard, _)| guard);
    guards.filter(|&guard| may_be_removable(&memory.program.tape, guard))
}

/// Whether a guard is that of a branch point: a root such as `sqrt(u)`, or the denominator of a function's slope.
pub fn is_branch_point(tape: &Tape, guard: Guard) -> bool {
    guard.hazard == Hazard::Root
        || (guard.hazard == Hazard::Pole && tape.nodes[guard.owner].op == Op::LateQuotient)
}

/// Rule 12: whether only rounding sets the start of the step apart from the zero of a root. The series there is
/// that of the rounding, and would hold the steps too short to move the state.
pub fn starts_on_branch_point<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let alarmed: SmallVec<[_; 4]> = guards(lane, memory)
        .filter(|&(guard, track)| {
            memory.field(track, Field::Excess) > T::ZERO
                && memory.coefficient(track, 0) != T::ZERO
                && guard.hazard == Hazard::Root
        })
        .collect();
    if !alarmed.is_empty() {
        lane.look_at(memory, T::ZERO);
    }
    alarmed.iter().any(|(guard, _)| lane.flow.node(guard.series, 0).vanishes())
}

/// The series that are singular at zero and move markedly in a step, each with its relative change: negative if it
/// closes in on zero.
pub fn racing_guards<T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<T>,
    step: T,
) -> impl Iterator<Item = (Guard, f64)> {
    let changes = guards(lane, memory)
        .filter(|(guard, _)| matches!(guard.hazard, Hazard::Pole | Hazard::Root | Hazard::ZeroBase))
        .map(move |(guard, track)| {
            let series = memory.guarded(track);
            (guard, (reach(&series, step).copysign(series[1]) / series[0]).to_f64())
        });
    changes.filter(|(_, change)| change.abs() > POLICY.racing)
}

/// Of those that must not reach zero, the one that closes in fastest.
pub fn closing_guard<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, step: T) -> Option<Guard> {
    let closing = racing_guards(lane, memory, step).filter(|&(guard, change)| change < 0.0 && guard.hazard != Hazard::ZeroBase);
    closing.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(guard, _)| guard)
}
