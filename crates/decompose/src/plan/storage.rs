//! Gives addresses to all that a kernel keeps.
//!
//! Memory holds the registers, the constants, the fields, the histories and a few small tables, in that order, and
//! then the low words of them all.

use std::num::NonZeroUsize;

use super::family::Place;
use super::needs::needs;
use super::schedule::Schedule;
use super::wiring::Wiring;
use crate::layout::{Field, Layout, Register, Track};
use crate::settings::Settings;
use crate::tape::{Id, Op, Tape};

const CACHE_LINE: usize = 64;
const PAGE: usize = 4096;

pub struct Storage {
    pub families: Vec<Addresses>,
    /// The address of each of the wiring's lists of constants.
    pub constants: Vec<usize>,
    /// Room for the arguments of host calls.
    pub scratch: usize,
    pub layout: Layout,
}

/// Where one family is in memory.
#[derive(Clone, Default)]
pub struct Addresses {
    pub history: Option<History>,
    /// Whether its orders above 0 are worked out again wherever they are read.
    pub recomputed: bool,
    /// A copy of its [`Field::Present`] for every order, if a recomputed family reads it.
    pub past: Option<Past>,
    fields: [Option<usize>; Field::COUNT],
}

/// The lowest orders of a family's series. Memory holds them block by block.
#[derive(Clone, Copy)]
pub struct History {
    pub address: usize,
    pub orders: usize,
}

/// Every order of a family's series. Memory holds them order by order, so that any run of members is one load.
#[derive(Clone, Copy)]
pub struct Past {
    pub address: usize,
    pub stride: usize,
}

impl Addresses {
    pub fn field(&self, field: Field) -> Option<usize> {
        self.fields[field as usize]
    }
}

pub fn allocate(
    tape: &Tape,
    wiring: &Wiring,
    schedule: &Schedule,
    settings: Settings,
    width: usize,
) -> Storage {
    let needs = needs(tape, wiring, schedule, settings);
    let mut memory = Allocator { words: 0, settings };
    memory.reserve(Register::COUNT);
    let constants: Vec<_> = wiring
        .constants
        .iter()
        .map(|list| memory.reserve((list.len() * settings.constant_words()).div_ceil(settings.batch)))
        .collect();
    let size = |number: usize| wiring.families[number].blocks * wiring.families[number].width;
    let mut families = vec![Addresses::default(); wiring.families.len()];
    let gaps = widest_gaps(wiring);
    for (number, field) in needs.fields {
        let gap = if field == Field::Present { gaps[number] } else { 0 };
        families[number].fields[field as usize]
            .get_or_insert_with(|| memory.reserve_rows(1, size(number), gap));
    }
    for number in (0..families.len()).filter(|&number| needs.past[number]) {
        let address = memory.reserve_rows(settings.order + 1, size(number), gaps[number]);
        families[number].past =
            Some(Past { address, stride: (size(number) + gaps[number]) * settings.batch });
    }
    for (number, orders) in needs.orders.into_iter().enumerate().filter(|&(_, orders)| orders > 0) {
        families[number].recomputed = needs.recomputed[number];
        families[number].history = Some(History { address: memory.reserve(size(number) * orders), orders });
    }
    let naturals = memory.reserve(settings.order + 2);
    let reciprocals = [(); 2].map(|()| memory.reserve(settings.order + 2));
    let arity = tape.functions.iter().map(|function| function.arity()).fold(2, usize::max);
    let scratch = memory.reserve(2 * arity * width);
    let low = if settings.carry { memory.distance_to_low_words() } else { 0 };

    let track = |id: Id| track(wiring, &families, id, settings.batch);
    let (mut sides, mut held) = (vec![None; tape.kinks.len()], vec![Vec::new(); tape.lookups.len()]);
    for (id, node) in tape.nodes.iter().enumerate() {
        match node.op {
            Op::Side(kink) => sides[kink] = Some(track(id)),
            Op::Held(number) => held[tape.held[number].lookup].push((tape.held[number], track(id))),
            _ => {}
        }
    }
    let margins = families.iter().enumerate().filter_map(|(number, addresses)| {
        addresses.field(Field::Margin).map(|start| start..start + size(number) * settings.batch)
    });
    let layout = Layout {
        batch: settings.batch,
        words: memory.words + low,
        low,
        constants: constants.iter().copied().zip(wiring.constants.iter().cloned()).collect(),
        constant_words: settings.constant_words(),
        naturals,
        reciprocals,
        variables: (0..tape.variables.len()).map(track).collect(),
        rates: tape.rates.iter().copied().map(track).collect(),
        root_functions: tape.outputs.iter().chain(&tape.kinks).copied().map(track).collect(),
        sides,
        held,
        hazards: needs
            .hazards
            .into_iter()
            .map(|hazard| (hazard, track(tape.hazards[hazard].series)))
            .collect(),
        margins: margins.collect(),
    };
    Storage { families, constants, scratch, layout }
}

/// For each family, how far past its ends a gather reads, in whole vectors.
fn widest_gaps(wiring: &Wiring) -> Vec<usize> {
    let mut gaps = vec![1; wiring.families.len()];
    for gather in &wiring.gathers {
        if let (Some(shift), &[origin]) = (gather.shift, &gather.origins[..]) {
            let beyond = gather.places.len() as isize + shift - wiring.end_of(origin).member as isize;
            gaps[origin] = gaps[origin].max(beyond.max(-shift).max(0) as usize);
        }
    }
    gaps.into_iter().zip(&wiring.families).map(|(gap, family)| gap.next_multiple_of(family.width)).collect()
}

struct Allocator {
    words: usize,
    settings: Settings,
}

impl Allocator {
    /// Reserves room for some numbers of every trajectory. No vector in it straddles two cache lines.
    fn reserve(&mut self, numbers: usize) -> usize {
        let words = numbers * self.settings.batch;
        let alignment = words.next_power_of_two().min(CACHE_LINE / self.settings.word.size());
        let address = self.words.next_multiple_of(alignment);
        self.words = address + words;
        address
    }

    /// Reserves rows of numbers, with so many zeros before and after each, for the gaps of gathers to read.
    fn reserve_rows(&mut self, rows: usize, numbers: usize, gap: usize) -> usize {
        self.reserve(gap + rows * (numbers + gap)) + gap * self.settings.batch
    }

    /// Half a page out of step, high and low words do not compete for the same cache sets.
    fn distance_to_low_words(&self) -> usize {
        let page = PAGE / self.settings.word.size();
        self.words.next_multiple_of(page) + page / 2
    }
}

fn track(wiring: &Wiring, families: &[Addresses], id: Id, batch: usize) -> Track {
    let Place { family, member } = wiring.places[id];
    let (addresses, family) = (&families[family], &wiring.families[family]);
    let history = addresses.history.expect("a series that the caller reads has a history");
    let (block, lane) = (member / family.width, member % family.width);
    let is_copy = |&at: &usize| family.members.get(at).is_none_or(|&other| other == id);
    Track {
        series: history.address + (block * history.orders * family.width + lane) * batch,
        stride: family.width * batch,
        fields: addresses.fields.map(|field| NonZeroUsize::new(field? + member * batch)),
        copies: (member..(block + 1) * family.width).take_while(is_copy).count(),
    }
}
