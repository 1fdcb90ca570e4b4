//! The reference for what a kernel means: plain Rust arithmetic, one lane at a time.

use std::ffi::c_void;
use std::ops::Range;

use jetstep_real::{F80, F128, Precision, Real};

use crate::{
    Backend, Binary, Code, Comparison, Condition, Entry, Index, Kernel, KernelError, Op, Statement, Target,
    Trampoline, Unary, Value, Verified,
};

/// Runs kernels slowly, on any machine, with words of any type and any number of lanes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interpreter;

/// What an entry's `data` points to: a kernel and the number of a function.
struct Program(std::sync::Arc<Kernel>, usize);

// SAFETY: each entry interprets its function, from programs that the code owns and never changes.
unsafe impl Backend for Interpreter {
    fn target(&self) -> Target {
        // As wide as any machine, so that the reference for a split kernel is a whole one.
        Target { vector_bytes: 64, registers: 16, fma: true }
    }

    fn supports(&self, word: Precision) -> bool {
        word != Precision::Dd
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        let entry: Entry = match kernel.word {
            Precision::F32 => interpret::<f32>,
            Precision::F80 => interpret::<F80>,
            Precision::F128 => interpret::<F128>,
            _ => interpret::<f64>,
        };
        let kernel = std::sync::Arc::new(Kernel::clone(&kernel));
        let programs: Vec<_> =
            (0..kernel.functions.len()).map(|number| Program(kernel.clone(), number)).collect();
        let entries = programs.iter().map(|program| (entry, std::ptr::from_ref(program).cast())).collect();
        Ok(Code { entries, owner: Box::new(programs) })
    }
}

unsafe extern "C" fn interpret<W: Real>(
    memory: *mut c_void,
    data: *const c_void,
    call: Trampoline,
    host: *const c_void,
) {
    // SAFETY: `translate` pairs this entry with a program.
    let Program(kernel, number) = unsafe { &*data.cast() };
    let function = &kernel.functions[*number];
    Machine {
        memory: memory.cast::<W>(),
        call,
        host,
        kernel,
        values: vec![Vector::new(); function.values as usize],
        variables: vec![Vector::new(); function.variables as usize],
        counters: vec![0; function.counters as usize],
    }
    .run(&function.body);
}

type Vector<W> = smallvec::SmallVec<[W; 2]>;

struct Machine<'a, W> {
    kernel: &'a Kernel,
    /// The kernel's words, which other threads may share.
    memory: *mut W,
    call: Trampoline,
    host: *const c_void,
    values: Vec<Vector<W>>,
    variables: Vec<Vector<W>>,
    counters: Vec<i64>,
}

impl<W: Real> Machine<'_, W> {
    fn run(&mut self, body: &[Statement]) {
        for statement in body {
            match statement {
                Statement::Let(value, op) => {
                    self.values[value.id as usize] =
                        (0..value.lanes.into()).map(|lane| self.op(op, lane)).collect();
                }
                Statement::Assign(variable, value) => {
                    self.variables[variable.id as usize].clone_from(&self.values[value.id as usize]);
                }
                Statement::Store(at, value) => {
                    let words = &self.values[value.id as usize];
                    // SAFETY: the verifier has proved that the access is in bounds.
                    unsafe { self.address(at).copy_from_nonoverlapping(words.as_ptr(), words.len()) }
                }
                Statement::Lookup(counter, table, at) => {
                    self.counters[counter.0 as usize] =
                        self.kernel.tables[*table][self.integer(at) as usize].into();
                }
                Statement::Halve(counter, whole) => {
                    self.counters[counter.0 as usize] = self.integer(whole) >> 1
                }
                Statement::For(counter, Range { start, end }, body) => {
                    for iteration in self.integer(start)..self.integer(end) {
                        self.counters[counter.0 as usize] = iteration;
                        self.run(body);
                    }
                }
                Statement::If(condition, yes, no) => self.run(if self.holds(condition) { yes } else { no }),
                // SAFETY: `call` and `host` belong together, and the words are in bounds.
                Statement::Call(number, at, count) => unsafe {
                    (self.call)(self.host, *number, self.address(at).cast(), *count);
                },
                // SAFETY: a function with arguments is given them.
                Statement::Argument(counter, number) => unsafe {
                    self.counters[counter.0 as usize] = self.host.cast::<i64>().add(*number).read();
                },
            }
        }
    }

    /// One lane of an operation's result.
    fn op(&self, op: &Op, lane: usize) -> W {
        let of = |value: &Value| self.values[value.id as usize][lane];
        let bits = |value: &Value| u128::from_le_bytes(of(value).to_bytes());
        let word =
            |bits: u128| W::from_bytes((bits & (u128::MAX >> (128 - 8 * size_of::<W>()))).to_le_bytes());
        match op {
            Op::Constant(number) => W::from_f64(*number),
            // SAFETY: the verifier has proved that the access is in bounds.
            Op::Load(at) => unsafe { self.address(at).add(lane).read() },
            Op::Read(variable) => self.variables[variable.id as usize][lane],
            Op::Compose(picks) => self.values[picks[lane].0.id as usize][usize::from(picks[lane].1)],
            Op::Unary(Unary::Neg, a) => -of(a),
            Op::Unary(Unary::Abs, a) => of(a).abs(),
            Op::Unary(Unary::Sqrt, a) => of(a).sqrt(),
            Op::Unary(Unary::ShiftLeft(by), a) => word(bits(a) << by),
            Op::Unary(Unary::ShiftRight(by), a) => word(bits(a) >> by),
            Op::Binary(Binary::Add, a, b) => of(a) + of(b),
            Op::Binary(Binary::Sub, a, b) => of(a) - of(b),
            Op::Binary(Binary::Mul, a, b) => of(a) * of(b),
            Op::Binary(Binary::Div, a, b) => of(a) / of(b),
            Op::Binary(Binary::And, a, b) => word(bits(a) & bits(b)),
            Op::Binary(Binary::Or, a, b) => word(bits(a) | bits(b)),
            Op::Binary(Binary::Xor, a, b) => word(bits(a) ^ bits(b)),
            Op::Binary(Binary::WrappingAdd, a, b) => word(bits(a) + bits(b)),
            Op::Fma(a, b, c) => of(a).mul_add(of(b), of(c)),
            Op::Select(comparison, [a, b, yes, no]) => {
                let holds = match comparison {
                    Comparison::Less => of(a) < of(b),
                    Comparison::LessOrEqual => of(a) <= of(b),
                    Comparison::Equal => of(a) == of(b),
                };
                of(if holds { yes } else { no })
            }
        }
    }

    fn holds(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Any(value) => self.values[value.id as usize].iter().any(|&lane| lane != W::ZERO),
            Condition::Positive(index) => self.integer(index) > 0,
        }
    }

    fn address(&self, at: &Index) -> *mut W {
        self.memory.wrapping_offset(self.integer(at) as isize)
    }

    /// The verifier bounds the sum, but not the terms on the way to it.
    fn integer(&self, index: &Index) -> i64 {
        let term = |&(counter, factor): &(crate::Counter, i64)| {
            factor.wrapping_mul(self.counters[counter.0 as usize])
        };
        index.terms.iter().map(term).fold(index.offset, i64::wrapping_add)
    }
}
