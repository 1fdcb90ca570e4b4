//! The plan of a kernel, in three phases. Each is a function of those before it.
//!
//! 1. `wiring`: the families, and how each reads its operands.
//! 2. `schedule`: the order in which they run, and which share a loop.
//! 3. `storage`: where each keeps what `needs` says it must.

mod family;
mod needs;
mod schedule;
mod storage;
mod wiring;

pub use family::{Family, Place, Role, Rows, Source, Weights};
pub use wiring::wire;

use crate::families::Groups;
use crate::settings::Settings;
use crate::tape::{Op, Tape};
use schedule::{Schedule, Stage, schedule};
use storage::{Storage, allocate};
use wiring::Wiring;

pub struct Plan<'a> {
    pub tape: &'a Tape,
    pub settings: Settings,
    pub wiring: Wiring,
    pub schedule: Schedule,
    pub storage: Storage,
}

impl<'a> Plan<'a> {
    pub fn new(tape: &'a Tape, groups: Groups, settings: Settings, width: usize) -> Self {
        let wiring = wire(tape, groups, settings, width);
        let schedule = schedule(&wiring, settings);
        let storage = allocate(tape, &wiring, &schedule, settings, width);
        Self { tape, settings, wiring, schedule, storage }
    }

    /// A line for each family.
    pub fn describe(&self) -> Vec<String> {
        let line = |stage: usize, number: usize| {
            let family = &self.wiring.families[number];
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
        let stages = self.schedule.stages.iter().enumerate();
        stages
            .flat_map(|(stage, Stage { families, .. })| families.iter().map(move |&f| line(stage, f)))
            .collect()
    }
}
