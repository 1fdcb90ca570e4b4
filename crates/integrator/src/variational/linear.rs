//! The equations of a small change in one direction.
//!
//! Each direction is one forward pass over the equations. All directions therefore share the original's work and have
//! the same shape, so that they pack into vector lanes.

use jetstep_expr::{Dag, Expr, Symbol, directional};
use rustc_hash::{FxHashMap, FxHashSet};

use super::resets::{self, Definitions, Reset};
use super::smoothness::{self, Order};
use crate::names::{Names, Slot};
use crate::{Error, Event, System, available_memory};

/// About what a node of the equations takes in each direction, on the way to compiled code.
const BYTES_PER_NODE: u64 = 900;

/// What one direction adds to a system.
#[derive(Default)]
pub struct Block {
    /// Each name that changes in this direction, and the name of its change. The variables come first.
    pub changes: Vec<(Symbol, Symbol)>,
    pub equations: Definitions,
    pub parameters: Definitions,
    /// For each event, its further assignments.
    pub assignments: Vec<Definitions>,
}

impl Block {
    fn rates(&self) -> Definitions {
        self.changes.iter().map(|&(name, change)| (name, change.into())).collect()
    }

    /// The changes of these equations and parameters, which have no events.
    fn derive(
        [equations, parameters]: [&[(Symbol, Expr)]; 2],
        changes: Vec<(Symbol, Symbol)>,
        mut rates: Definitions,
    ) -> Self {
        let names: FxHashMap<Symbol, Symbol> = changes.iter().copied().collect();
        rates.extend(changes.iter().map(|&(name, change)| (name, change.into())));
        let [equations, parameters] = [equations, parameters].map(|definitions| {
            let (names, exprs): (Vec<Symbol>, Vec<Expr>) =
                definitions.iter().filter_map(|(name, expr)| Some((*names.get(name)?, expr.clone()))).unzip();
            names.into_iter().zip(directional(&exprs, &rates)).collect()
        });
        Self { changes, equations, parameters, assignments: Vec::new() }
    }

    /// The change of this block in the direction of another. `name` is given the original's names.
    pub fn along(&self, other: &Self, name: impl Fn(Symbol) -> Symbol) -> Self {
        let changes = self.changes.iter().map(|&(original, change)| (change, name(original))).collect();
        Self::derive([&self.equations, &self.parameters], changes, other.rates())
    }
}

/// A system that has been found smooth enough to differentiate.
pub struct Linearisation<'a> {
    system: &'a System,
    pub names: Names,
    /// For each name, the parameters whose values are worked out from it, at the start or by an event.
    readers: FxHashMap<Symbol, Vec<Symbol>>,
    resets: Vec<Reset>,
    /// Events that end a run at a jump that may never be met.
    tripwires: Vec<Event>,
    /// Every name that changes in some direction.
    varying: FxHashSet<Symbol>,
}

impl<'a> Linearisation<'a> {
    /// Prepares for so many blocks, in which the state and the `chosen` names change.
    pub fn new(system: &'a System, chosen: &[Symbol], order: Order, blocks: usize) -> Result<Self, Error> {
        let (variables, rates): (Vec<_>, Vec<_>) = system.equations().iter().cloned().unzip();
        if variables.is_empty() {
            return Err(Error::NoEquations);
        }
        let names = Names::new(variables, system.parameters().iter().map(|(name, _)| *name).collect())?;
        let targets = system.events().iter().flat_map(|event| &event.assignments).map(|(name, _)| name);
        chosen.iter().chain(targets).try_for_each(|&name| names.find(name).map(drop))?;

        let rates = Dag::new(&rates);
        let needed = ((rates.nodes.len() + rates.roots.len()) as u64 * BYTES_PER_NODE * order as u64)
            .saturating_mul(blocks as u64);
        if let Some(limit) = available_memory(needed).filter(|&limit| needed > limit) {
            return Err(Error::TooLarge { needed, limit });
        }
        let readers = readers(system, &names);
        let varying = reach(&readers, names.variables.iter().chain(chosen).copied());
        let tripwires = smoothness::check(system, &rates, &names, &varying, order)?;
        let resets = system.events().iter().map(|event| Reset::new(event, system, &rates)).collect();
        Ok(Self { system, names, readers, resets, tripwires, varying })
    }

    /// The change of everything, in a direction in which the state changes and `seed` does by 1, if it is a parameter.
    pub fn block(&self, seed: Option<Symbol>, name: impl Fn(Symbol) -> Symbol) -> Block {
        let Names { variables, parameters, .. } = &self.names;
        let varying = reach(&self.readers, variables.iter().copied().chain(seed));
        let changing = variables.iter().chain(parameters.iter().filter(|name| varying.contains(name)));
        let changes = changing.map(|&original| (original, name(original))).collect();
        let mut block =
            Block::derive([self.system.equations(), self.system.parameters()], changes, Vec::new());
        let seeded = seed.map(name);
        block
            .parameters
            .iter_mut()
            .filter(|(name, _)| Some(*name) == seeded)
            .for_each(|(_, value)| *value += 1);
        let (rates, names) = (block.rates(), block.changes.iter().copied().collect());
        block.assignments = self.resets.iter().map(|reset| reset.assignments(&rates, &names)).collect();
        block
    }

    /// The system, followed by the blocks. Its events keep their positions.
    pub fn assemble(&self, blocks: Vec<Block>) -> System {
        let (mut equations, mut parameters) =
            (self.system.equations().to_vec(), self.system.parameters().to_vec());
        let mut events = self.system.events().to_vec();
        parameters.extend(resets::refuse_coincidences(&mut events, &self.varying));
        parameters.extend(resets::refuse_jumps(&mut events));
        parameters.extend(self.tripwires.first().map(|tripwire| (tripwire.assignments[0].0, 0.into())));
        for block in blocks {
            equations.extend(block.equations);
            parameters.extend(block.parameters);
            events.iter_mut().zip(block.assignments).for_each(|(event, more)| event.assignments.extend(more));
        }
        let system: System = equations.into_iter().collect();
        let system =
            parameters.into_iter().fold(system, |system, (name, value)| system.parameter(name, value));
        events.into_iter().chain(self.tripwires.iter().cloned()).fold(system, System::event)
    }
}

fn readers(system: &System, names: &Names) -> FxHashMap<Symbol, Vec<Symbol>> {
    let mut readers = FxHashMap::<_, Vec<_>>::default();
    let mut read = |parameter: Symbol, expr: &Expr| {
        let used = expr.symbols();
        used.iter().for_each(|&name| readers.entry(name).or_default().push(parameter));
        used.contains(&Symbol::TIME)
    };
    for (parameter, value) in system.parameters() {
        read(*parameter, value);
    }
    for event in system.events() {
        for (name, value) in &event.assignments {
            // A value that uses time depends on whatever decides when the event fires.
            if matches!(names.slot(*name), Some(Slot::Parameter(_))) && read(*name, value) {
                read(*name, &event.when);
            }
        }
    }
    readers
}

/// These names, and all parameters that depend on them.
fn reach(readers: &FxHashMap<Symbol, Vec<Symbol>>, from: impl Iterator<Item = Symbol>) -> FxHashSet<Symbol> {
    let (mut waiting, mut reached): (Vec<_>, FxHashSet<_>) = (from.collect(), FxHashSet::default());
    while let Some(name) = waiting.pop() {
        if reached.insert(name) {
            waiting.extend(readers.get(&name).into_iter().flatten());
        }
    }
    reached
}
