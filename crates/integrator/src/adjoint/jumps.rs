//! What a switch does to the slopes: the first order of [`Carrier::carry`](crate::switches::Carrier::carry), transposed.

use std::sync::Arc;

use jetstep_expr::{Expr, Symbol, finite_gradient, time};
use jetstep_real::Real;
use rustc_hash::FxHashMap;

use crate::Formulas;
use crate::names::Slot;
use crate::switches::{Change, Instant, Modes, Moment, Surface};

/// The slopes of the loss.
#[derive(Clone)]
pub struct Slopes<T> {
    pub state: Vec<T>,
    pub parameters: Vec<T>,
}

impl<T> Slopes<T> {
    pub fn at(&mut self, slot: Slot) -> &mut T {
        match slot {
            Slot::Variable(number) => &mut self.state[number],
            Slot::Parameter(number) => &mut self.parameters[number],
        }
    }
}

/// For each event so far, the names that its assignments use, and the slopes by them.
#[derive(Clone, Default)]
pub struct Jumps(FxHashMap<usize, Arc<(Vec<Symbol>, Formulas)>>);

impl Jumps {
    /// Takes the slopes from after an instant to before it.
    pub fn pull_back<T: Real>(&mut self, modes: &Modes, instant: &Instant<T>, slopes: &mut Slopes<T>) {
        let Instant { surfaces, changes, after, .. } = instant;
        // The slope by the delay of each surface, and what a unit of time in a mode adds to one.
        let mut by_delay = vec![T::ZERO; surfaces.len()];
        let along = |rates: &[(T, T)], slopes: &Slopes<T>| {
            rates.iter().zip(&slopes.state).map(|(&(rate, _), &slope)| rate * slope).sum::<T>()
        };
        changes.last().inspect(|last| by_delay[last.surface] -= along(&modes.rates(after), slopes));
        for (number, &Change { ref before, surface, assignment }) in changes.iter().enumerate().rev() {
            if let Some((event, row)) = assignment {
                by_delay[surface] += self.assignment(modes, (event, row), before, slopes);
            }
            let earlier = changes[..number].last().map(|change| change.surface);
            if earlier == Some(surface) {
                continue;
            }
            let rates = modes.rates(before);
            by_delay[surface] += along(&rates, slopes);
            if surfaces[surface] != Surface::Fixed
                && changes[..number].iter().all(|change| change.surface != surface)
            {
                let (gradient, speed) = modes.gradient(surfaces[surface], before);
                gradient
                    .into_iter()
                    .for_each(|(slot, partial)| *slopes.at(slot) -= by_delay[surface] * partial / speed);
            }
            earlier.inspect(|&earlier| by_delay[earlier] -= along(&rates, slopes));
        }
    }

    /// Takes them to before an event's assignments, and returns the slope by its time.
    fn assignment<T: Real>(
        &mut self,
        modes: &Modes,
        (event, row): (usize, usize),
        at: &Moment<T>,
        slopes: &mut Slopes<T>,
    ) -> T {
        let targets = modes.events[event].assignments.iter().filter_map(|(name, _)| modes.names.slot(*name));
        let weight = |number: usize| Symbol::from(format!("#slope {number}"));
        if modes.has_rows(event) {
            self.0.remove(&event);
        }
        let (used, partials) = &**self.0.entry(event).or_insert_with(|| {
            let sum: Expr = modes
                .assigned(event, row)
                .iter()
                .enumerate()
                .map(|(number, value)| weight(number) * value)
                .sum();
            let mut used = sum.symbols();
            used.retain(|name| modes.varying.contains(name) || *name == time());
            let partials = Formulas::new(&finite_gradient(&sum, &used));
            Arc::new((used, partials))
        });
        // Of two assignments to one name, the later stands.
        let targets: Vec<_> = targets.enumerate().collect();
        let taken =
            targets.iter().rev().map(|&(number, slot)| (weight(number), std::mem::take(slopes.at(slot))));
        let weights: FxHashMap<Symbol, T> = taken.collect();
        let mut by_time = T::ZERO;
        let values =
            partials.eval(|name| weights.get(&name).copied().unwrap_or_else(|| modes.value(name, at)));
        for (&name, partial) in used.iter().zip(values) {
            *modes.names.slot(name).map_or(&mut by_time, |slot| slopes.at(slot)) += partial;
        }
        by_time
    }
}
