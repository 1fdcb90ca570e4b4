//! Any list of expressions as a compiled function, with one point in each vector lane.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use jetstep_decompose::tape::{Tape, TapeOptions};
use jetstep_decompose::{Entry, Register, Settings};
use jetstep_expr::{Dag, Elementary, Expr, Node, Slope, Symbol, advise, log};
use jetstep_kernel::Memory;
use jetstep_real::Real;
use rustc_hash::FxHashSet;

use crate::machine::Code;
use crate::options::Options;
use crate::{Backend, Error};

/// Expressions compiled for many points, such as the energy along a run. Clones share the compiled code.
///
/// A value outside a function's domain gives NaN, as it does in Rust.
///
/// ```
/// use jetstep::{Evaluator, sqrt, symbols};
///
/// let [x, y] = symbols(["x", "y"]);
/// let mut lengths = Evaluator::new(&[x, y], &[sqrt(x * x + y * y), x + y])?;
/// assert_eq!(lengths.eval_many(&[3.0, 4.0, 5.0, 12.0])?, [5.0, 7.0, 13.0, 17.0]);
/// # Ok::<(), jetstep::Error>(())
/// ```
#[derive(Clone)]
pub struct Evaluator<T: Real = f64> {
    /// It has one vector of points, and so is the quicker for a few.
    narrow: Batch<T>,
    /// It has several, which share each table entry and branch. It gives the same bits, and is compiled when first
    /// wanted.
    wide: Option<Arc<Lazy<Option<Batch<T>>>>>,
}

type Lazy<T> = LazyLock<T, Box<dyn FnOnce() -> T + Send>>;

/// A wide batch is worth compiling for so many points in one call.
const MANY_POINTS: usize = 1024;
/// Its number of vectors. With AVX2, a gravity field is 1.1 to 1.6 times as fast as in one, and no faster in more.
const WIDE_VECTORS: usize = 4;
/// It gains only in many short loops. Gravity fields have 1 to 6 entries for each statement. Straight code, with none,
/// is 1.2 times slower when it is wide, and so are a thousand mascons, with 27.
const SHORT_LOOPS: Range<f64> = 0.25..12.0;

/// A kernel, and its memory.
#[derive(Clone)]
pub(crate) struct Batch<T: Real> {
    code: Arc<Code>,
    /// Only if its constants can change.
    tape: Option<Arc<Tape>>,
    memory: Memory<T::Word>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
}

/// Where a number of the first lane lies in memory.
#[derive(Clone, Copy)]
struct Port {
    high: usize,
    low: Option<usize>,
    /// An input goes into this many consecutive words.
    copies: usize,
}

impl<T: Real> Evaluator<T> {
    /// Compiles expressions in the given inputs, of which one may be `t`.
    pub fn new(inputs: &[Symbol], exprs: &[Expr]) -> Result<Self, Error> {
        Self::with_backend(inputs, exprs, Backend::default())
    }

    /// The same, with a backend of your choice.
    pub fn with_backend(inputs: &[Symbol], exprs: &[Expr], backend: Backend) -> Result<Self, Error> {
        let mut tape = tape(inputs, checked(inputs, exprs)?)?;
        let settings = settings::<T>(backend)?;
        let time = inputs.iter().position(|&input| input == Symbol::TIME);
        let narrow = Batch::new(&mut tape.clone(), settings, backend, time)?;
        let wide =
            (SHORT_LOOPS.contains(&narrow.code.entries_per_statement) && settings.batch > 1).then(|| {
                let settings = Settings { batch: WIDE_VECTORS * settings.batch, ..settings };
                // A failure only leaves the work to the narrow batch.
                Arc::new(Lazy::new(Box::new(move || Batch::new(&mut tape, settings, backend, time).ok())))
            });
        Ok(Self { narrow, wide })
    }

    /// How many values a point has.
    pub fn inputs(&self) -> usize {
        self.narrow.inputs.len()
    }

    /// How many expressions there are.
    pub fn outputs(&self) -> usize {
        self.narrow.outputs.len()
    }

    /// The value of each expression at one point.
    pub fn eval(&mut self, point: &[T]) -> Result<Vec<T>, Error> {
        Error::check_length("a point", self.inputs(), point.len())?;
        Ok(self.narrow.run(point, 1))
    }

    /// The values at many points. The points lie one after the other, and so do their results.
    pub fn eval_many(&mut self, points: &[T]) -> Result<Vec<T>, Error> {
        let count = points.len().checked_div(self.inputs()).unwrap_or(0);
        if count * self.inputs() != points.len() {
            let expected = format!("a multiple of {}, the number of inputs", self.inputs());
            return Err(Error::out_of_range("the number of values", expected, points.len() as f64));
        }
        let wide = self.wide.as_deref().filter(|_| count >= MANY_POINTS).and_then(|wide| (**wide).clone());
        Ok(wide.map_or_else(|| self.narrow.run(points, count), |mut wide| wide.run(points, count)))
    }
}

impl<T: Real> Batch<T> {
    /// `time` is the position of that input, if there is one.
    fn new(
        tape: &mut Tape,
        settings: Settings,
        backend: Backend,
        time: Option<usize>,
    ) -> Result<Self, Error> {
        let code = Code::new::<T>(tape, settings, backend, None, 1)?;
        let mut memory = code.memory()?;
        code.set_constants(tape, &mut memory, 0, |_| T::NAN);

        let layout = &code.layout;
        let port = |track: &jetstep_decompose::Track| {
            let high = track.order(0);
            Port { high, low: (layout.low > 0).then_some(high + layout.low), copies: track.copies }
        };
        let mut ports: Vec<_> = layout.variables.iter().map(port).collect();
        if let Some(position) = time {
            let [high, low] = [Register::Time, Register::TimeLow].map(|register| layout.register(register));
            ports.insert(position, Port { high, low: Some(low), copies: 1 });
        }
        let outputs = layout.root_functions.iter().map(port).collect();
        Ok(Self { code: Arc::new(code), tape: None, memory, inputs: ports, outputs })
    }

    /// Expressions whose other symbols are [constants](Self::set_constants). The last input is the time.
    pub fn with_constants(inputs: &[Symbol], exprs: &[Expr], backend: Backend) -> Result<Self, Error> {
        let mut tape = tape(inputs, Dag::new(exprs))?;
        let batch = Self::new(&mut tape, settings::<T>(backend)?, backend, inputs.len().checked_sub(1))?;
        Ok(Self { tape: Some(Arc::new(tape)), ..batch })
    }

    pub fn set_constants(&mut self, value: impl Fn(Symbol) -> T) {
        self.tape.as_ref().inspect(|tape| _ = self.code.set_constants(tape, &mut self.memory, 0, value));
    }

    /// Expression by expression, the values at some points, which are given input by input.
    pub fn run_columns(&mut self, points: &[T], count: usize, values: &mut Vec<T>) {
        let (lanes, memory) = (self.code.layout.batch, &mut self.memory[..]);
        values.resize(count * self.outputs.len(), T::ZERO);
        for first in (0..count).step_by(lanes) {
            let taken = first..count.min(first + lanes);
            for (port, column) in self.inputs.iter().zip(points.chunks(count)) {
                port.write_lanes(memory, &column[taken.clone()]);
            }
            self.code.run(Entry::Evaluate, memory);
            for (port, column) in self.outputs.iter().zip(values.chunks_mut(count)) {
                port.read_lanes(memory, &mut column[taken.clone()]);
            }
        }
    }

    fn run(&mut self, points: &[T], count: usize) -> Vec<T> {
        let (lanes, width, memory) = (self.code.layout.batch, self.inputs.len(), &mut self.memory[..]);
        let mut values = Vec::with_capacity(count * self.outputs.len());
        for first in (0..count).step_by(lanes) {
            for lane in 0..lanes {
                // Spare lanes repeat the last point, so that users' functions see no other.
                let point = &points[(first + lane).min(count - 1) * width..];
                self.inputs.iter().zip(point).for_each(|(port, &value)| port.write(memory, lane, value));
            }
            self.code.run(Entry::Evaluate, memory);
            for lane in 0..lanes.min(count - first) {
                values.extend(self.outputs.iter().map(|port| port.read::<T>(memory, lane)));
            }
        }
        values
    }
}

impl Port {
    fn write<T: Real>(self, memory: &mut [T::Word], lane: usize, value: T) {
        let [high, low] = value.to_words();
        for copy in lane..lane + self.copies {
            memory[self.high + copy] = high;
            if let Some(at) = self.low {
                memory[at + copy] = low;
            }
        }
    }

    fn write_lanes<T: Real>(self, memory: &mut [T::Word], values: &[T]) {
        for (at, word) in [(Some(self.high), 0), (self.low, 1)] {
            let words = at.map_or(&mut [][..], |at| &mut memory[at..at + values.len()]);
            words.iter_mut().zip(values).for_each(|(place, value)| *place = value.to_words()[word]);
        }
    }

    fn read_lanes<T: Real>(self, memory: &[T::Word], values: &mut [T]) {
        let highs = values.iter_mut().zip(&memory[self.high..]);
        match self.low {
            Some(at) => highs
                .zip(&memory[at..])
                .for_each(|((value, &high), &low)| *value = T::from_words([high, low])),
            None => highs.for_each(|(value, &high)| *value = T::from_words([high, Real::ZERO])),
        }
    }

    fn read<T: Real>(self, memory: &[T::Word], lane: usize) -> T {
        T::from_words([memory[self.high + lane], self.low.map_or(Real::ZERO, |at| memory[at + lane])])
    }
}

fn settings<T: Real>(backend: Backend) -> Result<Settings, Error> {
    let target = backend.open(T::PRECISION, T::Word::PRECISION)?.target();
    Ok(Options::default().settings::<T>(0, target.lanes(T::Word::PRECISION), target))
}

/// Fails unless the expressions use no name but the inputs.
fn checked(inputs: &[Symbol], exprs: &[Expr]) -> Result<Dag, Error> {
    let mut known = FxHashSet::default();
    if let Some(name) = inputs.iter().find(|&&name| !known.insert(name)) {
        return Err(Error::Duplicate { name: name.name().into() });
    }
    let mut dag = Dag::new(exprs);
    if let Some(name) = dag.symbols().into_iter().find(|name| !known.contains(name)) {
        let advice = advise(name.name(), inputs.iter().map(|input| input.name()), "add it to the inputs");
        return Err(Error::Undefined { place: "an expression".into(), name: name.name().into(), advice });
    }
    call_varying_powers(&mut dag);
    Ok(dag)
}

fn tape(inputs: &[Symbol], dag: Dag) -> Result<Tape, Error> {
    let variables: Vec<_> = inputs.iter().copied().filter(|&name| name != Symbol::TIME).collect();
    Tape::new(&variables, &[], &dag.to_exprs(), TapeOptions { sides: false, ..TapeOptions::default() })
        .map_err(|error| Error::Function { reason: error.to_string() })
}

/// To the tape every input varies, and a varying power is `exp(p log(x))`. But an input may stand for a parameter
/// that is a whole number, and `x` may then be negative.
fn call_varying_powers(dag: &mut Dag) {
    let mut varies = Vec::with_capacity(dag.nodes.len());
    for node in &mut dag.nodes {
        varies.push(matches!(node, Node::Symbol(_)) || node.operands().any(|&operand| varies[operand]));
        if let Node::Pow(base, exponent) = *node
            && varies[exponent]
        {
            *node = Node::Call(Power::function(), vec![base, exponent]);
        }
    }
}

struct Power;

impl Elementary<2> for Power {
    const NAME: &str = "pow";
    const INTRINSIC: Option<&str> = Some("powf");

    fn value<T: Real>(args: &[T]) -> T {
        args[0].powf(args[1])
    }

    fn slope(args: &[Expr], y: &Expr) -> Slope {
        Slope::new([&args[1] * y / &args[0], y * log(&args[0])])
    }
}

impl<T: Real> fmt::Debug for Evaluator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Evaluator");
        fields.field("inputs", &self.inputs()).field("outputs", &self.outputs()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use jetstep_expr::{sin, symbols};
    use jetstep_real::Dd;

    use super::*;

    /// Fourier series of many lengths. At a huge angle, the host works out the sines of one lane.
    fn check<T: Real>(backend: Backend) {
        let ([t, x], lengths) = (symbols(["t", "x"]), 1..=60);
        let series = |n: i32| x * (1..=n).map(|k| sin(k * t) / (n + k * k)).sum::<Expr>();
        let exprs: Vec<_> = lengths.clone().map(series).collect();
        let mut evaluator = Evaluator::<T>::with_backend(&[t, x], &exprs, backend).unwrap();
        assert!(evaluator.wide.as_deref().is_some_and(|wide| wide.is_some()), "{backend}");

        let point =
            |i: i32| [if i % 97 == 5 { 2_f64.powi(40) } else { f64::from(i) / 8.0 }, f64::from(i) / 1024.0];
        let points: Vec<_> = (0..MANY_POINTS as i32 + 7).map(point).collect();
        let inputs: Vec<_> = points.as_flattened().iter().map(|&input| T::from_f64(input)).collect();
        let values = evaluator.eval_many(&inputs).unwrap();
        assert_eq!(values.len(), points.len() * exprs.len());
        for (([t, x], input), row) in points.into_iter().zip(inputs.chunks(2)).zip(values.chunks(exprs.len()))
        {
            assert_eq!(evaluator.eval(input).unwrap(), row);
            for (n, found) in lengths.clone().zip(row) {
                let sum: f64 = (1..=n).map(|k| Real::sin(f64::from(k) * t) / f64::from(n + k * k)).sum();
                assert!((found.to_f64() - x * sum).abs() < 4.0 * T::EPSILON.to_f64().max(f64::EPSILON));
            }
        }
    }

    #[test]
    fn a_wide_batch_gives_the_right_values_and_the_bits_of_a_narrow_one() {
        for &backend in Backend::AVAILABLE {
            check::<f32>(backend);
            check::<f64>(backend);
        }
        check::<Dd>(Backend::default());
    }
}
