//! Finds the real powers at zero that derivatives cannot be carried across, since their slopes have no finite integral.

use jetstep_decompose::tape::{Id, Op, Risk, Rounded, Tape};
use jetstep_real::Real;
use rustc_hash::FxHashMap;

use super::lane::{Attempt, Lane, Reason};
use super::memory::LaneMemory;
use super::reach;
use crate::program::Program;

/// A root of the state that the last step has brought to zero in a finite time, and not by dying away.
pub fn spent_root<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Option<usize> {
    let (tape, Attempt { limit, scheme, .. }) = (&memory.program.tape, lane.attempt);
    let is_sudden = matches!(limit.reason, Reason::BranchPoint | Reason::Root)
        || scheme.leaps()
        || lane.trajectory.controller.stall.count > 0;
    let moving = reach::hazards(lane, memory).filter(|(hazard, track)| {
        is_sudden
            && memory.step() > T::ZERO
            && hazard.risk == Risk::Root
            && memory.coefficient(track, 1) != T::ZERO
    });
    let roots: Vec<_> = moving.map(|(hazard, _)| hazard.owner).collect();
    roots.into_iter().find(|&root| {
        is_nil(lane.flow.node(tape.nodes[root].args[0], 0))
            && !tape.variables_in(root).is_empty()
            && zeros_beside(lane, tape, root) == Some(0)
    })
}

/// A power that meets zero here as `t^p`, on the flow's sides. Its derivatives by the time of that have a finite integral
/// only below the order `p + 1`.
pub fn passing_power<T: Real>(lane: &mut Lane<T>, program: &Program) -> Option<Id> {
    let order = program.carrier.as_ref().map(|carrier| carrier.legend.monomials.order());
    let (tape, highest) = (&program.tape, order.filter(|&order| order > 1)? as f64 - 1.0);
    (0..tape.nodes.len()).find(|&id| {
        let node = &tape.nodes[id];
        let Op::Power(_) = node.op else { return false };
        let exponent = lane.flow.constants()[node.constants[0]].value.to_f64();
        if exponent.fract() == 0.0 || !(0.0..=highest).contains(&exponent) {
            return false;
        }
        let Some(lead @ 1..) = (0..=2).find(|&k| !lane.flow.node(node.args[0], k).vanishes()) else {
            return false;
        };
        zeros_beside(lane, tape, id)
            .is_some_and(|zeros| (lead as f64) * exponent + f64::from(zeros) <= highest)
    })
}

/// How many smooth factors at zero a node meets on its barest way to the original's rates, if it has a way. In drag from
/// rest, the speed meets the velocity.
fn zeros_beside<T: Real>(lane: &mut Lane<T>, tape: &Tape, id: Id) -> Option<u32> {
    let rates = &tape.rates[..lane.record.as_ref()?.modes.size()];
    let mut fewest: FxHashMap<Id, u32> = rates.iter().map(|&rate| (rate, 0)).collect();
    let mut is_zero =
        |factor| is_nil(lane.flow.node(factor, 0)) && lane.flow.node(factor, 1).value.is_finite();
    for (reader, node) in tape.nodes.iter().enumerate().skip(id + 1).rev() {
        let Some(&met) = fewest.get(&reader) else { continue };
        for (place, &operand) in node.args.iter().enumerate() {
            let zeros = met + u32::from(node.op == Op::Product && is_zero(node.args[1 - place]));
            fewest.entry(operand).and_modify(|least| *least = zeros.min(*least)).or_insert(zeros);
        }
    }
    fewest.get(&id).copied()
}

fn is_nil<T: Real>(value: Rounded<T>) -> bool {
    value.vanishes() || value.is_blurred()
}
