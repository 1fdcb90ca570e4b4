//! Rule 5: reach limits. A pulse or a pole can lie wholly within a step, where neither the last coefficients nor
//! the defect would show it. So each series that could make one may move only so far in a step.

use jetstep_decompose::tape::{Hazard, Id, Op, Risk, Tape};
use jetstep_decompose::{Field, POLICY, Reach, Track};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Lane, Limit, Reason};
use super::memory::LaneMemory;
use crate::polynomial::{derivative, reach, roots, value};

/// The hazards that are real, given the branches taken and the exponents that parameters set.
pub fn hazards<'a, T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<'a, T>,
) -> impl Iterator<Item = (Hazard, &'a Track)> {
    (0..memory.layout.hazards.len()).filter_map(|position| hazard(lane, memory, position))
}

/// The hazard at this position in the layout, if it is real.
pub fn hazard<'a, T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<'a, T>,
    position: usize,
) -> Option<(Hazard, &'a Track)> {
    let (tape, (number, track)) = (&memory.program.tape, &memory.layout.hazards[position]);
    let (hazard, owner) = (tape.hazards[*number], &tape.nodes[tape.hazards[*number].owner]);
    let exponent =
        matches!(owner.op, Op::Power(_)).then(|| lane.flow.constants()[owner.constants[0]].value.to_f64());
    let is_real = exponent.is_none_or(|exponent| match hazard.risk {
        Risk::Pole => exponent < 0.0,
        Risk::Root => 0.0 < exponent && exponent < 1.0,
        Risk::HighPower(u32::MAX) => POLICY.is_high_power(exponent, memory.order()),
        Risk::HighPower(_) | Risk::Growth | Risk::ZeroBase => exponent > 0.0,
    });
    let risk = match (hazard.risk, exponent) {
        (Risk::HighPower(u32::MAX), Some(exponent)) => Risk::HighPower(exponent as u32),
        (risk, _) => risk,
    };
    (is_real && lane.live.has(hazard.owner)).then_some((Hazard { risk, ..hazard }, track))
}

/// Tells the kernel how far each limited series may move. Several hazards can share one.
pub fn arm<T: Real>(lane: &Lane<T>, memory: &mut LaneMemory<T>) {
    for (_, track) in &memory.layout.hazards {
        memory.set_field(track, Field::Share, Reach::FREE.share);
        memory.set_field(track, Field::Margin, Reach::FREE.margin);
    }
    for position in 0..memory.layout.hazards.len() {
        let Some((hazard, track)) = hazard(lane, memory, position) else { continue };
        let Reach { share, margin } = POLICY.reach_past_peak(hazard.risk);
        for (field, bound) in [(Field::Share, share), (Field::Margin, margin)] {
            memory.set_field(track, field, bound.min(memory.field(track, field).to_f64()));
        }
    }
}

/// Shortens a step to what one limited series allows.
pub fn limit<T: Real>(risk: Risk, series: &mut [T], tiny: T, limit: Limit<T>) -> Limit<T> {
    let Reach { share, margin } = POLICY.reach(risk);
    let (share, margin, mut step) = (T::from_f64(share), T::from_f64(margin), limit.step);
    let first_root = |series: &[T]| roots(series, limit.step).first().map_or(limit.step, |root| root.0);
    match risk {
        _ if !series.iter().all(|coefficient| coefficient.is_finite()) => {}
        Risk::Growth | Risk::HighPower(_) => {
            while reach(series, step) > share * series[0].abs() + margin {
                step *= T::from_f64(0.5);
            }
            // The pulse of a high power lies where its base turns, and the defect will see it if the step ends there.
            let Reach { share, margin } = POLICY.reach_past_peak(risk);
            let near = T::from_f64(share) * series[0].abs() + T::from_f64(margin);
            if reach(series, step) > near {
                let mut turns = roots(&derivative(series), step).into_iter().map(|root| root.0);
                step = turns.find(|&turn| reach(series, turn) > near / T::from_f64(8.0)).unwrap_or(step);
            }
        }
        // Past its root, the series of a square root belongs to the negative root.
        Risk::Root => return limit.min(first_root(series), Reason::BranchPoint),
        // The power's series is zero here. While its base only grows, the defect shows what that leaves out.
        Risk::ZeroBase | Risk::Pole if series[0] == T::ZERO => {
            step = first_root(&derivative(series)).max(tiny);
        }
        Risk::Pole => {
            // One that starts near zero could rise and come back, so the step ends at a high peak.
            let peak = first_root(&derivative(series));
            let is_high = value(series, peak).abs() * (T::ONE - share) > series[0].abs();
            series[0] *= share;
            step = first_root(series).min(if is_high { peak } else { step });
        }
        Risk::ZeroBase => {}
    }
    limit.min(step, Reason::Reach)
}

/// A power or a slope whose base is zero and moves, so that it has no Taylor series here.
pub fn singular_node<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Option<Id> {
    let is_singular = |(hazard, track): &(Hazard, &Track)| {
        matches!(hazard.risk, Risk::ZeroBase | Risk::Pole)
            && memory.coefficient(track, 0) == T::ZERO
            && memory.field(track, Field::Excess) > T::ZERO
    };
    hazards(lane, memory).find(is_singular).map(|(hazard, _)| hazard.owner)
}

/// Whether a hazard is a denominator in the equations. The zero of a function's slope is a branch point.
pub fn may_be_removable(tape: &Tape, hazard: Hazard) -> bool {
    hazard.risk == Risk::Pole && tape.nodes[hazard.owner].op != Op::LateQuotient
}

/// The denominators in the branches that are taken.
pub fn denominators<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> impl Iterator<Item = Hazard> {
    let hazards = hazards(lane, memory).map(|(hazard, _)| hazard);
    hazards.filter(|&hazard| may_be_removable(&memory.program.tape, hazard))
}

/// Whether a hazard is a branch point: a root such as `sqrt(u)`, or the denominator of a function's slope.
pub fn is_branch_point(tape: &Tape, hazard: Hazard) -> bool {
    hazard.risk == Risk::Root
        || (hazard.risk == Risk::Pole && tape.nodes[hazard.owner].op == Op::LateQuotient)
}

/// Rule 12: whether only rounding sets the start of the step apart from the zero of a root. The series there is
/// that of the rounding, and would hold the steps too short to move the state.
pub fn starts_on_branch_point<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let mut alarmed: SmallVec<[_; 4]> = hazards(lane, memory)
        .filter(|&(hazard, track)| {
            memory.field(track, Field::Excess) > T::ZERO
                && memory.coefficient(track, 0) != T::ZERO
                && hazard.risk == Risk::Root
        })
        .collect();
    // Rounding hides a multiple zero of the base for far longer, and there the series serves well enough.
    let is_simple = |root: Id| {
        hazards(lane, memory).filter(|(base, _)| base.owner == root && base.risk == Risk::ZeroBase).all(
            |(_, track)| {
                let [value, slope, bend] = [0, 1, 2].map(|k| memory.coefficient(track, k).abs());
                value / slope * bend < T::from_f64(POLICY.racing) * slope
            },
        )
    };
    alarmed.retain(|(hazard, _)| is_simple(hazard.owner));
    if !alarmed.is_empty() {
        lane.look_at(memory, T::ZERO);
    }
    alarmed.iter().any(|(hazard, _)| lane.flow.node(hazard.series, 0).vanishes())
}

/// The series that are singular at zero and move markedly in a step, each with its relative change: negative if it
/// closes in on zero.
pub fn racing_hazards<T: Real>(
    lane: &Lane<T>,
    memory: &LaneMemory<T>,
    step: T,
) -> impl Iterator<Item = (Hazard, f64)> {
    let changes = hazards(lane, memory)
        .filter(|(hazard, _)| matches!(hazard.risk, Risk::Pole | Risk::Root | Risk::ZeroBase))
        .map(move |(hazard, track)| {
            let series = memory.limited(track);
            (hazard, (reach(&series, step).copysign(series[1]) / series[0]).to_f64())
        });
    changes.filter(|(_, change)| change.abs() > POLICY.racing)
}

/// Of those that must not reach zero, the one that closes in fastest.
pub fn closing_hazard<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, step: T) -> Option<Hazard> {
    let closing = racing_hazards(lane, memory, step)
        .filter(|&(hazard, change)| change < 0.0 && hazard.risk != Risk::ZeroBase);
    closing.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(hazard, _)| hazard)
}
