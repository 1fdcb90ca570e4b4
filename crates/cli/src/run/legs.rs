//! Stepping in legs of some milliseconds. The steps are the same wherever a leg ends.
//!
//! A callback after every step would slow a step of 100 ns by a third. So once steps have proved quick, a leg is one
//! propagation of many.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use jetstep::{Failure, Integrator, Outcome, Real};

/// The steps of a leg with no callback.
const CHUNK: u64 = 4096;
/// The steps of a leg with a callback.
const PROBE: u64 = 64;
/// A step that takes longer than this does not feel a callback.
const QUICK_STEP: Duration = Duration::from_micros(10);
/// How long a leg of slow steps may last.
const PATIENCE: Duration = Duration::from_millis(50);

/// What the last leg has shown of the speed of steps.
#[derive(Default)]
pub struct Legs {
    quick: bool,
}

impl Legs {
    /// Takes at most `most_steps` steps, and gives `Stepped` or `Interrupted` if the run is not over.
    ///
    /// `after_step` says whether to go on. It is called after every step if `watched`, and otherwise may not be.
    pub fn go<T: Real>(
        &mut self,
        integrator: &mut Integrator<T>,
        until: T,
        most_steps: u64,
        watched: bool,
        after_step: &mut dyn FnMut(&Integrator<T>) -> bool,
    ) -> Result<Outcome, Failure<T>> {
        let (began, first) = (Instant::now(), integrator.steps());
        let outcome = if self.quick && !watched {
            integrator.propagate_steps(until, most_steps.min(CHUNK))
        } else {
            integrator.propagate_with(until, |integrator| {
                let more = after_step(integrator) && integrator.steps() - first < most_steps.min(PROBE);
                if more && began.elapsed() < PATIENCE {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })
        };
        self.quick = began.elapsed() < QUICK_STEP * (integrator.steps() - first) as u32;
        outcome
    }
}
