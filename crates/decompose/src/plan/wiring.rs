//! Turns groups of nodes into families, and finds the cheapest way for each to read its operands.

use rustc_hash::FxHashMap;

use super::{Family, Gather, Place, Plan, Role, Source, Weights};
use crate::families::Groups;
use crate::layout::Field;
use crate::tape::{Constant, Id, MINUS_ONE, ONE, Op, ZERO};

impl Plan<'_> {
    pub(super) fn wire(&mut self, groups: Groups) {
        let tape = self.tape;
        for variables in groups.variables {
            let rates: Option<Vec<_>> =
                variables.iter().map(|&variable| tape.rates.get(variable).copied()).collect();
            let state = self.add(Role::Inner, variables);
            if let Some(rates) = rates {
                self.add(Role::Rate(state), rates);
            }
        }
        for (role, groups) in [(Role::Inner, groups.inner), (Role::RootFunction, groups.root_functions)] {
            groups.into_iter().for_each(|members| _ = self.add(role, members));
        }
        let mut copies = FxHashMap::default();
        for number in 0..self.families.len() {
            let nodes: Vec<_> = self.families[number].members.iter().map(|&id| &tape.nodes[id]).collect();
            let constants =
                nodes.iter().map(|node| node.constants.first().copied().unwrap_or(ZERO)).collect();
            self.families[number].constant = self.weights(self.padded(number, constants));
            if nodes[0].op == Op::Linear {
                let terms = nodes.iter().map(|node| node.args.iter().zip(&node.constants[1..]));
                let rows = terms
                    .map(|row| row.map(|(&arg, &weight)| (self.places[arg], weight)).collect())
                    .collect();
                self.wire_sums(number, rows);
                continue;
            }
            for position in 0..nodes[0].args.len() {
                let source =
                    self.operand(nodes.iter().map(|node| node.args[position]).collect(), &mut copies);
                self.families[number].args.push(source);
            }
            let late: Option<Vec<_>> = nodes.iter().map(|node| node.late).collect();
            self.families[number].late = late.map(|late| self.operand(late, &mut copies));
        }
    }

    pub(super) fn add(&mut self, role: Role, members: Vec<Id>) -> usize {
        let family = self.families.len();
        let derived = matches!(role, Role::Copy | Role::Total);
        if !derived {
            members.iter().enumerate().for_each(|(member, &id)| self.places[id] = Place { family, member });
        }
        let width = members.len().next_power_of_two().min(self.width);
        self.families.push(Family {
            op: if derived { Op::Linear } else { self.tape.nodes[members[0]].op },
            role,
            width,
            blocks: members.len().div_ceil(width),
            members,
            args: Vec::new(),
            late: None,
            constant: Weights::Zero,
            terms: Vec::new(),
            rows: None,
            kept: 0,
            series: 0,
            fields: [0; Field::COUNT],
        });
        family
    }

    /// Fills the spare lanes of a family's last block with its last member.
    pub(super) fn padded<T: Clone>(&self, family: usize, mut items: Vec<T>) -> Vec<T> {
        items.resize(
            self.families[family].blocks * self.families[family].width,
            items[items.len() - 1].clone(),
        );
        items
    }

    pub(super) fn weights(&mut self, constants: Vec<Constant>) -> Weights {
        match constants.iter().all(|&constant| constant == constants[0]).then_some(constants[0]) {
            Some(ZERO) => Weights::Zero,
            Some(ONE) => Weights::One,
            Some(MINUS_ONE) => Weights::MinusOne,
            _ => {
                let address = self.allocate(constants.len());
                self.layout.constants.push((address, constants));
                Weights::At(address)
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
        let whole = (0..self.families[family].members.len()).map(|member| Some(Place { family, member }));
        places.iter().copied().eq(whole).then_some(Source::Aligned(family))
    }

    pub(super) fn source(&mut self, reader: usize, places: Vec<Option<Place>>) -> Source {
        self.direct(&places).unwrap_or_else(|| {
            self.gathers
                .push(Gather { places: self.padded(reader, places), tabled: self.families[reader].looped() });
            Source::Gathered(self.gathers.len() - 1)
        })
    }

    /// Scattered operands are gathered once an order into a copy, whose history the convolutions then read.
    fn operand(&mut self, ids: Vec<Id>, copies: &mut FxHashMap<Vec<Id>, usize>) -> Source {
        let places: Vec<_> = ids.iter().map(|&id| Some(self.places[id])).collect();
        self.direct(&places).unwrap_or_else(|| {
            Source::Aligned(*copies.entry(ids).or_insert_with_key(|ids| {
                let copy = self.add(Role::Copy, ids.clone());
                self.families[copy].terms = vec![(self.source(copy, places), Weights::One)];
                copy
            }))
        })
    }
}
