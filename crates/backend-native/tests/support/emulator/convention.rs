//! Plays a function's caller and its callee, by the System V convention or by that of Windows.

use iced_x86::Mnemonic;
use iced_x86::Register::{self, *};

use super::Function;
use super::machine::Machine;
use super::space::{HOST, MEMORY, STACK_TOP, TABLES};

const ARGUMENTS: [Register; 4] = if cfg!(windows) { [RCX, RDX, R8, R9] } else { [RDI, RSI, RDX, RCX] };
const PRESERVED: &[Register] = if cfg!(windows) {
    &[
        RBX, RSP, RBP, RSI, RDI, R12, R13, R14, R15, XMM6, XMM7, XMM8, XMM9, XMM10, XMM11, XMM12, XMM13,
        XMM14, XMM15,
    ]
} else {
    &[RBX, RSP, RBP, R12, R13, R14, R15]
};
/// How much of its caller's frame a callee may overwrite.
const SHADOW: usize = if cfg!(windows) { 32 } else { 0 };

// Addresses that are only handed on.
const CALLER: u64 = 5 << 44;
const TRAMPOLINE: u64 = 6 << 44;

type Host<'a> = &'a dyn Fn(usize, &mut [u8]);

impl Machine<'_> {
    pub fn run(mut self, function: &Function, host: Host) {
        self.scramble();
        self.set_integer(RSP, STACK_TOP);
        for (register, argument) in ARGUMENTS.into_iter().zip([MEMORY, TABLES, TRAMPOLINE, HOST]) {
            self.set_integer(register, argument);
        }
        let before = self.preserved();
        self.push(CALLER);
        let mut address = function.entry;
        loop {
            let decoded = &function.listing[&address];
            address = match decoded.instruction.mnemonic() {
                Mnemonic::Ret => break,
                Mnemonic::Call => {
                    assert_eq!(self.integer_operand(&decoded.instruction, 0), TRAMPOLINE);
                    self.call(host, function.word_bytes);
                    decoded.instruction.next_ip()
                }
                _ => self.execute(decoded),
            };
        }
        assert_eq!(self.pop(), CALLER, "the return address is wrong");
        assert_eq!(self.preserved(), before, "a preserved register has changed");
    }

    fn call(&mut self, host: Host, word_bytes: usize) {
        let stack_pointer = self.integer(RSP);
        assert!(stack_pointer.is_multiple_of(16), "the stack is misaligned at a call");
        let [first, number, words, count] = ARGUMENTS.map(|register| self.integer(register));
        assert_eq!(first, HOST);
        assert!(words.is_multiple_of(word_bytes as u64), "a call is given parts of words");
        host(number as usize, self.space.writable(words, count as usize * word_bytes, STACK_TOP));

        self.random.fill(self.space.writable(stack_pointer, SHADOW, stack_pointer));
        let preserved = self.preserved();
        self.scramble();
        for (register, bytes) in preserved {
            self.register(register).copy_from_slice(&bytes);
        }
    }

    fn preserved(&mut self) -> Vec<(Register, Vec<u8>)> {
        PRESERVED.iter().map(|&register| (register, self.register(register).to_vec())).collect()
    }
}
