//! The stack frame, and the system's calling convention.

use iced_x86::Mnemonic::{And, Mov, Pop, Push, Ret, Sub, Vmovups, Vzeroupper};
use iced_x86::Register::{self, *};

use super::real::{Real, Set};
use crate::assemble::{Line, Operand};

/// The stack grows by at most a page at a time, so that it cannot step over its guard page.
const PAGE: i32 = 4096;
const ALIGNMENT: i32 = 64;

pub struct Convention {
    pub arguments: [Register; 4],
    /// What a function must leave as it found it, besides the stack and frame pointers.
    integers: &'static [Register],
    /// The same for vector registers, but only for their low 16 bytes.
    vectors: &'static [Register],
    /// Room at the top of the stack that a callee may overwrite.
    shadow: i32,
}

pub const CONVENTION: Convention = if cfg!(windows) {
    Convention {
        arguments: [RCX, RDX, R8, R9],
        integers: &[RBX, RSI, RDI, R12, R13, R14, R15],
        vectors: &[XMM6, XMM7, XMM8, XMM9, XMM10, XMM11, XMM12, XMM13, XMM14, XMM15],
        shadow: 32,
    }
} else {
    Convention {
        arguments: [RDI, RSI, RDX, RCX],
        integers: &[RBX, R12, R13, R14, R15],
        vectors: &[],
        shadow: 0,
    }
};

impl Convention {
    /// Whether a register lasts through a call.
    pub fn preserves(&self, real: Real) -> bool {
        self.integers.iter().any(|&register| Real::of(register) == real)
    }
}

pub struct Frame {
    pub written: Set,
    pub calls: bool,
    size: i32,
    /// Free slots, by the logarithm of their size.
    free: [Vec<i32>; 7],
}

impl Default for Frame {
    fn default() -> Self {
        Self { written: Set::default(), calls: false, size: CONVENTION.shadow, free: Default::default() }
    }
}

impl Frame {
    /// The offset of a slot that is aligned to its size.
    pub fn reserve(&mut self, bytes: u8) -> i32 {
        self.free[bytes.ilog2() as usize].pop().unwrap_or_else(|| {
            let slot = round_up(self.size, bytes.into());
            self.size = slot + i32::from(bytes);
            slot
        })
    }

    pub fn release(&mut self, slot: i32, bytes: u8) {
        self.free[bytes.ilog2() as usize].push(slot);
    }

    /// Makes a function of a body.
    pub fn around(mut self, mut body: Vec<Line>) -> Vec<Line> {
        let line = |mnemonic, operands: &[Operand]| Line::Instruction(mnemonic, operands.into());
        let written = self.written;
        let used = |registers: &'static [Register]| {
            registers
                .iter()
                .filter(move |&&register| written.contains(Real::of(register)))
                .copied()
                .map(Operand::Register)
        };
        // Each step of the way in has one that undoes it.
        let mut steps: Vec<_> = used(CONVENTION.integers)
            .map(|saved| (vec![line(Push, &[saved])], vec![line(Pop, &[saved])]))
            .collect();
        self.free = Default::default();
        let vectors: Vec<_> =
            used(CONVENTION.vectors).map(|saved| (saved, Operand::stack(self.reserve(16)))).collect();
        if self.calls || self.size > CONVENTION.shadow {
            let [rbp, rsp] = [RBP, RSP].map(Operand::Register);
            let mut enter =
                vec![line(Push, &[rbp]), line(Mov, &[rbp, rsp]), line(And, &[rsp, (-ALIGNMENT).into()])];
            let size = round_up(self.size, ALIGNMENT);
            for done in (0..size).step_by((PAGE - ALIGNMENT) as usize) {
                enter.push(line(Sub, &[rsp, (size - done).min(PAGE - ALIGNMENT).into()]));
                enter.push(line(Mov, &[Operand::stack(0), rbp]));
            }
            steps.push((enter, vec![line(Mov, &[rsp, rbp]), line(Pop, &[rbp])]));
        }
        for (saved, slot) in vectors {
            steps.push((vec![line(Vmovups, &[slot, saved])], vec![line(Vmovups, &[saved, slot])]));
        }
        let (enter, leave): (Vec<_>, Vec<_>) = steps.into_iter().unzip();
        body.splice(..0, enter.into_iter().flatten());
        // Code that uses the older encoding is slow while the upper halves of the vector registers are in use.
        body.extend(leave.into_iter().rev().flatten().chain([line(Vzeroupper, &[]), line(Ret, &[])]));
        body
    }
}

fn round_up(size: i32, power_of_two: i32) -> i32 {
    (size + power_of_two - 1) & -power_of_two
}
