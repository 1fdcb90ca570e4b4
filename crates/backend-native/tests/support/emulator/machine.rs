//! Registers and operands, and the instructions on integers.

use std::cmp::Ordering;

use fastrand::Rng;
use iced_x86::{Instruction, Mnemonic::*, OpKind, Register};

use super::decode::Decoded;
use super::space::Space;

pub struct Machine<'a> {
    pub space: Space<'a>,
    pub random: Rng,
    integers: [[u8; 8]; 16],
    masks: [[u8; 8]; 8],
    vectors: [[u8; 64]; 32],
    /// The outcome of a signed comparison, until another instruction changes the flags.
    flags: Option<Ordering>,
}

impl<'a> Machine<'a> {
    pub fn new(space: Space<'a>) -> Self {
        let (integers, masks, vectors) = ([[0; 8]; 16], [[0; 8]; 8], [[0; 64]; 32]);
        Self { space, random: Rng::with_seed(0), integers, masks, vectors, flags: None }
    }

    /// Fills every register with noise.
    pub fn scramble(&mut self) {
        self.random.fill(self.integers.as_flattened_mut());
        self.random.fill(self.masks.as_flattened_mut());
        self.random.fill(self.vectors.as_flattened_mut());
        self.flags = None;
    }

    /// Returns the address of the next instruction.
    pub fn execute(&mut self, decoded: &Decoded) -> u64 {
        let instruction = &decoded.instruction;
        match instruction.mnemonic() {
            Jmp => return instruction.near_branch64(),
            Je | Jne | Jl | Jle | Jg | Jge => return self.branch(instruction),
            Push => {
                let value = self.integer_operand(instruction, 0);
                self.push(value);
            }
            Pop => {
                let value = self.pop();
                self.write(instruction, 0, &value.to_le_bytes());
            }
            Mov => {
                let value = self.integer_operand(instruction, 1);
                self.write(instruction, 0, &value.to_le_bytes());
            }
            Kmovw => {
                let value = self.integer_operand(instruction, 1) as u16;
                self.write(instruction, 0, &value.to_le_bytes());
            }
            Lea => {
                let address = self.address(instruction);
                self.write(instruction, 0, &address.to_le_bytes());
            }
            Cmp | Test | Add | Sub | And | Imul | Sar => self.calculate(instruction),
            Vzeroupper => self.vectors[..16].iter_mut().for_each(|vector| vector[16..].fill(0)),
            _ => self.execute_vector(decoded),
        }
        instruction.next_ip()
    }

    fn branch(&self, instruction: &Instruction) -> u64 {
        let order = self.flags.expect("the flags are not those of a comparison");
        let is_taken = match instruction.mnemonic() {
            Je => order.is_eq(),
            Jne => order.is_ne(),
            Jl => order.is_lt(),
            Jle => order.is_le(),
            Jg => order.is_gt(),
            _ => order.is_ge(),
        };
        if is_taken { instruction.near_branch64() } else { instruction.next_ip() }
    }

    fn calculate(&mut self, instruction: &Instruction) {
        assert!(instruction.op0_register().is_gpr64(), "only arithmetic on 64 bits is emulated");
        let last = instruction.op_count() - 1;
        let [a, b] = [last - 1, last].map(|at| self.integer_operand(instruction, at) as i64);
        let (result, flags) = match instruction.mnemonic() {
            Cmp => (a, Some(a.cmp(&b))),
            Test => (a, Some((a & b).cmp(&0))),
            Add => (a.wrapping_add(b), None),
            Sub => (a.wrapping_sub(b), None),
            And => (a & b, None),
            Imul => (a.wrapping_mul(b), None),
            _ => (a >> (b & 63), None),
        };
        self.write(instruction, 0, &result.to_le_bytes());
        self.flags = flags;
    }

    pub fn push(&mut self, value: u64) {
        let top = self.integer(Register::RSP) - 8;
        self.set_integer(Register::RSP, top);
        self.space.writable(top, 8, top).copy_from_slice(&value.to_le_bytes());
    }

    pub fn pop(&mut self) -> u64 {
        let top = self.integer(Register::RSP);
        self.set_integer(Register::RSP, top + 8);
        little_endian(self.space.readable(top, 8, top))
    }

    pub fn register(&mut self, register: Register) -> &mut [u8] {
        let whole: &mut [u8] = match register.number() {
            number if register.is_vector_register() => &mut self.vectors[number],
            number if register.is_k() => &mut self.masks[number],
            number => &mut self.integers[number],
        };
        &mut whole[..register.size()]
    }

    pub fn integer(&mut self, register: Register) -> u64 {
        little_endian(self.register(register))
    }

    pub fn set_integer(&mut self, register: Register, value: u64) {
        self.register(register).copy_from_slice(&value.to_le_bytes());
    }

    pub fn integer_operand(&mut self, instruction: &Instruction, at: u32) -> u64 {
        instruction.try_immediate(at).unwrap_or_else(|_| little_endian(self.read(instruction, at)))
    }

    /// An operand in a register or in memory.
    pub fn read(&mut self, instruction: &Instruction, at: u32) -> &[u8] {
        if instruction.op_kind(at) == OpKind::Register {
            return self.register(instruction.op_register(at));
        }
        let (address, top) = (self.address(instruction), self.integer(Register::RSP));
        self.space.readable(address, instruction.memory_size().size(), top)
    }

    /// Writes as many of the bytes as the operand takes. All the rest of a register becomes zero.
    pub fn write(&mut self, instruction: &Instruction, at: u32, bytes: &[u8]) {
        let place = if instruction.op_kind(at) == OpKind::Register {
            let register = instruction.op_register(at);
            self.register(register.full_register()).fill(0);
            self.register(register)
        } else {
            let (address, top) = (self.address(instruction), self.integer(Register::RSP));
            self.space.writable(address, instruction.memory_size().size(), top)
        };
        let length = bytes.len().min(place.len());
        place[..length].copy_from_slice(&bytes[..length]);
    }

    fn address(&mut self, instruction: &Instruction) -> u64 {
        // The decoder has already added the instruction pointer to a displacement from it.
        let [base, index] = [instruction.memory_base(), instruction.memory_index()].map(|register| {
            if matches!(register, Register::None | Register::RIP) { 0 } else { self.integer(register) }
        });
        let scaled = index.wrapping_mul(instruction.memory_index_scale().into());
        base.wrapping_add(scaled).wrapping_add(instruction.memory_displacement64())
    }
}

pub fn little_endian(bytes: &[u8]) -> u64 {
    let mut padded = [0; 8];
    padded[..bytes.len()].copy_from_slice(bytes);
    u64::from_le_bytes(padded)
}
