//! The shape of a system's Jacobian, and what implicit steps with it will cost.

use std::sync::OnceLock;

use jetstep_decompose::tape::Tape;

use super::pattern::Pattern;
use super::sparse::{Elimination, Entry, Ordering};
use crate::free_memory::available_memory;

/// Why there is no [`Sparsity`].
#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    /// Finding it would take more work than was allowed.
    Work,
    /// The Jacobian and its factors need at least so many bytes.
    Memory { needed: u64, limit: u64 },
}

/// What may be spent on finding a pattern. That of a dense Jacobian can dwarf the equations.
pub struct Allowance {
    most_work: usize,
    memory_limit: Option<u64>,
    work: usize,
    /// How many entries are held, and how many were when the memory was last looked at.
    entries: [usize; 2],
}

impl Allowance {
    /// Counts operations.
    pub fn spend(&mut self, work: usize) -> Result<(), Refusal> {
        self.work += work;
        if self.work <= self.most_work { Ok(()) } else { Err(Refusal::Work) }
    }

    /// Counts entries of the pattern, each of which stands for one of the factors.
    pub fn hold(&mut self, entries: usize) -> Result<(), Refusal> {
        self.entries[0] += entries;
        if self.entries[0] > 2 * self.entries[1] {
            self.entries[1] = self.entries[0];
            self.check(self.entries[0] * size_of::<Entry>() / 2)?;
        }
        Ok(())
    }

    fn check(&self, bytes: usize) -> Result<(), Refusal> {
        let needed = bytes as u64;
        match self.memory_limit.or_else(|| available_memory(needed)) {
            Some(limit) if needed > limit => Err(Refusal::Memory { needed, limit }),
            _ => Ok(()),
        }
    }
}

pub struct Sparsity {
    pub(super) pattern: Pattern,
    ordering: Ordering,
    elimination: OnceLock<Elimination>,
    /// How many operations it took to find.
    pub work: usize,
}

impl Sparsity {
    /// That of a tape's rates, or of Filippov's if kinks slide. So many sets of factors must fit into memory.
    pub fn new(
        tape: &Tape,
        slides: bool,
        most_work: usize,
        (sets, memory_limit): (usize, Option<u64>),
    ) -> Result<Self, Refusal> {
        let mut allowance = Allowance { most_work, memory_limit, work: 0, entries: [0; 2] };
        let pattern = Pattern::new(tape, slides, &mut allowance)?;
        let ordering = Ordering::new(&pattern.columns);
        allowance.check(ordering.entries * (sets * size_of::<Entry>() + 4 * size_of::<u32>()))?;
        Ok(Self { pattern, ordering, elimination: OnceLock::new(), work: allowance.work })
    }

    /// How many products with four vectors give the Jacobian.
    pub fn passes(&self) -> usize {
        self.pattern.colours.len().div_ceil(4)
    }

    /// How many complex products it takes to solve with the factors, and to find them.
    pub fn products(&self) -> [usize; 2] {
        [self.ordering.entries, self.ordering.entries + self.ordering.products]
    }

    #[inline]
    pub(super) fn elimination(&self) -> &Elimination {
        self.elimination.get_or_init(|| Elimination::new(&self.pattern.columns, &self.ordering))
    }
}
