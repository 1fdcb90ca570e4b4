//! States at chosen times, handed out as the steps pass them.

use jetstep_real::Real;

use crate::stepper::Stepper;
use crate::{Integrator, Trajectory};

/// Streams the states at chosen times, in memory that does not grow with the run.
///
/// The times must be in the order in which the run passes them. One at an event gives the state after the
/// event's assignments, as a run that ends at that time does.
///
/// ```
/// use std::ops::ControlFlow;
/// use jetstep::{Grid, Integrator, Sampler, System, symbols};
///
/// let [x] = symbols(["x"]);
/// let mut decay = Integrator::builder(System::new().equation(x, -x)).state([1.0]).build()?;
/// let mut sampler = Sampler::new(Grid::every(0.0, 5.0, 0.1)?, &decay);
/// decay.propagate_with(5.0, |decay| {
///     sampler.drain(decay, |t: f64, state| assert!((state[0] - (-t).exp()).abs() < 1e-15));
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(sampler.next_time(), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sampler<T: Real, I> {
    next: Option<T>,
    later: I,
    /// The steps up to this count were taken before its time, and may belong to another solution.
    earlier_steps: u64,
    state: Vec<T>,
}

impl<T: Real, I: Iterator<Item = T>> Sampler<T, I> {
    /// A sampler for a run that starts from here. Give it an [`Integrator`], or any other trajectory.
    pub fn new(times: impl IntoIterator<IntoIter = I>, from: &Trajectory<T>) -> Self {
        let mut later = times.into_iter();
        Self { next: later.next(), later, earlier_steps: from.steps(), state: Vec::new() }
    }

    /// The time that it is waiting for, or `None` when all have been passed.
    pub fn next_time(&self) -> Option<T> {
        self.next
    }

    /// Emits each time that the integrator has reached, with the state there. Call it after every step, and before
    /// changing the state. Call it before and after the run too, if that may take no step or fail.
    pub fn drain(&mut self, integrator: &Integrator<T>, emit: impl FnMut(T, &[T])) {
        self.drain_lane(&integrator.stepper, 0, emit);
    }

    pub(crate) fn drain_lane(&mut self, stepper: &Stepper<T>, lane: usize, mut emit: impl FnMut(T, &[T])) {
        let here = stepper.trajectory(lane);
        let (now, stepped) = (here.time(), here.steps() != self.earlier_steps);
        let in_order =
            |first: T, second: T| if here.is_forward() { first <= second } else { first >= second };
        if !stepped && stepper.may_fire_at_start(lane) {
            return;
        }
        let mut jet = None;
        while let Some(time) = self.next.filter(|&time| in_order(time, now)) {
            if stepper.is_now(lane, time) && (!stepped || here.is_on_time()) {
                emit(time, here.state());
            } else {
                if stepped && jet.is_none() {
                    jet = stepper.last_step(lane);
                }
                let Some(jet) = jet.as_ref().filter(|jet| in_order(jet.time(), time)) else { return };
                self.state.clear();
                self.state.extend(jet.values_at(time));
                emit(time, &self.state);
            }
            self.next = self.later.next();
        }
    }
}
