//! Turns equations into the kernel of a Taylor step. Not a stable API: use the `jetstep` crate.
//!
//! 1. [`tape`] writes the equations as operations on series.
//! 2. `families` finds the nodes that can share a vector instruction.
//! 3. `plan` settles how families read one another, which share a loop, and where they live in memory.
//! 4. `lower` writes the jet and the common path of step control in the kernel IR.
//!
//! `thresholds` has the tuning constants of stages 2 and 3, and `policy` the constants of step control.

mod families;
mod host;
mod layout;
mod lower;
mod plan;
mod policy;
mod settings;
pub mod tape;
mod thresholds;

use jetstep_kernel::Kernel;

pub use host::HostCall;
pub use layout::{Field, Layout, Register, Track};
pub use policy::{POLICY, Policy, Reach};
pub use settings::Settings;
use tape::Tape;

/// The functions of a kernel, by number. A step runs `Expand`, `Propose`, `Advance` and `Evaluate`, and each of
/// them can be run again after a change to its inputs.
#[derive(Clone, Copy, Debug)]
pub enum Entry {
    /// Computes order 0 of every node from the state, and measures the defect of the step that led there.
    Evaluate,
    /// Computes the higher orders: the jet.
    Expand,
    /// Proposes a step, and tests the reach limits and the root functions over it.
    Propose,
    /// Moves the state and the time from the start of the step to its end.
    Advance,
}

/// A kernel and what its caller must know about it.
pub struct Lowered {
    /// The code.
    pub kernel: Kernel,
    /// Where things are in its memory.
    pub layout: Layout,
    /// What each of its calls asks for.
    pub hosts: Vec<HostCall>,
}

/// Makes the kernel for a tape. The operands of sums and products on the tape are put in a canonical order.
pub fn lower(tape: &mut Tape, settings: Settings) -> Lowered {
    let plan = plan_for(tape, settings);
    let (kernel, hosts) = lower::kernel(&plan);
    Lowered { kernel, hosts, layout: plan.storage.layout }
}

/// The same kernel, and a line for each family, in the order of computation.
pub fn explain(tape: &mut Tape, settings: Settings) -> (Kernel, Vec<String>) {
    let plan = plan_for(tape, settings);
    (lower::kernel(&plan).0, plan.describe())
}

fn plan_for(tape: &mut Tape, settings: Settings) -> plan::Plan<'_> {
    let width = if settings.batch == 1 { settings.lanes() } else { 1 };
    let groups = families::find(tape, settings.pack, width);
    plan::Plan::new(tape, groups, settings, width)
}

/// Whether one trajectory keeps the vector lanes busy by itself. It is then faster than its share of a batch, whose
/// coefficients would not fit the nearest cache.
pub fn fills_lanes(tape: &mut Tape, settings: Settings) -> bool {
    let width = settings.lanes();
    let groups = families::find(tape, settings.pack, width);
    thresholds::fills_lanes(tape.convolutions(), plan::wire(tape, groups, settings).busy_vectors() * width)
}
