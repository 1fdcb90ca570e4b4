//! Turns lines of assembly into bytes, with iced-x86.
//!
//! That library has a code for each width and encoding of an instruction. Here a line has only a mnemonic, and gets
//! the shortest code that accepts its operands: one of AVX-512 only if no other does.

use std::sync::LazyLock;

use iced_x86::{Code, Encoder, Instruction, Mnemonic, OpKind, Register};
use jetstep_kernel::KernelError;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Pools and functions start on a cache line.
const ALIGNMENT: usize = 64;
/// The first byte of an instruction in the encoding of AVX-512.
const EVEX: u8 = 0x62;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    Memory {
        base: Register,
        index: Register,
        scale: u8,
        offset: i32,
    },
    /// A constant, by its offset in the function's pool.
    Pool(u32),
    Integer(i64),
    Byte(u8),
}

impl Operand {
    pub fn stack(offset: i32) -> Self {
        Self::Memory { base: Register::RSP, index: Register::None, scale: 1, offset }
    }
}

impl From<i32> for Operand {
    fn from(integer: i32) -> Self {
        Self::Integer(integer.into())
    }
}

pub enum Line {
    Instruction(Mnemonic, SmallVec<[Operand; 4]>),
    Label(usize),
    /// Its code has a distance of 32 bits.
    Jump(Code, usize),
}

/// All that decides which codes accept some operands: their kinds, and their registers' classes.
type Signature = (Mnemonic, [(OpKind, Register); 4]);

pub struct Assembler {
    pub bytes: Vec<u8>,
    encoder: Encoder,
    codes: FxHashMap<Signature, Code>,
}

impl Assembler {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), encoder: Encoder::new(64), codes: FxHashMap::default() }
    }

    /// Appends a pool and the function that reads it, and returns the function's offset.
    pub fn function(&mut self, pool: &[u8], lines: &[Line]) -> Result<usize, KernelError> {
        let pool_start = self.align();
        self.bytes.extend(pool);
        let start = self.align();
        let (mut labels, mut jumps) = (FxHashMap::default(), Vec::new());
        for (position, line) in lines.iter().enumerate() {
            match *line {
                Line::Instruction(mnemonic, ref operands) => {
                    self.instruction(mnemonic, operands, pool_start)?
                }
                Line::Label(label) => _ = labels.insert(label, self.bytes.len()),
                Line::Jump(_, label) if leads_nowhere(label, &lines[position + 1..]) => {}
                Line::Jump(code, label) => {
                    self.append(&Instruction::with_branch(code, self.bytes.len() as u64).map_err(failure)?)?;
                    jumps.push((self.bytes.len(), label));
                }
            }
        }
        for (end, label) in jumps {
            let distance = i32::try_from(labels[&label] as i64 - end as i64).map_err(failure)?;
            self.bytes[end - 4..end].copy_from_slice(&distance.to_le_bytes());
        }
        Ok(start)
    }

    fn instruction(
        &mut self,
        mnemonic: Mnemonic,
        operands: &[Operand],
        pool: usize,
    ) -> Result<(), KernelError> {
        let (mut instruction, mut signature) = (Instruction::new(), [(OpKind::Register, Register::None); 4]);
        for ((at, &operand), (kind, class)) in (0..).zip(operands).zip(&mut signature) {
            *kind = set_operand(&mut instruction, at, operand, pool);
            instruction.set_op_kind(at, *kind);
            if let Operand::Register(register) = operand {
                *class = class_of(register);
            }
        }
        // These choose by the mask that the comparison before them has set.
        if matches!(mnemonic, Mnemonic::Vblendmps | Mnemonic::Vblendmpd) {
            instruction.set_op_mask(Register::K1);
        }
        let code = match self.codes.get(&(mnemonic, signature)) {
            Some(&code) => code,
            None => {
                let code = self.best_code(mnemonic, operands.len(), instruction);
                let code =
                    code.ok_or_else(|| failure(format_args!("{mnemonic:?} does not take {operands:?}")))?;
                *self.codes.entry((mnemonic, signature)).or_insert(code)
            }
        };
        instruction.set_code(code);
        self.append(&instruction)
    }

    fn best_code(
        &mut self,
        mnemonic: Mnemonic,
        operands: usize,
        mut instruction: Instruction,
    ) -> Option<Code> {
        let candidates = codes_of(mnemonic).filter_map(|code| {
            instruction.set_code(code);
            let (outcome, bytes) = (self.encoder.encode(&instruction, 0), self.encoder.take_buffer());
            let fits = outcome.is_ok() && instruction.op_count() as usize == operands;
            fits.then(|| (bytes[0] == EVEX, bytes.len(), code))
        });
        candidates.min().map(|(.., code)| code)
    }

    fn append(&mut self, instruction: &Instruction) -> Result<(), KernelError> {
        let position = self.bytes.len() as u64;
        self.encoder.set_buffer(std::mem::take(&mut self.bytes));
        let length = self.encoder.encode(instruction, position);
        self.bytes = self.encoder.take_buffer();
        length.map(drop).map_err(failure)
    }

    fn align(&mut self) -> usize {
        const TRAP: u8 = 0xCC;
        self.bytes.resize(self.bytes.len().next_multiple_of(ALIGNMENT), TRAP);
        self.bytes.len()
    }
}

/// A search of the 5,000 codes for each signature would be a sixth of a small build, so they are chained by mnemonic.
fn codes_of(mnemonic: Mnemonic) -> impl Iterator<Item = Code> {
    static CHAINS: LazyLock<[Vec<Option<Code>>; 2]> = LazyLock::new(|| {
        let mut last = vec![None; Mnemonic::values().len()];
        let previous = Code::values().map(|code| last[code.mnemonic() as usize].replace(code)).collect();
        [last, previous]
    });
    let [last, previous] = &*CHAINS;
    std::iter::successors(last[mnemonic as usize], |&code| previous[code as usize])
}

fn set_operand(instruction: &mut Instruction, at: u32, operand: Operand, pool: usize) -> OpKind {
    let (base, index, scale, offset) = match operand {
        Operand::Memory { base, index, scale, offset } => (base, index, scale, i64::from(offset)),
        Operand::Pool(offset) => (Register::RIP, Register::None, 1, pool as i64 + i64::from(offset)),
        Operand::Register(register) => {
            instruction.set_op_register(at, register);
            return OpKind::Register;
        }
        Operand::Byte(byte) => {
            instruction.set_immediate8(byte);
            return OpKind::Immediate8;
        }
        Operand::Integer(integer) => {
            instruction.set_immediate64(integer as u64);
            let Ok(small) = i32::try_from(integer) else { return OpKind::Immediate64 };
            instruction.set_immediate32to64(small.into());
            return OpKind::Immediate32to64;
        }
    };
    instruction.set_memory_base(base);
    instruction.set_memory_index(index);
    instruction.set_memory_index_scale(scale.into());
    instruction.set_memory_displacement64(offset as u64);
    // A size of 1 asks for the shortest that holds the displacement.
    instruction.set_memory_displ_size(u32::from(offset != 0));
    OpKind::Memory
}

/// The first of the registers that the same codes accept. Some codes take only `rax`, and only those of AVX-512 take
/// the upper 16 vector registers.
fn class_of(register: Register) -> Register {
    use Register::*;
    // In the falling order of iced's numbers, in which each class is one run.
    let firsts = [K0, ZMM0, YMM16, YMM0, XMM16, XMM0, RCX, RAX, ECX, EAX];
    firsts.into_iter().find(|&first| first <= register).unwrap_or(register)
}

/// Whether only labels lie between a jump and its own.
fn leads_nowhere(label: usize, rest: &[Line]) -> bool {
    rest.iter()
        .map_while(|line| if let Line::Label(other) = line { Some(*other) } else { None })
        .any(|other| other == label)
}

fn failure(error: impl std::fmt::Display) -> KernelError {
    KernelError::Backend(error.to_string())
}
