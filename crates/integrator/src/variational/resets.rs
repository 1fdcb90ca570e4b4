//! What an event that assigns something does to a small change.
//!
//! Let z be the variables and parameters, with rate f, and let the event set z to R where g is zero. A change δz delays
//! it by τ = -δg/g'. Until then the changed solution keeps the old rate, while the unchanged one has the new, so
//!
//! ```text
//! δz⁺ = δR + (R' - f(R)) τ
//! ```
//!
//! where a prime is the total derivative with respect to time before the event. This holds in a backward run too.

use jetstep_expr::{Dag, Expr, Node, Symbol, abs, branch, directional, symbols, time};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::event::{COINCIDENCE_CHECK, JUMP_CHECK};
use crate::{Event, System};

/// Names, each with its derivative or its value.
pub type Definitions = Vec<(Symbol, Expr)>;

/// The parts of the formula that all directions share. It is empty for an event that assigns nothing.
#[derive(Default)]
pub struct Reset {
    /// The names that are assigned, or whose rates jump.
    names: Vec<Symbol>,
    /// Their R, and last g.
    values: Vec<Expr>,
    /// Their `f(R) - R'`, and last g'.
    rates: Vec<Expr>,
}

impl Reset {
    /// `rates` are the system's right-hand sides.
    pub fn new(event: &Event, system: &System, rates: &Dag) -> Self {
        if event.assignments.is_empty() {
            return Self::default();
        }
        let (before, after) = (rates.to_exprs(), rates.substitute(&event.assignments));
        let both = Dag::new(&[&before[..], &after].concat()).roots;
        let mut assigned: FxHashMap<Symbol, Expr> = event.assignments.iter().cloned().collect();
        let mut rows = Vec::new();
        for (row, ((name, _), rate)) in system.equations().iter().zip(after).enumerate() {
            let jumps = both[row] != both[before.len() + row];
            rows.extend(
                assigned.remove(name).or(jumps.then(|| name.into())).map(|value| (*name, value, rate)),
            );
        }
        for (name, _) in &event.assignments {
            rows.extend(assigned.remove(name).map(|value| (*name, value, 0.into())));
        }

        let (names, mut values, after): (Vec<_>, Vec<_>, Vec<_>) = rows.into_iter().collect();
        values.push(event.when.clone());
        let flow = [system.equations(), &[(time(), 1.into())]].concat();
        let mut rates = directional(&values, &flow);
        rates.iter_mut().zip(after).for_each(|(rate, after)| *rate = after - &*rate);
        Self { names, values, rates }
    }

    /// The new changes, where names change at these `rates` and their changes have these `names`.
    pub fn assignments(&self, rates: &[(Symbol, Expr)], names: &FxHashMap<Symbol, Symbol>) -> Definitions {
        let Some(speed) = self.rates.last() else { return Vec::new() };
        let mut changes = directional(&self.values, rates);
        let lead = changes.pop().filter(|shift| !shift.is_zero()).map(|shift| shift / speed);
        let rows = self.names.iter().zip(changes).zip(&self.rates);
        rows.filter_map(|((name, change), jump)| {
            Some((*names.get(name)?, lead.iter().fold(change, |change, lead| change + jump * lead)))
        })
        .collect()
    }
}

/// Makes a run fail where an event assigns because its function jumps across zero, since g and g' then say nothing of
/// its delay. Returns the parameter that this takes, if any event could.
pub fn refuse_jumps(events: &mut [Event]) -> Option<(Symbol, Expr)> {
    let jumps = |node: &Node<usize>| match node {
        Node::Call(function, _) => function.table().is_some_and(|table| table.smoothness() == 0),
        _ => matches!(node, Node::Branch(..)),
    };
    let may_jump = |event: &Event| Dag::new(std::slice::from_ref(&event.when)).nodes.iter().any(jumps);
    let (check, mut found) = ((Symbol::new(JUMP_CHECK), Expr::default()), None);
    for event in events.iter_mut().filter(|event| !event.assignments.is_empty() && may_jump(event)) {
        event.assignments.push(check.clone());
        found = Some(check.clone());
    }
    found
}

/// Makes a run fail where two events assign at the same time, unless both times are fixed. A small change would part
/// them, in either order, so there is in general no derivative. Returns the parameters that this takes.
pub fn refuse_coincidences(events: &mut [Event], varying: &FxHashSet<Symbol>) -> Definitions {
    let assigning = events.iter_mut().filter(|event| !event.assignments.is_empty());
    let moves = |event: &Event| event.when.symbols().iter().any(|name| varying.contains(name));
    let labelled: Vec<_> =
        assigning.zip(1..).map(|(event, n)| (if moves(event) { n } else { 0 }, event)).collect();
    if labelled.len() < 2 || labelled.iter().all(|&(label, _)| label == 0) {
        return Vec::new();
    }
    let [when, which] = symbols(["last reset", COINCIDENCE_CHECK]);
    for (label, event) in labelled {
        let checked = branch(abs(time() - when), label, branch(abs(which - label), f64::NAN, label));
        event.assignments.extend([(when, time().into()), (which, checked)]);
    }
    // No event falls on this time, which is finite in every precision.
    vec![(when, (-1.234_567e38).into()), (which, 0.into())]
}
