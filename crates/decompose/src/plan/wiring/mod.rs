//! Turns groups of nodes into families, and finds the cheapest way for each to read its operands.

mod builder;
mod graph;
mod sums;

pub use graph::Wiring;

use super::family::Role;
use crate::families::{Group, Groups};
use crate::settings::Settings;
use crate::tape::{Op, Tape, ZERO};
use builder::Builder;

pub fn wire(tape: &Tape, groups: Groups, settings: Settings) -> Wiring {
    let merged = groups.merged;
    let mut builder = Builder::new(tape, with_roles(tape, groups), merged, settings);
    // The copies and totals that this adds are wired as they are made.
    for number in 0..builder.wiring.families.len() {
        connect(&mut builder, tape, number);
    }
    builder.wiring
}

/// All groups in the order of their families' numbers, with the rates after each group of variables.
fn with_roles(tape: &Tape, groups: Groups) -> Vec<(Role, Group)> {
    let mut all = Vec::new();
    for variables in groups.variables {
        let rates: Option<Vec<_>> =
            variables.members.iter().map(|&variable| tape.rates.get(variable).copied()).collect();
        let rates = rates.map(|members| Group { members, ..variables });
        all.push((Role::Inner, variables));
        if let Some(rates) = rates {
            all.push((Role::Rate(all.len() - 1), rates));
        }
    }
    all.extend(groups.inner.into_iter().map(|group| (Role::Inner, group)));
    all.extend(groups.root_functions.into_iter().map(|group| (Role::RootFunction, group)));
    all
}

/// Gives a family its constants and operands.
fn connect(builder: &mut Builder, tape: &Tape, number: usize) {
    let nodes: Vec<_> = builder.wiring.families[number].members.iter().map(|&id| &tape.nodes[id]).collect();
    let constants = nodes.iter().map(|node| node.constants.first().copied().unwrap_or(ZERO)).collect();
    builder.wiring.families[number].constant = builder.weights(builder.padded(number, constants));
    if nodes[0].op == Op::Linear {
        let terms = nodes.iter().map(|node| node.args.iter().zip(&node.constants[1..]));
        let rows = terms.map(|row| row.map(|(&arg, &weight)| (builder.wiring.places[arg], weight)).collect());
        return builder.wire_sums(number, rows.collect());
    }
    for position in 0..nodes[0].args.len() {
        let source = builder.operand(number, nodes.iter().map(|node| node.args[position]).collect());
        builder.wiring.families[number].args.push(source);
    }
    let late: Option<Vec<_>> = nodes.iter().map(|node| node.late).collect();
    builder.wiring.families[number].late = late.map(|late| builder.operand(number, late));
}
