//! A function as x86-64 instructions on virtual registers: what selection hands to allocation.
//!
//! Control flow is a few markers in one flat list. A comparison leaves its result in the flags or in the mask
//! register `k1`, for the next item to read; the moves that allocation puts in between change neither.

use iced_x86::{Code, Mnemonic};
use smallvec::SmallVec;

#[derive(Default)]
pub struct Routine {
    pub items: Vec<Item>,
    /// What each virtual register holds. The first four are the arguments of an entry.
    pub kinds: Vec<Kind>,
    /// The constants, each aligned to its size.
    pub pool: Vec<u8>,
}

/// A virtual register. Only [`Item::Copy`] sets one a second time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Virtual(pub u32);

impl Virtual {
    pub const MEMORY: Self = Self(0);
    pub const TABLES: Self = Self(1);
    pub const TRAMPOLINE: Self = Self(2);
    pub const HOST: Self = Self(3);
    pub const ARGUMENTS: [Self; 4] = [Self::MEMORY, Self::TABLES, Self::TRAMPOLINE, Self::HOST];

    pub fn number(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bank {
    Integer,
    Vector,
}

#[derive(Clone, Copy)]
pub struct Kind {
    pub bank: Bank,
    /// Its size in memory. A vector has at least 16 bytes, so that any instruction can read it there.
    pub bytes: u8,
    /// Where a constant is in the pool. No item sets it.
    pub constant: Option<u32>,
}

impl Kind {
    pub const INTEGER: Self = Self { bank: Bank::Integer, bytes: 8, constant: None };
}

/// The `bytes` at `base + index * scale + offset`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub base: Virtual,
    pub index: Option<(Virtual, u8)>,
    pub offset: i32,
    pub bytes: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Virtual(Virtual),
    Memory(Address),
    Integer(i64),
    /// The register `k1`, which comes first where a comparison writes it.
    Mask,
}

impl From<Virtual> for Source {
    fn from(register: Virtual) -> Self {
        Self::Virtual(register)
    }
}

impl Source {
    /// The virtual registers that it reads.
    pub fn registers(self) -> impl Iterator<Item = Virtual> {
        let registers = match self {
            Self::Virtual(register) => [Some(register), None],
            Self::Memory(Address { base, index, .. }) => [Some(base), index.map(|index| index.0)],
            Self::Integer(_) | Self::Mask => [None; 2],
        };
        registers.into_iter().flatten()
    }
}

/// Which operands of an instruction may stay in memory, and which it overwrites.
#[derive(Clone, Copy)]
pub enum Form {
    /// Virtual registers must be in registers, and memory operands stay what they are.
    Exact(Mnemonic),
    /// The last source may be in memory.
    Plain(Mnemonic),
    /// Either of its two sources may.
    Commutative(Mnemonic),
    /// As `Plain`, and the result overwrites the first source.
    Tied(Mnemonic),
    /// `a * b + c` in its 132, 213 and 231 forms. Any source may be in memory, and the result overwrites another.
    Fused([Mnemonic; 3]),
}

/// The result and each source come with the number of bytes that the instruction writes or reads there.
pub struct Instruction {
    pub form: Form,
    pub result: Option<(Virtual, u8)>,
    pub sources: SmallVec<[(Source, u8); 3]>,
    /// The immediate byte that ends a shuffle, a shift or a comparison.
    pub control: Option<u8>,
}

pub enum Item {
    Instruction(Instruction),
    Copy(Virtual, Source),
    /// Calls [`Virtual::TRAMPOLINE`] with these arguments.
    Call(Box<[Source; 4]>),
    /// Begins a loop, which is left out if this jump is taken.
    Loop(Option<Code>),
    /// Ends a loop, which runs again if this jump is taken.
    Repeat(Code),
    /// Begins the first of two bodies; this jump leads to the second. The first decides where values are afterwards.
    If(Code),
    Else,
    EndIf,
}

impl Item {
    /// The virtual register that it sets.
    pub fn result(&self) -> Option<Virtual> {
        match self {
            Self::Instruction(instruction) => instruction.result.map(|result| result.0),
            Self::Copy(result, _) => Some(*result),
            _ => None,
        }
    }

    /// Visits the virtual registers that it reads.
    pub fn visit_reads(&self, visit: impl FnMut(Virtual)) {
        match self {
            Self::Instruction(Instruction { sources, .. }) => {
                sources.iter().flat_map(|source| source.0.registers()).for_each(visit);
            }
            Self::Copy(_, source) => source.registers().for_each(visit),
            Self::Call(arguments) => {
                let registers = arguments.iter().flat_map(|source| source.registers());
                registers.chain([Virtual::TRAMPOLINE]).for_each(visit);
            }
            _ => {}
        }
    }
}

/// The instruction that moves so many bytes between a vector register and memory.
pub fn vector_move(bytes: u8) -> Mnemonic {
    match bytes {
        4 => Mnemonic::Vmovss,
        8 => Mnemonic::Vmovsd,
        _ => Mnemonic::Vmovups,
    }
}
