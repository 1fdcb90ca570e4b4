//! Moves the loops of [`Builder::fork`](crate::Builder::fork) into functions of their own, for threads to share.
//!
//! Such a task does one turn. Its arguments are the turn and at most one counter from outside, and the values that it
//! reads from outside come through memory. In the loop's place is a call with no words, which says only where it points.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Counter, Function, Kernel, Op, Statement, Value};

/// The number of the call that starts the first task. The others follow, and no host function has such a number.
pub(crate) const FIRST_TASK: usize = 1 << 30;
/// Each value from outside gets this many words, which hold the widest.
const SLOT: usize = 16;

pub(crate) struct Task {
    pub function: usize,
    pub turns: u32,
}

/// The same kernel with more functions and memory. It must be verified.
pub(crate) fn outline(kernel: &Kernel) -> (Kernel, Vec<Task>) {
    let mut outliner = Outliner { kernel: kernel.clone(), tasks: Vec::new() };
    for (number, function) in kernel.functions.iter().enumerate() {
        let body = std::mem::take(&mut outliner.kernel.functions[number].body);
        outliner.kernel.functions[number].body = outliner.body(body, function);
    }
    (outliner.kernel, outliner.tasks)
}

struct Outliner {
    kernel: Kernel,
    tasks: Vec<Task>,
}

impl Outliner {
    fn body(&mut self, body: Vec<Statement>, parent: &Function) -> Vec<Statement> {
        let mut output = Vec::with_capacity(body.len());
        for mut statement in body {
            if let Statement::For(turn, range, inner) = &mut statement {
                let turns =
                    range.end.constant().filter(|_| parent.forks.contains(turn) && range.start == 0.into());
                match turns.and_then(|turns| Some((u32::try_from(turns).ok()?, Imports::of(*turn, inner)?))) {
                    Some((turns, imports)) => {
                        output.extend(self.task(parent, *turn, turns, imports, std::mem::take(inner)));
                        continue;
                    }
                    None => *inner = self.body(std::mem::take(inner), parent),
                }
            }
            output.push(statement);
        }
        output
    }

    /// Adds a task, and returns the statements that start it.
    fn task(
        &mut self,
        parent: &Function,
        turn: Counter,
        turns: u32,
        imports: Imports,
        body: Vec<Statement>,
    ) -> Vec<Statement> {
        let counters = [turn].into_iter().chain(imports.counters.first().copied());
        let mut head: Vec<_> =
            counters.zip(0..).map(|(counter, at)| Statement::Argument(counter, at)).collect();
        let mut start = Vec::new();
        for value in imports.values.into_values() {
            let at = self.kernel.memory.next_multiple_of(SLOT);
            self.kernel.memory = at + SLOT.max(value.lanes.into());
            start.push(Statement::Store(at.into(), value));
            head.push(Statement::Let(value, Op::Load(at.into())));
        }
        let outer = imports.counters.first().map_or(0.into(), |&counter| counter.into());
        start.push(Statement::Call(FIRST_TASK + self.tasks.len(), outer, 0));
        self.tasks.push(Task { function: self.kernel.functions.len(), turns });
        head.extend(body);
        let name = format!("{}_{}", parent.name, self.tasks.len());
        self.kernel.functions.push(Function { name, body: head, forks: Vec::new(), ..*parent });
        start
    }
}

/// What a body reads and does not define.
#[derive(Default)]
struct Imports {
    values: BTreeMap<u32, Value>,
    counters: BTreeSet<Counter>,
    calls: bool,
}

impl Imports {
    /// `None` if a task cannot have them. Calls stay on the caller's thread, which host functions may need.
    fn of(turn: Counter, body: &mut [Statement]) -> Option<Self> {
        let mut imports = Self::default();
        imports.add(body);
        imports.counters.remove(&turn);
        (imports.counters.len() <= 1 && !imports.calls).then_some(imports)
    }

    /// Goes backwards, so that a definition cancels its uses.
    fn add(&mut self, body: &mut [Statement]) {
        for statement in body.iter_mut().rev() {
            statement.bodies_mut().into_iter().for_each(|body| self.add(body));
            match statement {
                Statement::Let(value, _) => _ = self.values.remove(&value.id),
                Statement::Lookup(counter, ..)
                | Statement::Halve(counter, _)
                | Statement::For(counter, ..) => {
                    self.counters.remove(counter);
                }
                Statement::Call(..) => self.calls = true,
                _ => {}
            }
            statement.visit_operands(|value| _ = self.values.insert(value.id, *value));
            self.counters.extend(statement.indices().flat_map(|index| &index.terms).map(|term| term.0));
        }
    }
}
