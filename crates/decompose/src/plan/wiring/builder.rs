//! Adds families, constants and gathers to a wiring.

use rustc_hash::FxHashMap;

use super::graph::Wiring;
use crate::plan::family::{Family, Gather, Place, Role, Source, Weights};
use crate::settings::Settings;
use crate::tape::{Constant, Id, MINUS_ONE, ONE, Op, Tape, ZERO};
use crate::thresholds::most_unrolled_blocks;

pub struct Builder<'a> {
    pub wiring: Wiring,
    tape: &'a Tape,
    /// The most members that a vector holds.
    width: usize,
    /// Whether a variable, and whether any other node, is finite wherever the step is valid.
    finite_variables: bool,
    finite_nodes: bool,
    /// The copy that holds each list of nodes.
    copies: FxHashMap<Vec<Id>, usize>,
}

impl<'a> Builder<'a> {
    /// Starts with a family for each group, none of which reads anything yet.
    pub fn new(tape: &'a Tape, groups: Vec<(Role, Vec<Id>)>, settings: Settings, width: usize) -> Self {
        let mut places = vec![None; tape.nodes.len()];
        for (family, (_, members)) in groups.iter().enumerate() {
            for (member, &id) in members.iter().enumerate() {
                places[id].get_or_insert(Place { family, member });
            }
        }
        let places = places.into_iter().map(|place| place.expect("every node is in a group")).collect();
        let may_overflow = tape.functions.iter().any(|function| function.limits_reach());
        let has_branches = tape.nodes.iter().any(|node| node.op == Op::Branch);
        let (families, gathers, constants, copies) = Default::default();
        let mut builder = Self {
            wiring: Wiring { families, gathers, constants, places, may_overflow },
            tape,
            width,
            finite_variables: settings.order > 0,
            finite_nodes: settings.order > 0 && !may_overflow && !has_branches,
            copies,
        };
        for (role, members) in groups {
            builder.add(role, members);
        }
        builder
    }

    pub fn add(&mut self, role: Role, members: Vec<Id>) -> usize {
        let is_derived = matches!(role, Role::Copy | Role::Total);
        let width = members.len().next_power_of_two().min(self.width);
        let blocks = members.len().div_ceil(width);
        self.wiring.families.push(Family {
            op: if is_derived { Op::Linear } else { self.tape.nodes[members[0]].op },
            role,
            members,
            width,
            blocks,
            looped: blocks > most_unrolled_blocks(width),
            args: Vec::new(),
            late: None,
            constant: Weights::Zero,
            terms: Vec::new(),
            rows: None,
        });
        self.wiring.families.len() - 1
    }

    /// Whether a sum may read members of this family that it does not need, with a weight of zero. Zero times NaN is
    /// NaN, and a valid step can have a NaN or an infinity in a branch not taken or in a denominator.
    pub fn allows_zero_weights(&self, family: usize) -> bool {
        if self.wiring.families[family].op == Op::Variable {
            self.finite_variables
        } else {
            self.finite_nodes
        }
    }

    /// Fills the spare lanes of a family's last block with its last member.
    pub fn padded<T: Clone>(&self, family: usize, mut items: Vec<T>) -> Vec<T> {
        items.resize(
            self.wiring.families[family].blocks * self.wiring.families[family].width,
            items[items.len() - 1].clone(),
        );
        items
    }

    pub fn weights(&mut self, constants: Vec<Constant>) -> Weights {
        match constants.iter().all(|&constant| constant == constants[0]).then_some(constants[0]) {
            Some(ZERO) => Weights::Zero,
            Some(ONE) => Weights::One,
            Some(MINUS_ONE) => Weights::MinusOne,
            _ => {
                self.wiring.constants.push(constants);
                Weights::Listed(self.wiring.constants.len() - 1)
            }
        }
    }

    /// A way to read these places, one for each member, that needs no gather.
    fn direct(&self, places: &[Option<Place>]) -> Option<Source> {
        let first = places[0]?;
        if places.iter().all(|&place| place == Some(first)) {
            return Some(Source::Uniform(first));
        }
        let family = first.family;
        let whole =
            (0..self.wiring.families[family].members.len()).map(|member| Some(Place { family, member }));
        places.iter().copied().eq(whole).then_some(Source::Aligned(family))
    }

    pub fn source(&mut self, reader: usize, places: Vec<Option<Place>>) -> Source {
        self.direct(&places).unwrap_or_else(|| {
            let gather =
                Gather { places: self.padded(reader, places), tabled: self.wiring.families[reader].looped };
            self.wiring.gathers.push(gather);
            Source::Gathered(self.wiring.gathers.len() - 1)
        })
    }

    /// Scattered operands are gathered once an order into a copy, whose history the convolutions then read.
    pub fn operand(&mut self, ids: Vec<Id>) -> Source {
        let places: Vec<_> = ids.iter().map(|&id| Some(self.wiring.places[id])).collect();
        if let Some(source) = self.direct(&places) {
            return source;
        } else if let Some(&copy) = self.copies.get(&ids) {
            return Source::Aligned(copy);
        }
        let copy = self.add(Role::Copy, ids.clone());
        self.wiring.families[copy].terms = vec![(self.source(copy, places), Weights::One)];
        self.copies.insert(ids, copy);
        Source::Aligned(copy)
    }
}
