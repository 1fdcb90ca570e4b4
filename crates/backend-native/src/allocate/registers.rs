//! Knows which value each real register holds, and writes the moves that change that.

use iced_x86::Mnemonic::{self, Mov, Vmovaps, Vxorps};
use iced_x86::Register;

use super::frame::{CONVENTION, Frame};
use super::liveness::{Liveness, Mention, NEVER};
use super::real::{ALL, INTEGERS, Real, Set};
use crate::assemble::{Line, Operand};
use crate::code::{Bank, Kind, Routine, Virtual, vector_move};

#[derive(Clone, Copy)]
struct Held {
    value: Virtual,
    /// Whether its home has it too.
    saved: bool,
}

/// What each register holds.
#[derive(Clone)]
pub struct State([Option<Held>; ALL]);

impl State {
    pub fn find(&self, value: Virtual) -> Option<Real> {
        Real::all().find(|&real| self.get(real).is_some_and(|held| held.value == value))
    }

    fn get(&self, real: Real) -> Option<Held> {
        self.0[usize::from(real.0)]
    }
}

pub struct Registers<'a> {
    pub lines: Vec<Line>,
    pub frame: Frame,
    kinds: &'a [Kind],
    pool: &'a [u8],
    liveness: &'a Liveness,
    /// By bank, in the order of preference.
    usable: [Vec<Real>; 2],
    state: State,
    /// For each virtual register: the real one that holds it, its home on the stack, and where it is next needed.
    places: Vec<Option<Real>>,
    slots: Vec<Option<i32>>,
    next_uses: Vec<u32>,
}

impl<'a> Registers<'a> {
    pub fn new(routine: &'a Routine, liveness: &'a Liveness, vectors: usize) -> Self {
        let reserved = [Register::RSP, Register::RBP].map(Real::of);
        let mut integers: Vec<_> = (0..INTEGERS).map(Real).filter(|real| !reserved.contains(real)).collect();
        integers.sort_by_key(|&real| CONVENTION.preserves(real));
        Self {
            lines: Vec::with_capacity(routine.items.len() + 16),
            frame: Frame::default(),
            kinds: &routine.kinds,
            pool: &routine.pool,
            liveness,
            usable: [integers, (INTEGERS..).take(vectors).map(Real).collect()],
            state: State([None; ALL]),
            places: vec![None; routine.kinds.len()],
            slots: vec![None; routine.kinds.len()],
            next_uses: liveness.spans.iter().map(|span| span.0).collect(),
        }
    }

    pub fn finish(self) -> Vec<Line> {
        self.frame.around(self.lines)
    }

    pub fn of(&self, bank: Bank) -> &[Real] {
        &self.usable[bank as usize]
    }

    pub fn state(&self) -> State {
        self.state.clone()
    }

    pub fn place(&self, value: Virtual) -> Option<Real> {
        self.places[value.number()]
    }

    pub fn is_free(&self, real: Real) -> bool {
        self.state.get(real).is_none()
    }

    pub fn taken(&self) -> Set {
        Set(Real::all().filter(|&real| !self.is_free(real)).map(|real| 1 << real.0).sum())
    }

    /// The registers that hold any of these.
    pub fn holding(&self, mentions: &[Mention]) -> Set {
        let mut set = Set::default();
        mentions.iter().filter_map(|mention| self.place(mention.register)).for_each(|real| set.insert(real));
        set
    }

    /// The values in a bank's registers, the soonest needed first.
    pub fn by_next_use(&self, bank: Bank) -> Vec<Virtual> {
        let mut values: Vec<_> =
            self.of(bank).iter().filter_map(|&real| Some(self.state.get(real)?.value)).collect();
        values.sort_by_key(|value| self.next_uses[value.number()]);
        values
    }

    /// Notes that a register has got a new value.
    pub fn put(&mut self, value: Virtual, real: Real) {
        self.frame.written.insert(real);
        self.hold(real, Held { value, saved: false });
    }

    pub fn forget(&mut self, value: Virtual) {
        if let Some(real) = self.places[value.number()].take() {
            self.state.0[usize::from(real.0)] = None;
        }
    }

    /// Frees the registers of the values that an item is the last to read.
    pub fn pass(&mut self, position: usize) {
        for &Mention { register, next, .. } in self.liveness.at(position) {
            self.next_uses[register.number()] = next;
            if next == NEVER {
                self.forget(register);
            }
        }
    }

    /// Frees their homes too, once the item is written out. A variable keeps its home up to its last mention.
    pub fn free_homes(&mut self, position: usize) {
        for &Mention { register, .. } in self.liveness.at(position) {
            if self.liveness.spans[register.number()].1 == position as u32
                && let Some(slot) = self.slots[register.number()].take()
            {
                self.frame.release(slot, self.kinds[register.number()].bytes);
            }
        }
    }

    pub fn home(&mut self, value: Virtual) -> Operand {
        let Kind { bytes, constant, .. } = self.kinds[value.number()];
        match constant {
            Some(offset) => Operand::Pool(offset),
            None => {
                Operand::stack(*self.slots[value.number()].get_or_insert_with(|| self.frame.reserve(bytes)))
            }
        }
    }

    pub fn load(&mut self, value: Virtual, real: Real) {
        let home = self.home(value);
        self.copy(real, home, self.kinds[value.number()].bytes);
        self.hold(real, Held { value, saved: true });
    }

    /// A free register that is not `busy`: the `wanted` one, or one that is not `promised`, or any. Failing that,
    /// the value that is needed last gives way.
    pub fn vacate(&mut self, bank: Bank, wanted: Option<Real>, promised: Set, busy: Set) -> Real {
        let usable = self.of(bank).iter().copied().filter(|&real| !busy.contains(real));
        let mut free = usable.clone().filter(|&real| self.is_free(real));
        let real = wanted
            .filter(|&real| self.is_free(real) && !busy.contains(real))
            .or_else(|| free.clone().find(|&real| !promised.contains(real)))
            .or_else(|| free.next())
            .or_else(|| {
                usable
                    .max_by_key(|&real| self.state.get(real).map(|held| self.next_uses[held.value.number()]))
            })
            .expect("an instruction needs only a few registers");
        self.evict(real);
        self.frame.written.insert(real);
        real
    }

    pub fn evict_where(&mut self, goes: impl Fn(Real, Virtual) -> bool) {
        for real in Real::all() {
            if self.state.get(real).is_some_and(|held| goes(real, held.value)) {
                self.evict(real);
            }
        }
    }

    /// Goes on from another point of the code, less what has died since.
    pub fn assume(&mut self, state: &State) {
        for held in self.state.0.into_iter().flatten() {
            self.forget(held.value);
        }
        for real in Real::all() {
            if let Some(held) = state.get(real) {
                self.hold(real, held);
            }
        }
    }

    /// Moves the live values to where `goal` has them.
    pub fn arrange(&mut self, goal: &State) {
        self.evict_where(|_, value| goal.find(value).is_none());
        let is_live = |held: &Held| self.next_uses[held.value.number()] != NEVER;
        let mut misplaced: Vec<_> =
            Real::all().filter_map(|real| Some((real, goal.get(real).filter(is_live)?))).collect();
        for (_, held) in misplaced.iter().filter(|(_, held)| held.saved) {
            if let Some(real) = self.place(held.value) {
                self.save(real);
            }
        }
        misplaced.retain(|&(real, held)| self.place(held.value) != Some(real));
        while !misplaced.is_empty() {
            // If no register is free to go to, they form a cycle, which is broken through memory.
            let at = misplaced.iter().position(|&(real, _)| self.is_free(real)).unwrap_or(0);
            let (real, Held { value, .. }) = misplaced.swap_remove(at);
            self.evict(real);
            match self.place(value) {
                Some(from) => {
                    let bytes = self.kinds[value.number()].bytes;
                    self.copy(real, from.sized(bytes), bytes);
                    self.forget(value);
                    self.put(value, real);
                }
                None => self.load(value, real),
            }
        }
        self.assume(goal);
    }

    pub fn copy(&mut self, to: Real, from: Operand, bytes: u8) {
        let mnemonic = match (to.bank(), from) {
            _ if from == to.sized(bytes) => return,
            (Bank::Integer, _) => Mov,
            (Bank::Vector, Operand::Register(_)) => Vmovaps,
            (Bank::Vector, Operand::Pool(offset)) if self.is_zero(offset, bytes) => {
                return self.emit(Vxorps, &[to.sized(16); 3]);
            }
            (Bank::Vector, _) => vector_move(bytes),
        };
        self.emit(mnemonic, &[to.sized(bytes), from]);
    }

    pub fn emit(&mut self, mnemonic: Mnemonic, operands: &[Operand]) {
        self.lines.push(Line::Instruction(mnemonic, operands.into()));
    }

    fn is_zero(&self, constant: u32, bytes: u8) -> bool {
        self.pool[constant as usize..].iter().take(bytes.into()).all(|&byte| byte == 0)
    }

    /// A dead value is not held.
    fn hold(&mut self, real: Real, held: Held) {
        if self.next_uses[held.value.number()] != NEVER {
            self.state.0[usize::from(real.0)] = Some(held);
            self.places[held.value.number()] = Some(real);
        }
    }

    fn save(&mut self, real: Real) {
        if let Some(Held { value, saved: false }) = self.state.get(real) {
            let (home, bytes) = (self.home(value), self.kinds[value.number()].bytes);
            let mnemonic = if real.bank() == Bank::Integer { Mov } else { vector_move(bytes) };
            self.emit(mnemonic, &[home, real.sized(bytes)]);
            self.hold(real, Held { value, saved: true });
        }
    }

    fn evict(&mut self, real: Real) {
        self.save(real);
        if let Some(held) = self.state.get(real) {
            self.forget(held.value);
        }
    }
}
