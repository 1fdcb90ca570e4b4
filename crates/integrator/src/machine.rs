//! Compiled code, and the memory that it runs on.

use jetstep_decompose::tape::Tape;
use jetstep_decompose::{Entry, HostCall, Layout, Lowered, Settings};
use jetstep_expr::{Dag, Function, Node, Symbol};
use jetstep_kernel::{Compiled, KernelError, Memory};
use jetstep_real::{Dd, Precision, Real};

use crate::free_memory::available_memory;
use crate::{Backend, Error};

/// The kernel of a tape, compiled.
pub(crate) struct Code {
    pub settings: Settings,
    pub layout: Layout,
    /// How many entries its tables have for each statement: 0 in straight code, and more the longer its loops are.
    pub entries_per_statement: f64,
    compiled: Compiled,
    hosts: Vec<HostCall>,
}

impl Code {
    pub fn new<T: Real>(
        tape: &mut Tape,
        settings: Settings,
        backend: Backend,
        limit: Option<u64>,
        threads: usize,
    ) -> Result<Self, Error> {
        tape.functions.iter().try_for_each(check_function::<T>)?;
        Self::check_functions::<T>(&tape.constants)?;
        let Lowered { kernel, layout, hosts, .. } = jetstep_decompose::lower(tape, settings);
        let word = settings.word.size() as u64;
        let needed = kernel.memory as u64 * word;
        // The kernel's tables hold addresses in 32 bits.
        let limit = limit.or_else(|| available_memory(needed)).unwrap_or(u64::MAX).min(word << 32);
        if needed > limit {
            return Err(Error::TooLarge { needed, limit });
        }
        let compiled =
            match Compiled::for_threads(backend.open(T::PRECISION, settings.word)?, &kernel, threads) {
                Ok(compiled) => compiled,
                Err(KernelError::ExecutableMemory) => return Err(Error::ExecutableMemory),
                Err(error) => return Err(Error::Compiler { reason: error.to_string() }),
            };
        let entries_per_statement =
            kernel.tables.iter().map(Vec::len).sum::<usize>() as f64 / kernel.statements() as f64;
        Ok(Self { settings, layout, entries_per_statement, compiled, hosts })
    }

    /// Fails if a function in these expressions has no value in the working precision.
    pub fn check_functions<T: Real>(dag: &Dag) -> Result<(), Error> {
        dag.nodes.iter().try_for_each(|node| {
            if let Node::Call(function, _) = node { check_function::<T>(function) } else { Ok(()) }
        })
    }

    /// Whether the lowest orders, and so the constants, have two words.
    pub fn is_wide(&self) -> bool {
        self.settings.wide_orders > 0
    }

    /// Fresh memory, which still lacks the tape's constants.
    pub fn memory<W: Real>(&self) -> Result<Memory<W>, Error> {
        let (layout, needed) = (&self.layout, (self.compiled.words() * size_of::<W>()) as u64);
        let mut memory = Memory::new(self.compiled.words())
            .ok_or(Error::TooLarge { needed, limit: available_memory(needed).unwrap_or(0) })?;
        for k in 1..self.settings.order + 2 {
            let (natural, at) = (W::from_f64(k as f64), k * layout.batch);
            let reciprocal = W::ONE / natural;
            let low = (-reciprocal).mul_add(natural, W::ONE) / natural;
            for (table, word) in [
                (layout.naturals, natural),
                (layout.reciprocals[0], reciprocal),
                (layout.reciprocals[1], low),
            ] {
                memory[table + at..][..layout.batch].fill(word);
            }
        }
        layout.margins.iter().for_each(|margins| memory[margins.clone()].fill(W::INFINITY));
        Ok(memory)
    }

    /// Works out the tape's constants from the parameters, writes them into one lane, and returns their words.
    pub fn set_constants<T: Real>(
        &self,
        tape: &Tape,
        memory: &mut [T::Word],
        lane: usize,
        parameter: impl Fn(Symbol) -> T,
    ) -> Vec<[T::Word; 2]> {
        fn roots<U: Real>(dag: &Dag, parameter: impl Fn(Symbol) -> U) -> Vec<U> {
            let mut values = Vec::new();
            dag.evaluate(parameter, &mut values);
            dag.roots.iter().map(|&root| values[root]).collect()
        }
        let words: Vec<[T::Word; 2]> = if T::PRECISION == Precision::F64 && self.is_wide() {
            let constants = roots::<Dd>(&tape.constants, |name| parameter(name).cast());
            constants.into_iter().map(|constant| constant.to_words().map(Real::from_f64)).collect()
        } else {
            roots(&tape.constants, parameter).into_iter().map(Real::to_words).collect()
        };
        for (start, constants) in &self.layout.constants {
            for (position, &constant) in constants.iter().enumerate() {
                let at = start + position * self.layout.constant_words + lane;
                if self.is_wide() {
                    memory[at + self.layout.low] = words[constant][1];
                }
                memory[at] = words[constant][0];
            }
        }
        words
    }

    #[inline]
    pub fn run<W: Real>(&self, entry: Entry, memory: &mut [W]) {
        self.compiled.run(entry as usize, memory, &|call, words| self.hosts[call].answer(words));
    }
}

fn check_function<T: Real>(function: &Function) -> Result<(), Error> {
    match function.supports(T::PRECISION) {
        true => Ok(()),
        false => Err(Error::FunctionPrecision { function: function.name().into(), precision: T::PRECISION }),
    }
}
