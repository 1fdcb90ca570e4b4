//! When each virtual register is next needed, and what each loop asks of the registers.
//!
//! Time is the position in the list of items. The end of a loop counts as reading all that the loop takes from
//! outside, so that it lives on into the next turn.

use rustc_hash::FxHashMap;

use crate::code::{Form, Instruction, Item, Routine, Source, Virtual};

/// The next use of a value that is dead.
pub const NEVER: u32 = u32::MAX;
/// How many turns an inner loop is taken to have.
const TURNS: u64 = 8;

#[derive(Clone, Copy)]
pub struct Mention {
    pub register: Virtual,
    /// Where what the register holds afterwards is next needed.
    pub next: u32,
    sets: bool,
}

/// A register that a loop uses from outside. The greater gains more by staying in a real one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    pub assigned: bool,
    mentions: u64,
    pub register: Virtual,
}

/// A loop whose end is still ahead.
struct OpenLoop {
    number: usize,
    start: u32,
    imports: FxHashMap<Virtual, Import>,
}

#[derive(Default)]
pub struct Loop {
    /// From the greatest down.
    pub imports: Vec<Import>,
    /// For each bank, how many more values are live at the fullest point than at the start.
    pub growth: [usize; 2],
}

pub struct Liveness {
    /// Item by item: what it reads, then what it sets.
    mentions: Vec<Mention>,
    starts: Vec<usize>,
    /// The first and the last position that mention each register.
    pub spans: Vec<(u32, u32)>,
    /// In the order of their starts.
    pub loops: Vec<Loop>,
    /// The variable that a value ends up in, whose real register would save a move.
    pub hints: Vec<Option<Virtual>>,
}

impl Liveness {
    pub fn new(routine: &Routine) -> Self {
        let count = routine.kinds.len();
        let mut liveness = Self {
            mentions: Vec::with_capacity(4 * routine.items.len()),
            starts: vec![0],
            spans: vec![(NEVER, NEVER); count],
            loops: Vec::new(),
            hints: vec![None; count],
        };
        liveness.list_mentions(routine);
        liveness.link_mentions(routine, &enclosing_bodies(&routine.items));
        liveness.measure_loops(routine);
        liveness
    }

    pub fn at(&self, position: usize) -> &[Mention] {
        &self.mentions[self.starts[position]..self.starts[position + 1]]
    }

    /// Also finds each loop's imports.
    fn list_mentions(&mut self, routine: &Routine) {
        let mut loops: Vec<OpenLoop> = Vec::new();
        for (position, item) in (0..).zip(&routine.items) {
            let ended = loops.pop_if(|_| matches!(item, Item::Repeat(_)));
            let mut mention = |this: &mut Self, sets, import: Import| {
                let (register, span) = (import.register, &mut this.spans[import.register.number()]);
                *span = (span.0.min(position), position);
                this.mentions.push(Mention { register, next: NEVER, sets });
                let is_constant = routine.kinds[register.number()].constant.is_some();
                if let Some(open) = loops.last_mut()
                    && (is_constant || Virtual::ARGUMENTS.contains(&register) || span.0 < open.start)
                {
                    let total = open.imports.entry(register).or_insert(Import { mentions: 0, ..import });
                    total.assigned |= import.assigned;
                    total.mentions = total.mentions.saturating_add(import.mentions);
                }
            };
            item.visit_reads(|register| {
                mention(self, false, Import { assigned: false, mentions: 1, register })
            });
            if let Some(register) = item.result() {
                mention(self, true, Import { assigned: true, mentions: 1, register });
            }
            if let Some(ended) = ended {
                let mut imports: Vec<_> = ended.imports.into_values().collect();
                imports.sort_unstable_by(|a, b| b.cmp(a));
                for &import in &imports {
                    mention(
                        self,
                        false,
                        Import { mentions: import.mentions.saturating_mul(TURNS), ..import },
                    );
                }
                self.loops[ended.number].imports = imports;
            }
            if let Item::Loop(_) = item {
                loops.push(OpenLoop {
                    number: self.loops.len(),
                    start: position,
                    imports: FxHashMap::default(),
                });
                self.loops.push(Loop::default());
            }
            self.starts.push(self.mentions.len());
        }
    }

    /// Goes backwards. A variable is dead up to an assignment in the same body; one in another body may not run.
    fn link_mentions(&mut self, routine: &Routine, bodies: &[u32]) {
        let mut later = vec![(NEVER, false); routine.kinds.len()];
        for (position, item) in routine.items.iter().enumerate().rev() {
            let mentions = &mut self.mentions[self.starts[position]..self.starts[position + 1]];
            for mention in mentions.iter_mut() {
                let (next, sets) = later[mention.register.number()];
                mention.next = if sets && bodies[next as usize] == bodies[position] { NEVER } else { next };
            }
            for mention in mentions {
                later[mention.register.number()] = (position as u32, mention.sets);
            }
            match *item {
                Item::Copy(variable, Source::Virtual(value)) => self.hints[value.number()] = Some(variable),
                // A sum stays in one register through a chain of fused instructions.
                Item::Instruction(Instruction {
                    form: Form::Fused(_),
                    result: Some((sum, _)),
                    ref sources,
                    ..
                }) => {
                    if let (Source::Virtual(addend), _) = sources[2] {
                        self.hints[addend.number()] = self.hints[sum.number()];
                    }
                }
                _ => {}
            }
        }
    }

    /// Constants are left out, since most instructions can read one from memory.
    fn measure_loops(&mut self, routine: &Routine) {
        let mut is_live = vec![false; routine.kinds.len()];
        let (mut live, mut numbers) = ([0_usize; 2], 0..);
        let mut open: Vec<(usize, [usize; 2])> = Vec::new();
        for (position, item) in routine.items.iter().enumerate() {
            match item {
                Item::Loop(_) => open.extend(numbers.next().map(|number| (number, live))),
                Item::Repeat(_) => _ = open.pop(),
                _ => {}
            }
            for &Mention { register, next, sets } in self.at(position) {
                let (kind, was_live) = (routine.kinds[register.number()], is_live[register.number()]);
                let lives = next != NEVER && (sets || was_live);
                live[kind.bank as usize] =
                    live[kind.bank as usize] + usize::from(lives) - usize::from(was_live);
                is_live[register.number()] = lives;
            }
            for &(number, start) in &open {
                for (bank, growth) in self.loops[number].growth.iter_mut().enumerate() {
                    *growth = live[bank].saturating_sub(start[bank]).max(*growth);
                }
            }
        }
    }
}

/// For each item, the position of the marker that opens the body around it.
fn enclosing_bodies(items: &[Item]) -> Vec<u32> {
    let (mut bodies, mut open) = (Vec::with_capacity(items.len()), Vec::new());
    for (position, item) in (0..).zip(items) {
        bodies.push(open.last().copied().unwrap_or(NEVER));
        if matches!(item, Item::Repeat(_) | Item::Else | Item::EndIf) {
            open.pop();
        }
        if matches!(item, Item::Loop(_) | Item::If(_) | Item::Else) {
            open.push(position);
        }
    }
    bodies
}
