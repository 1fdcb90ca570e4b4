//! Turns groups of nodes into families, and finds the cheapest way for each to read its operands.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Family, Gather, Place, Plan, Role, Source, Terms, Weights};
use crate::families::Groups;
use crate::layout::Field;
use crate::tape::{Constant, Id, MINUS_ONE, ONE, Op, ZERO};

/// The most terms that are spelt out in a loop over blocks, and the most vectors that are outside one.
const LISTED_IN_LOOP: usize = 8;
const LISTED: usize = 32;

type Row = Vec<(Place, Constant)>;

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
        for (role, groups) in [(Role::Inner, groups.inner), (Role::Watch, groups.watches)] {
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
                self.families[number].terms = self.terms(number, rows);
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

    fn add(&mut self, role: Role, members: Vec<Id>) -> usize {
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
            terms: Terms::Listed(Vec::new()),
            kept: 0,
            series: 0,
            fields: [0; Field::COUNT],
        });
        family
    }

    /// Fills the spare lanes of a family's last block with its last member.
    fn padded<T: Clone>(&self, family: usize, mut items: Vec<T>) -> Vec<T> {
        items.resize(
            self.families[family].blocks * self.families[family].width,
            items[items.len() - 1].clone(),
        );
        items
    }

    fn weights(&mut self, constants: Vec<Constant>) -> Weights {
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

    fn source(&mut self, reader: usize, places: Vec<Option<Place>>) -> Source {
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
                self.families[copy].terms = Terms::Listed(vec![(self.source(copy, places), Weights::One)]);
                copy
            }))
        })
    }

    fn terms(&mut self, number: usize, mut rows: Vec<Row>) -> Terms {
        if let [row] = &mut rows[..] {
            *row = self.with_totals(number, std::mem::take(row));
        }
        let family = &self.families[number];
        let longest = rows.iter().map(Vec::len).max().unwrap_or(0);
        if longest > if family.looped() { LISTED_IN_LOOP } else { LISTED / family.blocks } {
            return self.rows(number, rows);
        }
        let term = |position: usize| {
            let (places, weights) = column(&rows, position).unzip();
            (self.source(number, places), self.weights(self.padded(number, weights)))
        };
        Terms::Listed((0..longest).map(term).collect())
    }

    /// Lays long sums out block by block, each block as long as its longest.
    fn rows(&mut self, number: usize, rows: Vec<Row>) -> Terms {
        let width = self.families[number].width;
        let blocks: Vec<_> =
            self.padded(number, rows).chunks(width).map(|block| self.lined_up(block)).collect();
        // Where a vector comes in a load or two, one accumulator would leave the processor waiting.
        let shared = |block: &Vec<Row>| {
            block.iter().all(|row| row.iter().map(|t| t.0).eq(block[0].iter().map(|t| t.0)))
        };
        let length = blocks[0][0].len();
        let ways = if width <= 2 || blocks.iter().all(shared) {
            (length / 12).next_power_of_two().min(4)
        } else {
            1
        };
        let (mut entries, mut starts) = (Vec::new(), vec![0]);
        for block in &blocks {
            let turns = block.iter().map(Vec::len).max().unwrap_or(0).div_ceil(ways);
            entries.extend((0..turns * ways).flat_map(|position| column(block, position)));
            starts.push((entries.len() / (width * ways)) as u32);
        }
        let (places, weights) = entries.into_iter().unzip();
        self.gathers.push(Gather { places, tabled: true });
        Terms::Rows { gather: self.gathers.len() - 1, weights: self.weights(weights), starts, ways }
    }

    /// Gives rows that mostly read the same operands the very same ones, so that a broadcast replaces a gather.
    fn lined_up(&self, block: &[Row]) -> Vec<Row> {
        let mut union: BTreeMap<_, Vec<Constant>> = BTreeMap::new();
        let longest = block.iter().map(Vec::len).max().unwrap_or(0);
        for (lane, row) in block.iter().enumerate() {
            for (place, weight) in row {
                let weights =
                    union.entry((place.family, place.member)).or_insert_with(|| vec![ZERO; block.len()]);
                let repeated = std::mem::replace(&mut weights[lane], *weight) != ZERO;
                if repeated || 2 * union.len() > longest * block.len().min(6) || !self.zero_weights_are_safe()
                {
                    return block.to_vec();
                }
            }
        }
        let row = |lane| {
            union.iter().map(move |(&(family, member), weights)| (Place { family, member }, weights[lane]))
        };
        (0..block.len()).map(|lane| row(lane).collect()).collect()
    }

    /// Zero times NaN is NaN, and a NaN or infinity is harmless in a branch not taken or under a fraction bar.
    fn zero_weights_are_safe(&self) -> bool {
        self.settings.order > 0
            && !self.may_overflow()
            && !self.families.iter().any(|family| family.op == Op::Branch)
    }

    /// Whether some function of the system may overflow on the way to a finite result.
    pub fn may_overflow(&self) -> bool {
        self.tape.functions.iter().any(|function| function.limits_reach())
    }

    /// Replaces the terms of one sum that run over much of a large family by their total.
    fn with_totals(&mut self, number: usize, mut row: Row) -> Row {
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        row.iter().for_each(|(place, _)| *counts.entry(place.family).or_default() += 1);
        for (origin, count) in counts {
            let Family { members, blocks, width, .. } = &self.families[origin];
            let covered =
                count == members.len() || (4 * count >= members.len() && self.zero_weights_are_safe());
            let mut weights = vec![ZERO; blocks * width];
            let mut terms = row.iter().filter(|(place, _)| place.family == origin);
            if count >= 16
                && covered
                && self.families[origin].looped()
                && terms.all(|(place, weight)| std::mem::replace(&mut weights[place.member], *weight) == ZERO)
            {
                let total = self.add(Role::Total, self.families[number].members.clone());
                self.families[total].terms =
                    Terms::Listed(vec![(Source::Aligned(origin), self.weights(weights))]);
                row.retain(|(place, _)| place.family != origin);
                row.push((Place { family: total, member: 0 }, ONE));
            }
        }
        row
    }
}

/// The terms at one position of some rows.
fn column(rows: &[Row], position: usize) -> impl Iterator<Item = (Option<Place>, Constant)> {
    rows.iter()
        .map(move |row| row.get(position).map_or((None, ZERO), |&(place, weight)| (Some(place), weight)))
}
