//! The plan of a kernel: how families read one another, which share a loop, and what each keeps in memory.

mod schedule;
mod storage;
mod sums;
mod wiring;

use crate::families::Groups;
use crate::layout::{Field, Layout};
use crate::settings::Settings;
use crate::tape::{Id, Op, Tape};

pub struct Plan<'a> {
    pub tape: &'a Tape,
    pub settings: Settings,
    pub families: Vec<Family>,
    pub gathers: Vec<Gather>,
    pub stages: Vec<Stage>,
    /// Whether the loop over the orders is unrolled too.
    pub unrolled: bool,
    /// Room for the arguments of host calls.
    pub scratch: usize,
    pub layout: Layout,
    /// Whether some function may overflow on the way to a finite result.
    pub may_overflow: bool,
    branches: bool,
    /// The most members that a vector holds.
    width: usize,
    /// Where each node of the tape is.
    places: Vec<Place>,
}

/// Nodes that are computed side by side, a block of `width` members at a time.
pub struct Family {
    pub op: Op,
    pub role: Role,
    pub members: Vec<Id>,
    pub width: usize,
    pub blocks: usize,
    /// The operands of anything but a sum. These are never gathers, which have no history.
    pub args: Vec<Source>,
    pub late: Option<Source>,
    /// A sum's bias, or a power's exponent.
    pub constant: Weights,
    /// The terms of a sum that are spelt out, and those that are not.
    pub terms: Vec<(Source, Weights)>,
    pub rows: Option<Rows>,
    /// How many orders are kept: none, the first, or all. Memory holds them block by block.
    pub kept: usize,
    pub series: usize,
    /// The address of each field that the family has, or 0.
    pub fields: [usize; Field::COUNT],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Inner,
    /// The rates of this family of variables.
    Rate(usize),
    /// Outputs or kinks.
    RootFunction,
    /// Other families' members, brought into the lane order of their readers.
    Copy,
    /// One sum over all members of its only term, accumulated in that family's loop.
    Total,
}

/// A member of a family.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Place {
    pub family: usize,
    pub member: usize,
}

/// Where the members of a family find an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// Each in its own lane of this family.
    Aligned(usize),
    /// All in one place.
    Uniform(Place),
    /// As the gather with this number says.
    Gathered(usize),
}

/// Vectors made of scattered members; `None` reads as zero.
pub struct Gather {
    pub places: Vec<Option<Place>>,
    /// Whether it is read in a loop, through a table of addresses.
    pub tabled: bool,
}

/// A constant for each member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weights {
    Zero,
    One,
    MinusOne,
    At(usize),
}

/// Terms in a loop: block `b` adds up the turns `starts[b]..starts[b + 1]`, each of `ways` vectors of a gather.
pub struct Rows {
    pub gather: usize,
    pub weights: Weights,
    pub starts: Vec<u32>,
    pub ways: usize,
}

/// Families that share a loop over their blocks, or that need none.
pub struct Stage {
    pub families: Vec<usize>,
    pub looped: bool,
}

impl Family {
    /// A family of a few blocks has no loop, so that its gathers become shuffles. Wide vectors gain most by that.
    pub fn looped(&self) -> bool {
        self.blocks > self.width.clamp(2, 4)
    }

    pub fn has(&self, field: Field) -> bool {
        self.fields[field as usize] != 0
    }

    /// Whether the caller supplies its coefficients.
    pub fn is_input(&self) -> bool {
        matches!(self.op, Op::Variable | Op::Time | Op::TimeLow | Op::Side(_))
    }

    /// What the recurrence divides by.
    pub fn divisor(&self) -> Option<Source> {
        match self.op {
            Op::Quotient => Some(self.args[1]),
            Op::Power(_) => Some(self.args[0]),
            Op::LateQuotient => self.late,
            _ => None,
        }
    }

    /// The two series that the recurrence convolves; `own` is this family's number.
    pub fn convolved(&self, own: usize) -> Option<[Source; 2]> {
        match self.op {
            Op::Product => Some([self.args[0], self.args[1]]),
            Op::Square => Some([self.args[0]; 2]),
            Op::LateProduct => Some([self.args[0], self.late?]),
            _ => Some([Source::Aligned(own), self.divisor()?]),
        }
    }

    /// Everything that it reads at the present order.
    pub fn sources(&self) -> Vec<Source> {
        let rows = self.rows.iter().map(|rows| Source::Gathered(rows.gather));
        self.args.iter().copied().chain(self.terms.iter().map(|term| term.0)).chain(rows).collect()
    }
}

impl<'a> Plan<'a> {
    pub fn new(tape: &'a Tape, groups: Groups, settings: Settings, width: usize) -> Self {
        let mut plan = Self {
            tape,
            settings,
            families: Vec::new(),
            gathers: Vec::new(),
            stages: Vec::new(),
            unrolled: false,
            scratch: 0,
            layout: Layout { batch: settings.batch, ..Layout::default() },
            may_overflow: tape.functions.iter().any(|function| function.limits_reach()),
            branches: tape.nodes.iter().any(|node| node.op == Op::Branch),
            width,
            places: vec![Place::default(); tape.nodes.len()],
        };
        plan.allocate(crate::Register::COUNT);
        plan.wire(groups);
        plan.schedule();
        plan.assign_storage();
        plan
    }

    /// The families that a source draws on.
    pub fn origins(&self, source: Source) -> Vec<usize> {
        match source {
            Source::Aligned(family) | Source::Uniform(Place { family, .. }) => vec![family],
            Source::Gathered(gather) => {
                let mut origins: Vec<_> =
                    self.gathers[gather].places.iter().flatten().map(|at| at.family).collect();
                origins.sort_unstable();
                origins.dedup();
                origins
            }
        }
    }

    /// Whether there are many convolutions, and they fill a fair share of the vectors that are convolved or copied.
    pub fn fills_lanes(&self) -> bool {
        let busy = |&(number, family): &(usize, &Family)| {
            family.role == Role::Copy || family.convolved(number).is_some()
        };
        let vectors: usize =
            self.families.iter().enumerate().filter(busy).map(|(_, family)| family.blocks).sum();
        let convolutions = self.tape.convolutions();
        convolutions >= 48 && 5 * convolutions >= 2 * vectors * self.width
    }

    /// A line for each family.
    pub fn describe(&self) -> Vec<String> {
        let line = |stage: usize, number: usize| {
            let family = &self.families[number];
            let what = match (family.role, family.op) {
                (Role::Rate(_), _) => "rate".into(),
                (Role::RootFunction, _) => "root function".into(),
                (Role::Copy, _) => "gather".into(),
                (Role::Total, _) => "total".into(),
                (_, Op::Call(function)) => self.tape.functions[function].name().into(),
                (_, Op::Power(_)) => "power".into(),
                (_, Op::Side(_)) => "side".into(),
                (_, op) => format!("{op:?}").to_lowercase(),
            };
            let (members, blocks, lanes) = (family.members.len(), family.blocks, family.width);
            format!("stage {stage}: {members} x {what}, in {blocks} x {lanes} lanes")
        };
        let stages = self.stages.iter().enumerate();
        stages
            .flat_map(|(stage, Stage { families, .. })| families.iter().map(move |&f| line(stage, f)))
            .collect()
    }
}
