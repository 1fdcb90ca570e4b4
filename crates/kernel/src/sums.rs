//! Plans the integer arithmetic of addresses and loop bounds, for the backends that make machine code.
//!
//! The terms of an index are added outermost counter first. Each partial sum is computed once, in the outermost
//! body that knows its counters, so an inner loop is left with little more than scaling its own counter. The
//! constant of the index is left for the backend to use as a displacement.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::Counter;

/// An instruction on a backend's integers, which wraps on overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step<I> {
    /// Multiplies by a constant.
    Scale(I, i64),
    /// Adds. The first operand may be an address.
    Add(I, I),
}

/// The integers of one function so far. A depth counts the loops and conditions around a body.
pub struct Sums<I> {
    counters: FxHashMap<Counter, (I, usize)>,
    steps: FxHashMap<Step<I>, I>,
}

impl<I> Default for Sums<I> {
    fn default() -> Self {
        Self { counters: FxHashMap::default(), steps: FxHashMap::default() }
    }
}

impl<I: Copy + Eq + Hash> Sums<I> {
    /// Notes a counter, and the depth of the body that defines it.
    pub fn define(&mut self, counter: Counter, integer: I, depth: usize) {
        self.counters.insert(counter, (integer, depth));
    }

    /// `start` plus `scale` times some terms of an index; `None` if there is nothing to add up. `write` must put
    /// a step at the end of what has been written of the enclosing body at the given depth.
    pub fn sum(
        &mut self,
        start: Option<I>,
        terms: &[(Counter, i64)],
        scale: i64,
        mut write: impl FnMut(Step<I>, usize) -> I,
    ) -> Option<I> {
        let mut once = |step, depth| *self.steps.entry(step).or_insert_with(|| write(step, depth));
        let (mut sum, mut deepest) = (start, 0);
        for (counter, factor) in terms {
            let (counter, depth) = self.counters[counter];
            let term = match factor.wrapping_mul(scale) {
                1 => counter,
                factor => once(Step::Scale(counter, factor), depth),
            };
            deepest = depth.max(deepest);
            sum = Some(sum.map_or(term, |sum| once(Step::Add(sum, term), deepest)));
        }
        sum
    }
}
