//! What the caller asks of a kernel.

use jetstep_kernel::Target;
use jetstep_real::Precision;

use crate::policy::POLICY;
use crate::tape::Tape;

/// What kind of step to make.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The working precision.
    pub precision: Precision,
    /// The type of the words in memory.
    pub word: Precision,
    /// The order of the Taylor polynomials. Below 2 the kernel takes no steps: it gives the values of the outputs, and
    /// with 1 their slopes as well, from those of the variables.
    pub order: usize,
    /// The orders below this one are computed in two words. Only for `f64` words.
    pub wide_orders: usize,
    /// Whether the state keeps its low words from step to step.
    pub carry: bool,
    /// Whether the step is checked, or follows the paper's rule alone.
    pub checked: bool,
    /// How many trajectories share the vector lanes. With 1, families may have them.
    pub batch: usize,
    /// Whether to look for families.
    pub pack: bool,
    /// The processor.
    pub target: Target,
}

impl Settings {
    /// How many words a vector of the machine holds.
    pub fn lanes(&self) -> usize {
        self.target.lanes(self.word)
    }

    /// How many vectors of the kernel fit the registers. A batch may be wider than one register.
    pub(crate) fn registers(&self) -> usize {
        self.target.registers / self.batch.div_ceil(self.lanes())
    }

    /// How many words a constant takes: one for each trajectory, unless the kernel takes no steps. Its lanes
    /// then share their parameters, and copies would crowd the values out of the cache.
    pub(crate) fn constant_words(&self) -> usize {
        if self.order < 2 { 1 } else { self.batch }
    }

    /// Whether the order is so high that a rounded reciprocal would drift faster than the truncation does. The
    /// correction is slow in words wider than `f64`, so they get it only above their default order.
    pub(crate) fn avoids_drift(&self) -> bool {
        self.carry || self.order >= POLICY.order(self.word.epsilon()) + usize::from(self.word.size() > 8)
    }

    /// Unrolled code corrects its reciprocals only below this order. The rounding of the higher ones drifts by less
    /// than the truncation does: from half the order up, a term is below the square root of the tolerance.
    pub(crate) fn unbiased_orders(&self) -> usize {
        match self.carry {
            true => (self.order / 2).max(8),
            false if self.avoids_drift() => 8,
            false => 0,
        }
    }

    /// Whether the orders in one word are large enough for the low words of constants to matter.
    pub(crate) fn keeps_low_weights(&self) -> bool {
        (1..16).contains(&self.wide_orders)
    }

    /// Whether steps should end at times that one word holds, so that functions of time see them unrounded.
    pub(crate) fn snaps(&self, tape: &Tape) -> bool {
        self.wide_orders == 0 && tape.reads_time()
    }
}
