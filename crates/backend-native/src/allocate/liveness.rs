//! When each virtual register is next needed, and what each loop asks of the registers.
//!
//! Time is the position in the list of items. The end of a loop counts as reading all that the loop takes from
//! outside, so that it lives on into the next turn.

use rustc_hash::FxHashMap;

use crate::code::{Form, Item, Routine, Virtual};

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

/// How a loop uses a register from outside. The greater gains more by staying in a real one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    pub assigned: bool,
    mentions: u64,
}

#[derive(Default)]
pub struct Loop {
    /// Sorted from the greatest use down.
    pub imports: Vec<(Use, Virtual)>,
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
        let bodies = liveness.list_mentions(routine);
        liveness.link_mentions(routine, &bodies);
        liveness.measure_loops(routine);
        liveness
    }

    pub fn at(&self, position: usize) -> &[Mention] {
        &self.mentions[self.starts[position]..self.starts[position + 1]]
    }

    /// Also finds each loop's imports. Returns, for each item, the position that opens the body around it.
    fn list_mentions(&mut self, routine: &Routine) -> Vec<u32> {
        let (mut bodies, mut open) = (Vec::with_capacity(routine.items.len()), Vec::new());
        let mut loops: Vec<(usize, u32, FxHashMap<Virtual, Use>)> = Vec::new();
        for (position, item) in (0..).zip(&routine.items) {
            bodies.push(open.last().copied().unwrap_or(NEVER));
            let mut mentioned = smallvec::SmallVec::<[(Virtual, bool, Use); 8]>::new();
            item.visit_reads(|register| {
                mentioned.push((register, false, Use { assigned: false, mentions: 1 }))
            });
            mentioned.extend(item.result().map(|result| (result, true, Use { assigned: true, mentions: 1 })));
            if matches!(item, Item::Repeat(_) | Item::Else | Item::EndIf) {
                open.pop();
            }
            if matches!(item, Item::Loop(_) | Item::If(_) | Item::Else) {
                open.push(position);
            }
            if let Item::Loop(_) = item {
                loops.push((self.loops.len(), position, FxHashMap::default()));
                self.loops.push(Loop::default());
            } else if let Some((number, _, uses)) = loops.pop_if(|_| matches!(item, Item::Repeat(_))) {
                let imports = &mut self.loops[number].imports;
                imports.extend(uses.into_iter().map(|(register, how)| (how, register)));
                imports.sort_unstable_by(|a, b| b.cmp(a));
                let repeated = |how: Use| Use { mentions: how.mentions.saturating_mul(TURNS), ..how };
                mentioned.extend(imports.iter().map(|&(how, register)| (register, false, repeated(how))));
            }
            for (register, sets, how) in mentioned {
                let span = &mut self.spans[register.number()];
                *span = (span.0.min(position), position);
                self.mentions.push(Mention { register, next: NEVER, sets });
                let is_given = routine.kinds[register.number()].constant.is_some()
                    || Virtual::ARGUMENTS.contains(&register);
                if let Some((_, _, uses)) = loops.last_mut().filter(|open| is_given || span.0 < open.1) {
                    let total = uses.entry(register).or_default();
                    total.assigned |= how.assigned;
                    total.mentions = total.mentions.saturating_add(how.mentions);
                }
            }
            self.starts.push(self.mentions.len());
        }
        bodies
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
            let (result, overwritten) = match item {
                Item::Copy(variable, source) => (Some(*variable), Some(*source)),
                Item::Instruction(instruction) => {
                    let hint = item.result().and_then(|result| self.hints[result.number()]);
                    match instruction.form {
                        Form::Fused(_) => (hint, Some(instruction.sources[2].0)),
                        _ => continue,
                    }
                }
                _ => continue,
            };
            if let Some(crate::code::Source::Virtual(value)) = overwritten {
                self.hints[value.number()] = result;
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
