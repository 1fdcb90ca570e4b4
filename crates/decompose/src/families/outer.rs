//! Outer products: many products of few series, as in a Jacobian times many vectors, or in Leibniz's rule.
//!
//! They are put in rows that each have one factor in common and fill whole blocks. That factor is then a broadcast, and
//! the rows can share their vectors of the other.

use rustc_hash::{FxHashMap, FxHashSet};

use super::group::Group;
use crate::tape::{Id, Node, Op};
use crate::thresholds::{FEWEST_OUTER_BLOCKS, OUTER_PADDING};

/// Reorders the families of products that gain by it. `variables` are the other families that they may read.
pub fn line_up(inner: &mut [Group], variables: &[Group], nodes: &[Node]) {
    let is_large = |group: &Group| {
        group.width > 1 && group.blocks() >= FEWEST_OUTER_BLOCKS && nodes[group.members[0]].op == Op::Product
    };
    if !inner.iter().any(is_large) {
        return;
    }
    let families: FxHashSet<Vec<Id>> =
        inner.iter().chain(variables).map(|group| group.members.clone()).collect();
    for group in inner.iter_mut().filter(|group| is_large(group)) {
        let needs_copy = |position: usize| {
            let factors: Vec<Id> = group.members.iter().map(|&id| nodes[id].args[position]).collect();
            factors.iter().any(|&factor| factor != factors[0]) && !families.contains(&factors)
        };
        if needs_copy(0) && needs_copy(1) {
            let rows = in_rows(group, nodes);
            if rows.len() as f64 <= OUTER_PADDING * group.members.len() as f64 {
                group.members = rows;
            }
        }
    }
}

/// Each product joins the row of its commoner factor. A row's last member is repeated to fill its block.
fn in_rows(group: &Group, nodes: &[Node]) -> Vec<Id> {
    let mut counts = FxHashMap::<Id, usize>::default();
    group
        .members
        .iter()
        .flat_map(|&id| &nodes[id].args)
        .for_each(|&factor| *counts.entry(factor).or_default() += 1);
    let place = |&id: &Id| {
        let [a, b] = [0, 1].map(|position| nodes[id].args[position]);
        if (counts[&a], b) > (counts[&b], a) { [a, b, id] } else { [b, a, id] }
    };
    let (mut places, mut members): (Vec<_>, Vec<Id>) =
        (group.members.iter().map(place).collect(), Vec::new());
    places.sort_unstable();
    for row in places.chunk_by(|a, b| a[0] == b[0]) {
        members.extend(row.iter().map(|place| place[2]));
        members.resize(members.len().next_multiple_of(group.width), members[members.len() - 1]);
    }
    members
}
