//! The one run, which every way to propagate is made of.
//!
//! | part | what it is |
//! |---|---|
//! | `target` | Where a run goes, and what it keeps |
//! | `course` | A lane on its way to a target. Integrators, batches and ensembles share it |
//! | `observer` | What a caller can do during a run |
//! | `pacer` | When a long run pauses |
//! | `propagate` | Short names for the common runs |

mod course;
mod observer;
mod pacer;
mod propagate;
mod target;

use jetstep_real::Real;

pub(crate) use course::Course;
pub(crate) use observer::Nobody;
pub use observer::{Interest, Observer};
pub(crate) use pacer::Pacer;
pub(crate) use propagate::EachStep;
pub use target::Target;

use crate::stepper::Goal;
use crate::{Failure, Integrator, Outcome, Partial, RunResult};

impl<T: Real> Integrator<T> {
    /// Integrates to a [`Target`], such as a time, and returns what that asks to be kept.
    ///
    /// The run has its full speed between the moments that [observers](Observer) ask for. Unless one of them changes
    /// something, neither they nor the output change the steps. With an observer, the end may be infinite.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::Duration;
    /// use jetstep::{Integrator, Observer, System, Target, symbols};
    ///
    /// struct Progress;
    ///
    /// impl Observer for Progress {
    ///     fn pause_interval(&self) -> Option<Duration> {
    ///         Some(Duration::from_secs(1))
    ///     }
    ///
    ///     fn pause(&mut self, integrator: &mut Integrator) -> ControlFlow<()> {
    ///         eprintln!("t = {}", integrator.time());
    ///         ControlFlow::Continue(())
    ///     }
    /// }
    ///
    /// let [x] = symbols(["x"]);
    /// let mut growth = Integrator::builder(System::new().equation(x, x)).state([1.0]).build()?;
    /// let samples = growth.run(Target::grid([-1.0, 2.0])?, &mut [&mut Progress])?;
    /// assert!((samples.state(0)[0] - f64::exp(-1.0)).abs() < 1e-15);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn run(
        &mut self,
        target: impl Into<Target<T>>,
        observers: &mut [&mut dyn Observer<T>],
    ) -> RunResult<T> {
        let mut course = Course::new(target.into(), self);
        let mut pacer = pacer_for(observers);
        let mut end = course.begin(&mut self.stepper, 0);
        while end.is_none() {
            let leg = self.run_leg(course.goal, Some(&mut course), &mut pacer, observers);
            end = course.end_leg(&mut self.stepper, 0, leg);
        }
        Partial::unless_ok(end.unwrap_or(Ok(Outcome::Reached)), course.into_samples())
    }

    /// A [`run`](Self::run) that keeps nothing, whatever its target asks for. That saves time where a run is only a
    /// step or two.
    pub fn propagate_observed(
        &mut self,
        target: impl Into<Target<T>>,
        observers: &mut [&mut dyn Observer<T>],
    ) -> Result<Outcome, Failure<T>> {
        let goal = target.into().goal(&self.stepper.program, self);
        self.run_leg(goal, None, &mut pacer_for(observers), observers)
    }

    /// Runs in one direction, in stretches that each end where somebody wants to look.
    fn run_leg(
        &mut self,
        goal: Goal<T>,
        mut course: Option<&mut Course<T>>,
        pacer: &mut Pacer,
        observers: &mut [&mut dyn Observer<T>],
    ) -> Result<Outcome, Failure<T>> {
        let whole = Goal { may_be_endless: goal.may_be_endless || !observers.is_empty(), ..goal };
        let mut is_start = true;
        loop {
            let (mut steps, mut time, mut pause_at_events) = (pacer.steps_left(), None, false);
            let of_course = course.as_deref().map(Course::interest);
            for interest in observers.iter().map(|observer| observer.interest()).chain(of_course) {
                match interest {
                    Interest::Nothing => {}
                    // Whoever looks at all looks at the start, once the events there have fired.
                    _ if is_start => steps = 0,
                    Interest::Events => pause_at_events = true,
                    Interest::Time(wanted) => time = Some(self.sooner(time.unwrap_or(wanted), wanted)),
                    Interest::Steps => steps = 1,
                }
            }
            let (before, pause_step) = (self.steps, self.steps.saturating_add(steps).min(whole.pause_step));
            let end = self.stepper.run_one(Goal { pause_step, pause_at_events, ..whole }, time);
            let (taken, is_spent) = (self.steps - before, self.steps >= whole.pause_step);
            if let Some(course) = &mut course {
                course.record(&self.stepper, 0);
            }
            let outcome = end?;

            let mut stop = false;
            observers.iter_mut().for_each(|observer| stop |= observer.observe(self).is_break());
            if outcome != Outcome::Stepped || is_spent {
                return Ok(outcome);
            } else if !stop && pacer.is_due_after(taken) {
                observers.iter_mut().for_each(|observer| stop |= observer.pause(self).is_break());
            }
            if stop {
                return Ok(Outcome::Interrupted);
            }
            is_start = false;
        }
    }

    fn sooner(&self, a: T, b: T) -> T {
        if self.is_forward() { a.min(b) } else { a.max(b) }
    }
}

fn pacer_for<T: Real>(observers: &[&mut dyn Observer<T>]) -> Pacer {
    Pacer::new(observers.iter().filter_map(|observer| observer.pause_interval()).min())
}
