//! The record of an instant while it is being made.

use std::sync::Arc;

use jetstep_real::Real;

use super::{Carrier, Change, Delay, Instant, Modes, Moment, Surface};

#[derive(Clone)]
pub struct Record<T> {
    pub modes: Arc<Modes>,
    /// Whether only first derivatives are wanted, which no kink without a jump disturbs.
    is_first_order: bool,
    surfaces: Vec<(Surface, Delay<T>)>,
    pub changes: Vec<Change<T>>,
    /// The events' functions that have a root of their own here, each with the place of its surface.
    pub events: Vec<(usize, usize)>,
    /// See [`Instant::spent_root`].
    pub spent_root: Option<usize>,
    /// Past instants, if they are wanted for an adjoint, each with the count of the steps before it.
    pub kept: Vec<(u64, Instant<T>)>,
}

impl<T: Real> Record<T> {
    /// The place of [`Surface::Fixed`].
    pub const FIXED: usize = 0;

    pub fn new(modes: Arc<Modes>, order: usize) -> Self {
        let (surfaces, changes, events, kept) = Default::default();
        Self { modes, is_first_order: order == 1, surfaces, changes, events, spent_root: None, kept }
    }

    pub fn begin(&mut self) {
        self.surfaces = vec![(Surface::Fixed, Vec::new())];
        self.changes.clear();
        self.events.clear();
    }

    /// The place of a surface, or of an earlier one that moves with it; `None` if the solution does not cross it.
    pub fn place(&mut self, surface: Surface, at: &Moment<T>, carrier: Option<&Carrier>) -> Option<usize> {
        let own = self.add(surface, at)?;
        let is_same = |(other, delay): &(Surface, Delay<T>)| {
            are_same(&self.surfaces[own].1, delay)
                && carrier
                    .is_none_or(|carrier| self.is_first_order || carrier.move_together([surface, *other], at))
        };
        let Some(same) = self.surfaces[..own].iter().position(is_same) else { return Some(own) };
        self.surfaces.pop();
        Some(same)
    }

    /// The same, with a place of its own.
    pub fn add(&mut self, surface: Surface, at: &Moment<T>) -> Option<usize> {
        self.surfaces.push((surface, self.modes.delay(surface, at)?));
        Some(self.surfaces.len() - 1)
    }

    pub fn end(&mut self, after: Moment<T>) -> Instant<T> {
        let mut changes = std::mem::take(&mut self.changes);
        let is_smooth = |change: &Change<T>| {
            let keeps_rates = || self.is_first_order && self.modes.have_same_rates(&change.before, &after);
            change.assignment.is_none() && (change.surface == Self::FIXED || keeps_rates())
        };
        if changes.iter().all(is_smooth) {
            changes.clear();
        }
        Instant {
            surfaces: self.surfaces.iter().map(|surface| surface.0).collect(),
            changes,
            after,
            spent_root: self.spent_root,
        }
    }
}

/// Whether two delays agree to half of their digits.
fn are_same<T: Real>(a: &Delay<T>, b: &Delay<T>) -> bool {
    let is_near =
        |(a, b): (&(_, T), &(_, T))| a.0 == b.0 && (a.1 - b.1).abs() <= T::EPSILON.sqrt() * a.1.abs();
    a.len() == b.len() && a.iter().zip(b).all(is_near)
}
