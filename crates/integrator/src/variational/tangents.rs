//! Tangent vectors, and the Lyapunov exponents that their growth gives.

use std::ops::ControlFlow;

use jetstep_expr::Symbol;
use jetstep_real::{Dd, Real};

use super::extension::Extension;
use crate::run::EachStep;
use crate::{Builder, Error, Failure, Integrator, Observer, System, Trajectory};

/// A system together with a few small changes of its state. Each costs about as much as the system, however large.
///
/// ```
/// use jetstep::{System, Tangents, symbols};
///
/// let [x, v] = symbols(["x", "v"]);
/// let damped = System::new().equation(x, v).equation(v, -2 * x - 3 * v);
/// let tangents = Tangents::new(&damped, 2)?;
/// let mut run = tangents.builder(&[1.0_f64, 0.0])?.build()?;
/// tangents.lyapunov_exponents(&mut run, 40.0)?; // The vectors settle.
///
/// let exponents = tangents.lyapunov_exponents(&mut run, 50.0)?;
/// assert!((exponents[0] + 1.0).abs() < 1e-12 && (exponents[1] + 2.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tangents {
    system: System,
    /// How many variables the original has.
    size: usize,
    /// The names of each vector: its variables, then the changes of any parameters that events set from the state.
    vectors: Vec<Vec<Symbol>>,
}

impl Tangents {
    /// Adds `count` vectors, from one to as many as there are variables. The `x` of the first is called `δx[0]`.
    pub fn new(system: &System, count: usize) -> Result<Self, Error> {
        let size = system.names()?.variables.len();
        if !(1..=size).contains(&count) {
            let (what, expected) = ("the number of tangent vectors".into(), format!("from 1 to {size}"));
            return Err(Error::OutOfRange { what, expected, found: count.to_string() });
        }
        let mut extension =
            Extension::new(system, &vec![None; count], 1, |name, k| format!("δ{name}{k:?}").into())?;
        let vectors =
            extension.blocks.iter().map(|block| block.iter().map(|pair| pair.1).collect()).collect();
        Ok(Self { system: extension.assemble(system), size, vectors })
    }

    /// The larger system. It begins with the original's variables, parameters and events.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The larger system's initial state, from the original's. The vectors are orthonormal, point in no special
    /// direction, and are the same every time.
    pub fn initial_state<T: Real>(&self, state: &[T]) -> Result<Vec<T>, Error> {
        Error::check_length("the initial state", self.size, state.len())?;
        Ok([state, &scattered(self.vectors.len(), self.size).concat()].concat())
    }

    /// A builder of the larger system, from the original's initial state.
    pub fn builder<T: Real>(&self, state: &[T]) -> Result<Builder<T>, Error> {
        Ok(Builder::new(self.system.clone()).state(self.initial_state(state)?))
    }

    /// One of the vectors; the first is 0.
    pub fn vector<T: Real>(&self, trajectory: &Trajectory<T>, number: usize) -> Result<Vec<T>, Error> {
        read(trajectory, &self.names(number)?[..self.size])
    }

    /// Replaces one of the vectors.
    pub fn set_vector<T: Real>(
        &self,
        trajectory: &mut Trajectory<T>,
        number: usize,
        vector: &[T],
    ) -> Result<(), Error> {
        Error::check_length("a tangent vector", self.size, vector.len())?;
        vector.iter().try_for_each(|&value| Error::check_finite(|| "a tangent vector".into(), value))?;
        write(trajectory, self.names(number)?, vector)
    }

    /// Integrates to a time, or to an event that stops the run, and returns the mean rates of growth over that span,
    /// largest first. Over a long span they tend to the largest Lyapunov exponents, one for each vector.
    ///
    /// The vectors are made orthonormal after every step, so none overflows or is lost in another. A direction that an
    /// event flattens has an exponent of minus infinity, or a large negative one that is set by rounding.
    pub fn lyapunov_exponents<T: Real>(
        &self,
        integrator: &mut Integrator<T>,
        until: T,
    ) -> Result<Vec<T>, Failure<T>> {
        self.lyapunov_exponents_with(integrator, until, |_| ControlFlow::Continue(()))
    }

    /// Like [`lyapunov_exponents`](Self::lyapunov_exponents), with a callback after every step that can stop the run.
    /// The means are then those of the span so far.
    pub fn lyapunov_exponents_with<T: Real>(
        &self,
        integrator: &mut Integrator<T>,
        until: T,
        mut callback: impl FnMut(&Integrator<T>) -> ControlFlow<()>,
    ) -> Result<Vec<T>, Failure<T>> {
        let mut each_step = EachStep::new(integrator, |integrator: &mut Integrator<T>| callback(integrator));
        self.lyapunov_exponents_observed(integrator, until, &mut each_step)
    }

    /// The same with an [`Observer`], which sees the vectors after they have been made orthonormal.
    pub fn lyapunov_exponents_observed<T: Real>(
        &self,
        integrator: &mut Integrator<T>,
        until: T,
        observer: &mut dyn Observer<T>,
    ) -> Result<Vec<T>, Failure<T>> {
        let start = integrator.time();
        let mut growths = vec![Dd::ZERO; self.vectors.len()];
        let mut lengths = self.renormalise(integrator);
        if lengths.is_ok() {
            let mut renormalise = EachStep::new(integrator, |integrator: &mut Integrator<T>| {
                lengths = self.renormalise(integrator);
                let Ok(lengths) = &lengths else { return ControlFlow::Break(()) };
                growths.iter_mut().zip(lengths).for_each(|(growth, length)| *growth += length.ln().cast());
                ControlFlow::Continue(())
            });
            integrator.run(until, &mut [&mut renormalise, observer])?;
        }
        lengths.map_err(|error| integrator.failure(error))?;
        let span = (integrator.time() - start).abs();
        if span == T::ZERO {
            return Err(integrator.failure(Error::out_of_range(
                "the span of time to average over",
                "above 0",
                span,
            )));
        }
        let mut exponents: Vec<T> = growths.into_iter().map(|growth| growth.cast::<T>() / span).collect();
        exponents.sort_by(|a, b| b.to_f64().total_cmp(&a.to_f64()));
        Ok(exponents)
    }

    fn renormalise<T: Real>(&self, trajectory: &mut Trajectory<T>) -> Result<Vec<T>, Error> {
        let mut vectors =
            self.vectors.iter().map(|names| read(trajectory, names)).collect::<Result<Vec<_>, _>>()?;
        let lengths = orthonormalise(&mut vectors);
        self.vectors.iter().zip(&vectors).try_for_each(|(names, vector)| write(trajectory, names, vector))?;
        Ok(lengths)
    }

    fn names(&self, number: usize) -> Result<&[Symbol], Error> {
        self.vectors.get(number).map(Vec::as_slice).ok_or_else(|| Error::OutOfRange {
            what: "the number of a tangent vector".into(),
            expected: format!("below {}", self.vectors.len()),
            found: number.to_string(),
        })
    }
}

fn read<T: Real>(trajectory: &Trajectory<T>, names: &[Symbol]) -> Result<Vec<T>, Error> {
    names.iter().map(|name| trajectory.get(name)).collect()
}

/// Names beyond the values are set to zero.
fn write<T: Real>(trajectory: &mut Trajectory<T>, names: &[Symbol], values: &[T]) -> Result<(), Error> {
    let values = values.iter().copied().chain(std::iter::repeat(T::ZERO));
    names.iter().zip(values).try_for_each(|(name, value)| trajectory.set(name, value))
}

/// Orthonormal vectors from a fixed pseudo-random sequence. One along an axis might lie in an invariant subspace, and
/// never find the fastest growth.
pub fn scattered<T: Real>(count: usize, size: usize) -> Vec<Vec<T>> {
    let mut seed = 1_u64;
    let mut next = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        T::from_f64(seed as i64 as f64 / i64::MAX as f64)
    };
    let mut vectors: Vec<Vec<T>> = (0..count).map(|_| (0..size).map(|_| next()).collect()).collect();
    orthonormalise(&mut vectors);
    vectors
}

/// The modified Gram-Schmidt process. Returns the length of each vector at right angles to those before it.
fn orthonormalise<T: Real>(vectors: &mut [Vec<T>]) -> Vec<T> {
    let mut lengths = Vec::with_capacity(vectors.len());
    for k in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(k);
        let vector = &mut rest[0];
        // A second pass removes what cancellation has left of the first.
        for unit in done.iter().chain(done.iter()) {
            let overlap: T = unit.iter().zip(&*vector).map(|(&a, &b)| a * b).sum();
            vector.iter_mut().zip(unit).for_each(|(a, &b)| *a -= overlap * b);
        }
        let length = vector.iter().fold(T::ZERO, |length, &a| length.hypot(a));
        vector.iter_mut().filter(|_| length > T::ZERO).for_each(|a| *a /= length);
        lengths.push(length);
    }
    lengths
}
