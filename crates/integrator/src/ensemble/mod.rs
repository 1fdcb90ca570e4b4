//! Any number of trajectories of one system, in the vector lanes of all cores.
//!
//! | part | what it sees to |
//! |---|---|
//! | `member` | A member and its result, and the sink that takes it |
//! | `dispatcher` | Reading members and delivering results in order, on the caller's thread |
//! | `queue` | Handing them between threads, in chunks |
//! | `worker` | Keeping one thread's lanes full |

mod dispatcher;
mod member;
mod queue;
mod worker;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use jetstep_real::Real;

use crate::free_memory::available_memory;
use crate::options::cores;
use crate::output::collect_times;
use crate::program::{LaneUse, Program};
use crate::stepper::Stepper;
use crate::{Backend, Builder, Error, Outcome, System, Target, Trajectory};
use dispatcher::Dispatcher;
use member::Job;
pub use member::{Member, Sink};
use queue::Queue;
use worker::Worker;

/// More threads than this are a mistake, and would only exhaust the system.
const MOST_THREADS: usize = 1024;
/// For each thread, how many results may wait for a slower member before them, and in how many bytes.
const WINDOW: usize = 8192;
const WINDOW_BYTES: usize = 16 << 20;

/// A system compiled once, for any number of members. Clones share the compiled code.
///
/// A member is a [`Trajectory`], with its own state, time and parameters. Its result does not depend on the other
/// members or on the number of threads, to the last bit.
///
/// ```
/// use jetstep::{Integrator, System, symbols};
///
/// let [x, k] = symbols(["x", "k"]);
/// let system = System::new().equation(x, -k * x).parameter(k, 1);
/// let decay = Integrator::builder(system).state([1.0]).build_ensemble()?;
/// let mut members = vec![decay.start().clone(); 100];
/// for (rate, member) in members.iter_mut().enumerate() {
///     member.set(k, rate as f64 / 50.0)?;
/// }
/// let results = decay.collect(members, 1.0)?;
/// assert!((results[50].trajectory.get(x)? - (-1.0_f64).exp()).abs() < 1e-15);
/// # Ok::<(), jetstep::Error>(())
/// ```
#[derive(Clone)]
pub struct Ensemble<T: Real = f64> {
    program: Arc<Program>,
    start: Trajectory<T>,
    threads: usize,
    cancel: Arc<AtomicBool>,
    thread_setup: Arc<dyn Fn() + Send + Sync>,
}

impl<T: Real> Builder<T> {
    /// Compiles the system for any number of trajectories, which start as copies of this one.
    pub fn build_ensemble(self) -> Result<Ensemble<T>, Error> {
        let stepper = self.stepper(LaneUse::Fastest)?;
        let start = stepper.trajectory(0).clone();
        Ok(Ensemble {
            threads: stepper.program.options.threads.unwrap_or(0),
            program: stepper.program,
            start,
            cancel: Arc::default(),
            thread_setup: Arc::new(|| {}),
        })
    }
}

impl<T: Real> Ensemble<T> {
    /// The builder's start. To make a member, clone it and set what differs.
    pub fn start(&self) -> &Trajectory<T> {
        &self.start
    }

    /// The system that it integrates.
    pub fn system(&self) -> &System {
        &self.program.system
    }

    /// The order of its Taylor polynomials.
    pub fn order(&self) -> usize {
        self.program.accuracy.order
    }

    /// The backend that compiled it.
    pub fn backend(&self) -> Backend {
        self.program.options.backend
    }

    /// The most threads to use, counting the caller's. 0 is one for each core, and is the default unless
    /// [`Builder::threads`] gave another.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// A flag that interrupts a run within a step of being set, by another thread or a signal handler. The members
    /// before the first unfinished one are still delivered.
    #[must_use]
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: flag, ..self }
    }

    /// A function that each thread of a run, other than the caller's, calls before it takes a member.
    #[must_use]
    pub fn on_thread_start(self, setup: impl Fn() + Send + Sync + 'static) -> Self {
        Self { thread_setup: Arc::new(setup), ..self }
    }

    /// Integrates every member to a time, and hands the results to `sink` in the members' order.
    ///
    /// Members are read as they are needed, so memory does not grow with their number. The iterator and the sink
    /// are used only on the caller's thread. The outcome is [`Outcome::Reached`] if every member was delivered, and
    /// [`Outcome::Interrupted`] if the sink or the [flag](Self::cancel_on) stopped the run.
    pub fn run(
        &self,
        members: impl IntoIterator<Item = Trajectory<T>>,
        until: T,
        mut sink: impl FnMut(Member<T>) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        Error::check_finite(|| "the time to integrate to".into(), until)?;
        self.run_each(members.into_iter().map(|member| (member, until)), &mut sink)
    }

    /// Like [`run`](Self::run), to the last of the times, with each member's [samples](Member::samples) at them.
    pub fn run_grid(
        &self,
        members: impl IntoIterator<Item = Trajectory<T>>,
        times: impl IntoIterator<Item = T>,
        mut sink: impl FnMut(Member<T>) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let target = self.grid(times)?;
        self.run_each(members.into_iter().map(|member| (member, target.clone())), &mut sink)
    }

    /// Like [`run`](Self::run), with an end time or any other [`Target`] for each member.
    pub fn run_each(
        &self,
        members: impl IntoIterator<Item = (Trajectory<T>, impl Into<Target<T>>)>,
        sink: &mut impl Sink<T>,
    ) -> Result<Outcome, Error> {
        let mut members = members.into_iter().map(|(member, target)| (member, target.into())).peekable();
        let samples = members.peek().map_or(0, |(_, target)| target.times().len());
        self.perform(&mut members, samples, sink)
    }

    /// A [`Target::grid`], unless there is no room for the samples of the members that run together.
    pub fn grid(&self, times: impl IntoIterator<Item = T>) -> Result<Target<T>, Error> {
        Target::grid(collect_times(times, self.start.state().len() * self.program.code.layout.batch)?)
    }

    /// The results of [`run`](Self::run) as a list, which is short if the run was [cancelled](Self::cancel_on).
    pub fn collect(
        &self,
        members: impl IntoIterator<Item = Trajectory<T>>,
        until: T,
    ) -> Result<Vec<Member<T>>, Error> {
        let mut results = Vec::new();
        self.run(members, until, keep_in(&mut results))?;
        Ok(results)
    }

    /// The results of [`run_grid`](Self::run_grid) as a list.
    pub fn collect_grid(
        &self,
        members: impl IntoIterator<Item = Trajectory<T>>,
        times: impl IntoIterator<Item = T>,
    ) -> Result<Vec<Member<T>>, Error> {
        let mut results = Vec::new();
        self.run_grid(members, times, keep_in(&mut results))?;
        Ok(results)
    }

    /// `samples` is how many a member is expected to keep.
    fn perform(
        &self,
        members: &mut dyn Iterator<Item = (Trajectory<T>, Target<T>)>,
        samples: usize,
        sink: &mut dyn Sink<T>,
    ) -> Result<Outcome, Error> {
        let (lanes, variables) = (self.program.code.layout.batch, self.start.state().len());
        let numbers = (variables + 1) * (samples + 2) + self.start.parameters().len();
        let member_bytes = size_of::<Job<T>>() + numbers * size_of::<T>();
        let threads = self.thread_count(2 * lanes * member_bytes);
        let queue = Queue::new(threads, lanes, &self.cancel);
        let window = threads * (WINDOW_BYTES / member_bytes).clamp(2 * lanes, WINDOW);
        let mut dispatcher = Dispatcher::new(&queue, members, sink, window);
        let worker =
            || Stepper::new(self.program.clone(), self.start.clone()).map(|lanes| Worker::new(lanes, &queue));
        let own = worker()?;

        dispatcher.serve();
        let help = || {
            (self.thread_setup)();
            worker().into_iter().for_each(|helper| helper.work(None));
        };
        std::thread::scope(|scope| {
            // The caller works too, so a thread that cannot be started or given memory only makes the run slower.
            for _ in 1..threads.min(dispatcher.under_way().div_ceil(lanes)) {
                _ = std::thread::Builder::new().spawn_scoped(scope, help);
            }
            own.work(Some(&mut dispatcher));
        });
        Ok(dispatcher.close())
    }

    /// As many threads as were asked for and fit in memory, if each needs this much beside its kernel's.
    fn thread_count(&self, bytes: usize) -> usize {
        let wanted = if self.threads == 0 { cores() } else { self.threads.min(MOST_THREADS) } as u64;
        let each = (bytes + self.program.code.layout.words * size_of::<T::Word>()) as u64;
        let limit = self.program.options.memory_limit.or_else(|| available_memory(each * wanted));
        limit.map_or(wanted, |limit| (limit / each).clamp(1, wanted)) as usize
    }
}

fn keep_in<T: Real>(results: &mut Vec<Member<T>>) -> impl FnMut(Member<T>) -> ControlFlow<()> {
    |member| {
        results.push(member);
        ControlFlow::Continue(())
    }
}

impl<T: Real> fmt::Debug for Ensemble<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Ensemble");
        fields.field("variables", &self.start.variables()).field("order", &self.order());
        fields.field("backend", &self.backend()).field("threads", &self.threads).finish_non_exhaustive()
    }
}
