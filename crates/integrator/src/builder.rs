//! The builder of integrators and batches.

use std::sync::Arc;

use jetstep_expr::Symbol;
use jetstep_real::Real;

use crate::formulas::value_of;
use crate::program::{Explanation, LaneUse, Program};
use crate::stepper::Stepper;
use crate::{Backend, Batch, Error, Integrator, Method, Options, StepRule, System, Trajectory};

/// A system, its start and the options for integrating it. Only the state has no default.
///
/// `T` is the working precision: `f32`, `f64`, [`F80`](crate::F80), [`Dd`](crate::Dd) or [`F128`](crate::F128).
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder<T: Real = f64> {
    pub(crate) system: System,
    pub(crate) options: Options,
    pub(crate) state: Vec<T>,
    pub(crate) time: T,
    pub(crate) parameters: Vec<(Symbol, T)>,
}

impl<T: Real> Integrator<T> {
    /// Starts building an integrator, or a [`Batch`].
    pub fn builder(system: System) -> Builder<T> {
        Builder::new(system)
    }
}

impl<T: Real> Builder<T> {
    pub(crate) fn new(system: System) -> Self {
        Self { system, options: Options::default(), state: Vec::new(), time: T::ZERO, parameters: Vec::new() }
    }

    /// The initial state, in the order of the equations.
    pub fn state(self, state: impl IntoIterator<Item = T>) -> Self {
        Self { state: state.into_iter().collect(), ..self }
    }

    /// The initial time; 0 by default.
    pub fn time(self, time: T) -> Self {
        Self { time, ..self }
    }

    /// Replaces the first value of one of the system's parameters. Parameters defined by it follow.
    pub fn parameter(mut self, name: impl Into<Symbol>, value: T) -> Self {
        self.parameters.push((name.into(), value));
        self
    }

    /// Replaces all options by some that were given by name. The methods below each set one.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// The error allowed in a step, which sets the order; by default the precision's epsilon.
    ///
    /// It is relative to each variable's present amplitude, however small, unless there is an
    /// [absolute tolerance](Self::atol).
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.rtol.push((None, tolerance));
        self
    }

    /// The tolerance of one variable. The least of all sets the order, and so serves every variable.
    pub fn tolerance_for(mut self, variable: impl Into<Symbol>, tolerance: f64) -> Self {
        self.options.rtol.push((Some(variable.into()), tolerance));
        self
    }

    /// The error allowed in a step however small a variable is. With 0, all errors are relative.
    pub fn atol(mut self, atol: f64) -> Self {
        self.options.atol.push((None, atol));
        self
    }

    /// The absolute tolerance of one variable.
    pub fn atol_for(mut self, variable: impl Into<Symbol>, atol: f64) -> Self {
        self.options.atol.push((Some(variable.into()), atol));
        self
    }

    /// Fixes the order, from 2 to [`MAX_ORDER`](crate::MAX_ORDER). The default tolerance is then the one that suits it.
    pub fn order(mut self, order: usize) -> Self {
        self.options.order = Some(order);
        self
    }

    /// Keeps rounding errors from adding up over long runs.
    ///
    /// The state carries [low words](Trajectory::low_words) from step to step, and the default tolerance falls.
    /// In `f64`, the lowest orders are also computed in double-double.
    pub fn high_accuracy(mut self, on: bool) -> Self {
        self.options.high_accuracy = on;
        self
    }

    /// Which kinds of step are taken. By default, implicit ones take over while the system is stiff.
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// How steps are chosen; [`StepRule::Checked`] by default.
    pub fn step_rule(mut self, rule: StepRule) -> Self {
        self.options.step_rule = rule;
        self
    }

    /// The longest step.
    pub fn max_step(mut self, cap: f64) -> Self {
        self.options.max_step = Some(cap);
        self
    }

    /// The most steps in one propagation, after which it fails with [`Cause::StepLimit`](crate::Cause::StepLimit).
    pub fn max_steps(mut self, limit: u64) -> Self {
        self.options.max_steps = Some(limit);
        self
    }

    /// Goes on while stiffness holds the steps short, where the run otherwise fails once over 20 million lie ahead.
    /// That needs [`Method::Explicit`], or a system that implicit steps cannot help.
    pub fn allow_stiffness(mut self, allow: bool) -> Self {
        self.options.allow_stiffness = allow;
        self
    }

    /// The code generator; by default LLVM if it is built in, otherwise the native one.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.options.backend = backend;
        self
    }

    /// The most threads that share each step, counting the caller's; 1 by default, and 0 is one for each core. Only
    /// large systems use more than one, and the results are the same to the bit. An ensemble gives each thread members
    /// of its own instead: see [`Ensemble::threads`](crate::Ensemble::threads).
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// The most bytes that the Taylor coefficients may take, and likewise a Jacobian; by default, the memory that is available.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.options.memory_limit = Some(bytes);
        self
    }

    /// Whether to simplify the equations and to pack like terms into vector lanes; for testing jetstep itself.
    #[doc(hidden)]
    pub fn optimise(mut self, simplify: bool, pack: bool) -> Self {
        (self.options.skip_simplifying, self.options.skip_packing) = (!simplify, !pack);
        self
    }

    /// Compiles the system for one trajectory.
    pub fn build(self) -> Result<Integrator<T>, Error> {
        Ok(Integrator::new(self.stepper(LaneUse::Families)?))
    }

    /// Compiles the system for as many trajectories as a vector has lanes, all at the same start.
    pub fn build_batch(self) -> Result<Batch<T>, Error> {
        Ok(Batch::new(self.stepper(LaneUse::Trajectories)?))
    }

    /// Shows what [`Builder::build`] would compile. It needs no state.
    pub fn explain(&self) -> Result<Explanation, Error> {
        Program::explain::<T>(&self.system, &self.options)
    }

    pub(crate) fn stepper(self, lanes: LaneUse) -> Result<Stepper<T>, Error> {
        Error::check_length("the initial state", self.system.equations().len(), self.state.len())?;
        let program = Arc::new(Program::new::<T>(self.system, self.options, lanes)?);
        let mut start = Trajectory::new(&program, program.first_parameters(&self.parameters)?);
        start.set_state(&self.state)?;
        start.set_time(self.time)?;
        for event in program.system.events() {
            let cooldown =
                event.cooldown.as_ref().map_or(T::ZERO, |expr| value_of(expr, |name| start.value(name)));
            if cooldown.is_nan() || cooldown < T::ZERO {
                let what = format!("the cooldown of the event `{}`", event.name);
                return Err(Error::out_of_range(what, "at least 0", cooldown));
            }
        }
        Stepper::new(program, start)
    }
}
