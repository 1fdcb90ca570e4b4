//! Which parameters a small change reaches.

use jetstep_expr::{Expr, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::{Names, Slot};
use crate::{Formulas, System};

/// For each name, the parameters whose values are worked out from it, at the start or by an event.
#[derive(Default)]
pub struct Readers {
    readers: FxHashMap<Symbol, Vec<Symbol>>,
    derived: FxHashSet<Symbol>,
}

impl Readers {
    pub fn new(system: &System, names: &Names) -> Self {
        let mut readers = Self::default();
        system.parameters().iter().for_each(|(parameter, value)| _ = readers.add(*parameter, [value]));
        for event in system.events() {
            let sets_parameter =
                |(name, _): &&(Symbol, Expr)| matches!(names.slot(*name), Some(Slot::Parameter(_)));
            for (parameter, value) in event.assignments.iter().filter(sets_parameter) {
                let used = readers.add(*parameter, [value]);
                if let Some(schedule) = &event.schedule {
                    readers.add(*parameter, used.iter().filter_map(|&name| schedule.column(name)).flatten());
                }
                // A value that uses time depends on whatever decides when the event fires.
                if used.contains(&Symbol::TIME) {
                    let timing = event.schedule.iter().flat_map(|schedule| schedule.timing());
                    readers.add(*parameter, timing.chain([&event.when]));
                }
            }
        }
        readers
    }

    fn add<'a>(&mut self, parameter: Symbol, exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<Symbol> {
        let used = Formulas::new(exprs).symbols();
        used.iter().for_each(|&name| self.readers.entry(name).or_default().push(parameter));
        self.derived.extend(used.first().map(|_| parameter));
        used
    }

    /// Whether a parameter is ever worked out from another name.
    pub fn is_derived(&self, parameter: Symbol) -> bool {
        self.derived.contains(&parameter)
    }

    /// These names, and all parameters that depend on them.
    pub fn reach(&self, from: impl IntoIterator<Item = Symbol>) -> FxHashSet<Symbol> {
        let (mut waiting, mut reached): (Vec<_>, FxHashSet<_>) =
            (from.into_iter().collect(), FxHashSet::default());
        while let Some(name) = waiting.pop() {
            if reached.insert(name) {
                waiting.extend(self.readers.get(&name).into_iter().flatten());
            }
        }
        reached
    }
}
