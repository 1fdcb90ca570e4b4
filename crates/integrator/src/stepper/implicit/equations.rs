//! The equations as an implicit step sees them: with the sides and the pieces that the lane holds.
//!
//! They come from the system's own tape, compiled once more for four points and order 1. That order is the product of
//! the Jacobian with a vector, so the Jacobian needs no formulas of its own.

use std::sync::OnceLock;

use jetstep_decompose::tape::{Rounded, Tape};
use jetstep_decompose::{Entry, Register, Settings, Track};
use jetstep_kernel::Memory;
use jetstep_real::{Precision, Real};

use crate::Error;
use crate::clock::Clock;
use crate::machine::Code;
use crate::program::Program;
use crate::radau::{Equations, Four, Refusal, Sparsity};
use crate::stepper::flow::Sides;
use crate::stepper::lane::Lane;
use crate::stepper::limits;
use crate::stepper::memory::LaneMemory;

/// What the implicit steps of a program share. Each part is made when it is first needed.
#[derive(Default)]
pub struct Shared {
    /// Without slides and with them.
    sparsities: [OnceLock<Sparsity>; 2],
    /// With the usual digits and with twice as many.
    kernels: [OnceLock<Result<StageKernel, Error>>; 2],
}

/// The shape of the Jacobian, unless that takes more than so many operations to find. Whether it is known already makes
/// no difference, so that runs repeat.
pub fn sparsity(program: &Program, slides: bool, most_work: usize) -> Result<&Sparsity, Refusal> {
    let known = &program.implicit.sparsities[usize::from(slides)];
    let sparsity = match known.get() {
        Some(sparsity) => sparsity,
        None => {
            let memory = (
                program.accuracy.stages.div_ceil(8) * program.code.layout.batch,
                program.options.memory_limit,
            );
            let found = Sparsity::new(&program.tape, slides, most_work, memory)?;
            known.get_or_init(|| found)
        }
    };
    if sparsity.work <= most_work { Ok(sparsity) } else { Err(Refusal::Work) }
}

struct StageKernel {
    tape: Tape,
    code: Code,
    /// The addresses of the variables; and of the rates, the root functions and the limited series.
    inputs: Vec<usize>,
    outputs: Vec<usize>,
}

impl StageKernel {
    fn new<T: Real>(program: &Program, is_wide: bool) -> Result<Self, Error> {
        let (options, hazards) = (&program.options, &program.code.layout.hazards);
        let mut tape =
            program.tape.with_outputs(hazards.iter().map(|hazard| program.tape.hazards[hazard.0].series));
        let wide_orders = if T::PRECISION == Precision::Dd { 2 } else { usize::from(is_wide) };
        let settings =
            Settings { order: 1, batch: 4, wide_orders, carry: wide_orders > 0, ..program.code.settings };
        let code = Code::new::<T>(&mut tape, settings, options.backend, options.memory_limit, 1)?;
        let addresses = |tracks: &[Track]| tracks.iter().map(|track| track.order(0)).collect::<Vec<_>>();
        let mut outputs = addresses(&code.layout.root_functions);
        outputs[tape.outputs.len() - hazards.len()..].rotate_left(hazards.len());
        Ok(Self { inputs: addresses(&code.layout.variables), outputs, tape, code })
    }

    #[inline(always)]
    fn write<T: Real>(&self, words: &mut [T::Word], order: usize, values: &[Four<T>]) {
        for (&at, values) in self.inputs.iter().zip(values) {
            words[at + 4 * order..][..4].copy_from_slice(&values.map(|value| value.to_words()[0]).0);
            if T::PRECISION == Precision::Dd {
                let low_words = values.map(|value| value.to_words()[1]).0;
                words[at + 4 * order + self.code.layout.low..][..4].copy_from_slice(&low_words);
            }
        }
    }

    #[inline(always)]
    fn read<T: Real>(&self, words: &[T::Word], order: usize, values: &mut [Four<T>]) {
        let low = if T::PRECISION == Precision::Dd { self.code.layout.low } else { 0 };
        for (&at, values) in self.outputs.iter().zip(values) {
            let [high, low] = [at, at + low].map(|at| &words[at + 4 * order..][..4]);
            *values = Four(std::array::from_fn(|lane| T::from_words([high[lane], low[lane]])));
        }
    }
}

/// A lane's memory for each of those kernels, once it has the lane's constants.
pub type StageMemories<W> = [Option<Memory<W>>; 2];

pub struct Compiled<'a, T: Real> {
    lane: &'a mut Lane<T>,
    memory: &'a LaneMemory<'a, T>,
    kernel: &'a StageKernel,
    is_wide: bool,
}

impl<'a, T: Real> Compiled<'a, T> {
    pub fn new(lane: &'a mut Lane<T>, memory: &'a LaneMemory<'a, T>) -> Result<Self, Error> {
        Ok(Self { kernel: load(lane, memory, false)?, lane, memory, is_wide: false })
    }

    fn words(&mut self) -> &mut [T::Word] {
        self.lane.stage_memories[usize::from(self.is_wide)].as_mut().expect("a kernel in use is loaded")
    }
}

/// Gives a kernel's memory the constants, the sides and the pieces of the step.
fn load<'a, T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<'a, T>,
    is_wide: bool,
) -> Result<&'a StageKernel, Error> {
    let (program, number) = (memory.program, usize::from(is_wide));
    let kernel = program.implicit.kernels[number].get_or_init(|| StageKernel::new::<T>(program, is_wide));
    let kernel @ StageKernel { tape, code, .. } = kernel.as_ref().map_err(Error::clone)?;
    let words = match &mut lane.stage_memories[number] {
        Some(words) => words,
        empty => {
            let words = empty.insert(code.memory()?);
            code.set_constants(tape, words, 0, |name| lane.trajectory.value(name));
            words
        }
    };
    let sides = code.layout.sides.iter().flatten().zip(memory.layout.sides.iter().flatten());
    let held = code.layout.held.iter().flatten().zip(memory.layout.held.iter().flatten());
    for (to, from) in sides.chain(held.map(|(to, from)| (&to.1, &from.1))) {
        let (number, beyond) = memory.number_and_low_word(from.order(0));
        words[to.order(0)..][..4].fill(number.to_words()[0]);
        if code.is_wide() {
            words[to.order(0) + code.layout.low..][..4].fill(number.to_words()[1] + beyond.to_words()[0]);
        }
    }
    Ok(kernel)
}

impl<T: Real> Equations<T> for Compiled<'_, T> {
    fn evaluate(&mut self, times: [Clock<T>; 4], state: &[Four<T>], values: &mut [Four<T>]) {
        let (kernel, words) = (self.kernel, self.words());
        for (word, register) in [Register::Time, Register::TimeLow].into_iter().enumerate() {
            words[kernel.code.layout.register(register)..][..4]
                .copy_from_slice(&times.map(|time| time.0[word]));
        }
        kernel.write(words, 0, state);
        kernel.code.run(Entry::Evaluate, words);
        kernel.read(words, 0, values);
    }

    fn nudge(&self, _: f64) -> f64 {
        1.0
    }

    fn vary(&mut self, time: Clock<T>, state: &[Four<T>], moves: &[Four<T>], changes: &mut [Four<T>]) {
        self.evaluate([time; 4], state, &mut []);
        let (kernel, words) = (self.kernel, self.words());
        kernel.write(words, 1, moves);
        kernel.code.run(Entry::Expand, words);
        kernel.read(words, 1, changes);
    }

    fn inspect(&mut self, time: Clock<T>, state: &dyn Fn(usize) -> Rounded<T>, values: &mut [Rounded<T>]) {
        Interpreted { lane: self.lane, memory: self.memory }.inspect(time, state, values);
    }

    fn widen(&mut self) -> bool {
        if T::PRECISION == Precision::F64
            && let Ok(kernel) = load(self.lane, self.memory, true)
        {
            (self.kernel, self.is_wide) = (kernel, true);
        }
        self.is_wide
    }
}

/// The flow, which alone knows rounding, limits and Filippov's rates. Their Jacobian comes from differences.
pub struct Interpreted<'a, T: Real> {
    pub lane: &'a mut Lane<T>,
    pub memory: &'a LaneMemory<'a, T>,
}

impl<T: Real> Equations<T> for Interpreted<'_, T> {
    fn evaluate(&mut self, times: [Clock<T>; 4], state: &[Four<T>], values: &mut [Four<T>]) {
        let mut found = vec![Rounded::ZERO; values.len()];
        for (point, time) in times.into_iter().enumerate() {
            self.inspect(time, &|variable| Rounded::new(state[variable].0[point], T::ZERO), &mut found);
            values.iter_mut().zip(&found).for_each(|(values, found)| values.0[point] = found.value);
        }
    }

    fn inspect(&mut self, time: Clock<T>, state: &dyn Fn(usize) -> Rounded<T>, values: &mut [Rounded<T>]) {
        let (Lane { flow, trajectory, .. }, Program { tape, code, .. }) =
            (&mut *self.lane, self.memory.program);
        let (variables, functions) = (trajectory.state.len(), trajectory.root_functions.len());
        flow.move_to((0..variables).map(state), time, trajectory.controller.unit);
        flow.allow_for_clock();
        flow.take_sides(trajectory, Sides::Held);
        let sample = |lane: &mut Lane<T>, number: usize| match number.checked_sub(variables) {
            None => lane.flow.rate(number, 0),
            Some(function) if function < functions => lane.flow.root_function(function, 0),
            Some(other) => lane.flow.node(tape.hazards[code.layout.hazards[other - functions].0].series, 0),
        };
        let all = |lane: &mut Lane<T>| (0..values.len()).map(|number| sample(lane, number)).collect();
        match self.lane.attempt.takes_limits.then(|| limits::find(self.lane, self.memory, all)).flatten() {
            Some(limits) => values.copy_from_slice(&limits),
            None => (0..).zip(values).for_each(|(number, value)| *value = sample(self.lane, number)),
        }
    }

    fn nudge(&self, size: f64) -> f64 {
        T::PRECISION.epsilon().cbrt() * size
    }

    fn vary(&mut self, time: Clock<T>, state: &[Four<T>], moves: &[Four<T>], changes: &mut [Four<T>]) {
        let [ahead, behind] = [T::ONE, -T::ONE].map(|sign| {
            let moved: Vec<_> = state.iter().zip(moves).map(|(&at, &by)| at + Four::all(sign) * by).collect();
            self.evaluate([time; 4], &moved, changes);
            changes.to_vec()
        });
        for ((change, ahead), behind) in changes.iter_mut().zip(ahead).zip(behind) {
            *change = (ahead - behind) * Four::all(T::from_f64(0.5));
        }
    }

    fn widen(&mut self) -> bool {
        false
    }
}
