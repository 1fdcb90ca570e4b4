//! The processor's registers, by number.

use iced_x86::Register;

use crate::assemble::Operand;
use crate::code::Bank;

pub const INTEGERS: u8 = 16;
pub const ALL: usize = INTEGERS as usize + 32;

/// The 16 integer registers by number, and after them the vector registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Real(pub u8);

impl Real {
    pub fn of(register: Register) -> Self {
        match (register as u8).checked_sub(Register::XMM0 as u8) {
            Some(number) => Self(INTEGERS + number),
            None => Self(register as u8 - Register::RAX as u8),
        }
    }

    pub fn bank(self) -> Bank {
        if self.0 < INTEGERS { Bank::Integer } else { Bank::Vector }
    }

    /// The least part of it that has so many bytes.
    pub fn name(self, bytes: u8) -> Register {
        let (first, number) = match (self.0.checked_sub(INTEGERS), bytes) {
            (None, ..=4) => (Register::EAX, self.0),
            (None, _) => (Register::RAX, self.0),
            (Some(number), ..=16) => (Register::XMM0, number),
            (Some(number), ..=32) => (Register::YMM0, number),
            (Some(number), _) => (Register::ZMM0, number),
        };
        first + u32::from(number)
    }

    pub fn sized(self, bytes: u8) -> Operand {
        Operand::Register(self.name(bytes))
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..ALL as u8).map(Self)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Set(pub u64);

impl Set {
    pub fn insert(&mut self, real: Real) {
        self.0 |= 1 << real.0;
    }

    pub fn contains(self, real: Real) -> bool {
        self.0 >> real.0 & 1 == 1
    }
}
