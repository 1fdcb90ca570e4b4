//! Where a kernel keeps what its caller reads and writes.
//!
//! Each address is that of the first trajectory of a batch; the others follow it. The low word of a number, where
//! it has one, lies [`Layout::low`] words further on. Steps are measured in the signed unit [`Register::Unit`],
//! so they are never negative, and coefficients are scaled to match.

use std::num::NonZeroUsize;
use std::ops::Range;

use crate::tape::{Constant, Held};

/// The map of a kernel's memory.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// How many trajectories there are.
    pub batch: usize,
    /// How many words it takes. The kernel may have some more of its own after them.
    pub words: usize,
    /// The distance from a high word to its low word; 0 if no number has one.
    pub low: usize,
    /// Runs of the tape's constants, each with its address. The caller fills them in.
    pub constants: Vec<(usize, Vec<Constant>)>,
    /// How many words a constant takes: one for each trajectory, or one for all.
    pub constant_words: usize,
    /// 0, 1, 2, ... up to one past the order. The caller fills them in.
    pub naturals: usize,
    /// The high and the low words of their reciprocals. The caller fills them in.
    pub reciprocals: [usize; 2],
    /// The state variables.
    pub variables: Vec<Track>,
    /// Their rates, of which only order 0 is kept.
    pub rates: Vec<Track>,
    /// The root functions: the tape's outputs, then its kinks.
    pub root_functions: Vec<Track>,
    /// For each kink, the series whose order 0 is its side, if any node reads that.
    pub sides: Vec<Option<Track>>,
    /// For each lookup, the series whose order 0 are its held values. The caller fills them in.
    pub held: Vec<Vec<(Held, Track)>>,
    /// The hazards that the kernel tests: their numbers on the tape, and their series.
    pub hazards: Vec<(usize, Track)>,
    /// The [`Field::Margin`] of each family with a reach limit. The kernel tests all members, so the caller first makes all these
    /// words infinite, for the members that have no reach limit.
    pub margins: Vec<Range<usize>>,
}

impl Layout {
    /// The address of a register.
    #[inline]
    pub fn register(&self, register: Register) -> usize {
        register as usize * self.batch
    }
}

/// The single numbers of a trajectory, at the start of memory.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Register {
    /// Never written.
    Zero,
    /// Not zero if the last function saw something that the caller must look into.
    Alarm,
    /// The time of the state, in two words.
    Time,
    TimeLow,
    /// The time at the start of the step, in two words.
    Start,
    StartLow,
    /// The time to stop at, in two words.
    Until,
    UntilLow,
    /// The time that the run began at.
    Origin,
    /// The unit of time: a power of two with the sign of the direction.
    Unit,
    /// The longest step allowed, in the user's units.
    Cap,
    /// The defect that is accepted, relative to the size of a series.
    Slack,
    /// The step that accuracy and the cap allowed last time.
    Usual,
    /// The step that they allow now.
    Natural,
    /// A step that is lost in the rounding of the time.
    Tiny,
    /// 1 if the end of the step may be moved back to a time that one word holds; 0 if it is a root or the goal.
    Snap,
    /// The step to take, in two words.
    Step,
    StepLow,
}

impl Register {
    pub(crate) const COUNT: usize = Self::StepLow as usize + 1;
}

/// The single numbers that may go with a series.
///
/// Variables and root functions have `Start`, `Predicted` and `Allowed`. Variables also have the floors, and root
/// functions `Active` and `Speed`. Series with a reach limit have the last three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The coefficient of the order being computed, in one run for all members, for gathers to read.
    Present,
    /// The reciprocal of the order 0 that the recurrence divides by.
    Inverse,
    /// Order 0 at the start of the step.
    Start,
    /// What the polynomial gives at the end of the step: a variable's slope, or a root function's value.
    Predicted,
    /// How far the equations may disagree with that.
    Allowed,
    /// The size below which a variable's error is absolute.
    Floor,
    /// The same, for a variable that started at zero. It becomes 0 once the variable stops growing.
    StartFloor,
    /// 1 if a root function is followed, 0 if it is ignored.
    Active,
    /// A root function's `Σ |a[k]| h^(k-1)` over k ≥ 1, for the proposed step h. It moves no faster within that step.
    Speed,
    /// A series may move by this share of its order 0 ...
    Share,
    /// ... plus this much, without an alarm.
    Margin,
    /// By how much it moves more.
    Excess,
}

impl Field {
    pub(crate) const COUNT: usize = Self::Excess as usize + 1;
}

/// The addresses of one series.
#[derive(Clone, Copy, Debug, Default)]
pub struct Track {
    pub(crate) series: usize,
    pub(crate) stride: usize,
    /// No field has the address 0, since the registers come first.
    pub(crate) fields: [Option<NonZeroUsize>; Field::COUNT],
    /// An input goes into this many consecutive words, since spare vector lanes repeat a family's last member.
    pub copies: usize,
}

impl Track {
    /// The address of a coefficient.
    #[inline]
    pub fn order(&self, order: usize) -> usize {
        self.series + order * self.stride
    }

    /// The address of a field, which must be one that [`Field`] lists for this kind of series.
    #[inline]
    pub fn field(&self, field: Field) -> usize {
        self.fields[field as usize].expect("the series has this field").get()
    }
}
