//! Gives virtual registers real ones, in one pass over the items.
//!
//! A live value is in a register, or in its home (a stack slot, or the pool of constants), or in both. When registers run out, the
//! value that is needed last gives way (Belady's rule). Where two paths meet, the second is made to leave values
//! where the first did; a loop chooses beforehand what stays in registers from turn to turn.
//!
//! A stack slot is reused once the last mention of its value in the list has passed. That is safe in a loop, whose end
//! mentions all that the next turn needs, and in a branch, of whose two bodies only one runs.

mod frame;
mod liveness;
mod real;
mod registers;

use iced_x86::Code::Jmp_rel32_64;
use iced_x86::Mnemonic::{self, Call, Mov, Vzeroupper};
use iced_x86::Register;
use smallvec::SmallVec;

use crate::InstructionSet;
use crate::assemble::{Line, Operand};
use crate::code::{Address, Bank, Form, Instruction, Item, Routine, Source, Virtual, vector_move};
use frame::CONVENTION;
use liveness::{Liveness, Loop, NEVER};
use real::{Real, Set};
use registers::{Registers, State};

/// A loop's variables may take all registers but these, which a product of two loads needs.
const SPARE: usize = 2;

/// The whole function, from its entry to its return.
pub fn allocate(routine: &Routine, set: InstructionSet) -> Vec<Line> {
    let liveness = Liveness::new(routine);
    let mut registers = Registers::new(routine, &liveness, set.target().registers);
    for (argument, real) in Virtual::ARGUMENTS.into_iter().zip(CONVENTION.arguments) {
        registers.put(argument, Real::of(real));
    }
    let mut allocator = Allocator { routine, liveness: &liveness, registers, heads: Vec::new() };
    let (mut loops, mut open) = (liveness.loops.iter(), Vec::new());
    for (position, item) in routine.items.iter().enumerate() {
        // A marker at this position owns these two labels.
        let [inside, after] = [2 * position, 2 * position + 1];
        let registers = &mut allocator.registers;
        match item {
            Item::Instruction(instruction) => allocator.instruction(position, instruction),
            Item::Copy(result, source) => allocator.copy(position, *result, *source),
            Item::Call(arguments) => allocator.call(position, arguments),
            Item::Loop(skip) => {
                allocator.enter(loops.next().expect("every loop is measured"));
                let registers = &mut allocator.registers;
                registers.lines.extend(skip.map(|skip| Line::Jump(skip, after)));
                registers.lines.push(Line::Label(inside));
                open.push((inside, after, registers.state()));
            }
            Item::If(second) => {
                registers.lines.push(Line::Jump(*second, inside));
                open.push((inside, after, registers.state()));
            }
            Item::Else => {
                let (inside, after, before) = open.pop().expect("markers are nested");
                registers.lines.extend([Line::Jump(Jmp_rel32_64, after), Line::Label(inside)]);
                open.push((inside, after, registers.state()));
                registers.assume(&before);
            }
            Item::Repeat(_) | Item::EndIf => {
                let (inside, after, state) = open.pop().expect("markers are nested");
                registers.arrange(&state);
                if let Item::Repeat(again) = item {
                    registers.lines.push(Line::Jump(*again, inside));
                    registers.pass(position);
                    allocator.heads.pop();
                }
                registers.lines.push(Line::Label(after));
            }
        }
        allocator.registers.free_homes(position);
    }
    allocator.registers.finish()
}

struct Allocator<'a> {
    routine: &'a Routine,
    liveness: &'a Liveness,
    registers: Registers<'a>,
    /// Where values are at the start of each open loop, and the registers that they take.
    heads: Vec<(State, Set)>,
}

impl Allocator<'_> {
    fn instruction(&mut self, position: usize, instruction: &Instruction) {
        let Instruction { form, result, ref sources, control } = *instruction;
        let mut busy = self.registers.holding(self.liveness.at(position));
        let in_memory = self.memory_operand(position, instruction);
        let mut operands = SmallVec::<[Operand; 4]>::new();
        let mut reals = [None; 3];
        for (at, &(source, bytes)) in sources.iter().enumerate() {
            let stays = in_memory == Some(at);
            let real = match source {
                Source::Virtual(register) if !stays => self.fetch(register, &mut busy),
                Source::Memory(address) if !stays && !matches!(form, Form::Exact(_)) => {
                    let from = self.address(address, &mut busy);
                    let real = self.vacate(Bank::Vector, None, &mut busy);
                    self.registers.emit(vector_move(address.bytes), &[real.sized(address.bytes), from]);
                    real
                }
                _ => {
                    operands.push(self.operand(source, &mut busy));
                    continue;
                }
            };
            reals[at] = Some(real);
            operands.push(real.sized(bytes));
        }
        self.registers.pass(position);

        if matches!(form, Form::Commutative(_)) && in_memory == Some(0) {
            operands.swap(0, 1);
        }
        let mnemonic = match (form, result) {
            (Form::Tied(mnemonic), Some(result)) => {
                self.overwrite(result, &[0], &mut operands, reals, busy);
                mnemonic
            }
            (Form::Fused(forms), Some(result)) => {
                let overwritten = self.overwrite(result, &[2, 0, 1], &mut operands, reals, busy);
                fused(forms, overwritten, &mut operands)
            }
            (Form::Exact(mnemonic) | Form::Plain(mnemonic) | Form::Commutative(mnemonic), _) => {
                if let Some((result, bytes)) = result {
                    let real = self.vacate(self.bank(result), Some(result), &mut Set::default());
                    self.registers.put(result, real);
                    operands.insert(0, real.sized(bytes));
                }
                mnemonic
            }
            (Form::Tied(_) | Form::Fused(_), None) => unreachable!("these forms have a result"),
        };
        operands.extend(control.map(Operand::Byte));
        self.registers.lines.push(Line::Instruction(mnemonic, operands));
    }

    /// The source that an instruction reads from memory: of those that may and are there, the one needed last.
    fn memory_operand(
        &self,
        position: usize,
        Instruction { form, sources, .. }: &Instruction,
    ) -> Option<usize> {
        let last = sources.len() - 1;
        let first = match form {
            Form::Exact(_) => return None,
            Form::Plain(_) => last,
            Form::Tied(_) => last.max(1),
            Form::Commutative(_) | Form::Fused(_) => 0,
        };
        let next_use = |at: usize| match sources[at] {
            (Source::Memory(address), bytes) if address.bytes >= bytes => Some(NEVER),
            (Source::Virtual(register), bytes) if self.registers.place(register).is_none() => {
                let mention =
                    self.liveness.at(position).iter().find(|mention| mention.register == register)?;
                (self.routine.kinds[register.number()].bytes >= bytes).then_some(mention.next)
            }
            _ => None,
        };
        // A tie goes to the first, which leaves the addend of a fused instruction to be overwritten.
        (first..=last)
            .rev()
            .filter_map(|at| Some((at, next_use(at)?)))
            .max_by_key(|choice| choice.1)
            .map(|choice| choice.0)
    }

    /// Makes one of the `candidates` among the operands a register for the result, and says which.
    fn overwrite(
        &mut self,
        (result, bytes): (Virtual, u8),
        candidates: &[usize],
        operands: &mut [Operand],
        reals: [Option<Real>; 3],
        mut busy: Set,
    ) -> usize {
        let wanted = self.wanted(result);
        let dead = candidates
            .iter()
            .filter_map(|&at| Some((at, reals[at].filter(|&real| self.registers.is_free(real))?)));
        let (at, real) = dead.min_by_key(|&(_, real)| Some(real) != wanted).unwrap_or_else(|| {
            // A load serves as the copy, where there is one.
            let at = candidates.iter().copied().find(|&at| reals[at].is_none()).unwrap_or(candidates[0]);
            let real = self.vacate(self.bank(result), Some(result), &mut busy);
            self.registers.copy(real, operands[at], bytes);
            (at, real)
        });
        self.registers.put(result, real);
        operands[at] = real.sized(bytes);
        at
    }

    fn copy(&mut self, position: usize, result: Virtual, source: Source) {
        let mut busy = self.registers.holding(self.liveness.at(position));
        let (bank, size) = (self.bank(result), self.routine.kinds[result.number()].bytes);
        let (place, bytes) = match source {
            Source::Virtual(register) => (self.registers.place(register), size),
            Source::Memory(address) => (None, address.bytes),
            Source::Integer(_) | Source::Mask => (None, size),
        };
        let from = place.map_or_else(|| self.operand(source, &mut busy), |real| real.sized(bytes));
        self.registers.forget(result);
        self.registers.pass(position);
        let real = place.filter(|&real| self.registers.is_free(real)).unwrap_or_else(|| {
            let real = self.vacate(bank, Some(result), &mut Set::default());
            self.registers.copy(real, from, bytes);
            real
        });
        self.registers.put(result, real);
    }

    fn call(&mut self, position: usize, arguments: &[Source; 4]) {
        self.registers.evict_where(|real, _| !CONVENTION.preserves(real));
        let locate = |registers: &mut Registers, source| match source {
            Source::Virtual(register) => {
                registers.place(register).map_or_else(|| registers.home(register), |real| real.sized(8))
            }
            Source::Integer(integer) => Operand::Integer(integer),
            Source::Memory(_) | Source::Mask => unreachable!("the arguments are integers"),
        };
        for (&argument, real) in arguments.iter().zip(CONVENTION.arguments) {
            let from = locate(&mut self.registers, argument);
            self.registers.emit(Mov, &[Operand::Register(real), from]);
        }
        let trampoline = locate(&mut self.registers, Virtual::TRAMPOLINE.into());
        self.registers.emit(Vzeroupper, &[]);
        self.registers.emit(Call, &[trampoline]);
        self.registers.frame.calls = true;
        self.registers.pass(position);
    }

    /// Keeps in registers a loop's variables, and as much else as leaves room for what its body computes: first what
    /// it reads most, then what is needed soonest after it.
    fn enter(&mut self, Loop { imports, growth }: &Loop) {
        let mut kept: Vec<Virtual> = Vec::new();
        for bank in [Bank::Integer, Bank::Vector] {
            let (count, start) = (self.registers.of(bank).len(), kept.len());
            let imports = imports.iter().filter(|import| self.bank(import.register) == bank);
            let variables = imports.clone().take_while(|import| import.assigned).count();
            let room = count.saturating_sub(growth[bank as usize] + 1).max(variables.min(count - SPARE));
            for register in imports.map(|import| import.register).chain(self.registers.by_next_use(bank)) {
                if kept.len() - start == room {
                    break;
                } else if !kept[start..].contains(&register) {
                    kept.push(register);
                }
            }
        }
        self.registers.evict_where(|_, register| !kept.contains(&register));
        for register in kept {
            self.fetch(register, &mut Set::default());
        }
        for import in imports.iter().take_while(|import| import.assigned) {
            // Its home will be out of date on the next turn.
            if let Some(real) = self.registers.place(import.register) {
                self.registers.put(import.register, real);
            }
        }
        self.heads.push((self.registers.state(), self.registers.taken()));
    }

    /// A source as it is, in memory if it is a value.
    fn operand(&mut self, source: Source, busy: &mut Set) -> Operand {
        match source {
            Source::Virtual(register) => self.registers.home(register),
            Source::Memory(address) => self.address(address, busy),
            Source::Integer(integer) => Operand::Integer(integer),
            Source::Mask => Operand::Register(Register::K1),
        }
    }

    fn address(&mut self, Address { base, index, offset, .. }: Address, busy: &mut Set) -> Operand {
        let base = self.fetch(base, busy).name(8);
        let (index, scale) =
            index.map_or((Register::None, 1), |(index, scale)| (self.fetch(index, busy).name(8), scale));
        Operand::Memory { base, index, scale, offset }
    }

    /// Brings a value into a register, and marks that as busy.
    fn fetch(&mut self, register: Virtual, busy: &mut Set) -> Real {
        self.registers.place(register).unwrap_or_else(|| {
            let real = self.vacate(self.bank(register), Some(register), busy);
            self.registers.load(register, real);
            real
        })
    }

    /// Frees a register that is not busy, and marks it as busy. Those that the loop wants back are taken last.
    fn vacate(&mut self, bank: Bank, value: Option<Virtual>, busy: &mut Set) -> Real {
        let wanted = value.and_then(|value| self.wanted(value));
        let promised = self.heads.last().map_or(Set::default(), |head| head.1);
        let real = self.registers.vacate(bank, wanted, promised, *busy);
        busy.insert(real);
        real
    }

    /// Where the innermost loop wants a value, or the variable that it ends up in.
    fn wanted(&self, value: Virtual) -> Option<Real> {
        let (head, _) = self.heads.last()?;
        head.find(value).or_else(|| head.find(self.liveness.hints[value.number()]?))
    }

    fn bank(&self, register: Virtual) -> Bank {
        self.routine.kinds[register.number()].bank
    }
}

/// Puts the operands of `a * b + c` in the order of the form that overwrites one and has any memory operand last.
fn fused(
    [form_132, form_213, form_231]: [Mnemonic; 3],
    overwritten: usize,
    operands: &mut [Operand],
) -> Mnemonic {
    let is_register = |at: usize| matches!(operands[at], Operand::Register(_));
    let (mnemonic, order) = match overwritten {
        2 if is_register(0) => (form_231, [2, 0, 1]),
        2 => (form_231, [2, 1, 0]),
        factor if is_register(1 - factor) => (form_213, [factor, 1 - factor, 2]),
        factor => (form_132, [factor, 2, 1 - factor]),
    };
    operands.copy_from_slice(&order.map(|at| operands[at]));
    mnemonic
}
