//! What a caller can do during a run.

use std::ops::ControlFlow;
use std::time::Duration;

use jetstep_real::Real;

use crate::Integrator;

/// The next moment of a run that an [`Observer`] must see.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Interest<T = f64> {
    /// None.
    Nothing,
    /// The next event, with its assignments made. A step then ends at every event.
    Events,
    /// The end of the step that reaches this time.
    Time(T),
    /// The end of the next step.
    Steps,
}

/// Follows a [run](Integrator::run). It may change the integrator, and ends the run by returning `Break`.
///
/// Every method does nothing by default.
#[allow(unused_variables)]
pub trait Observer<T: Real = f64> {
    /// What it must see next. It is asked again after each call of [`observe`](Self::observe).
    fn interest(&self) -> Interest<T> {
        Interest::Nothing
    }

    /// Looks at the run: at its start if it has any interest, at each moment of interest, and at its end unless that
    /// is a failure. It is also called at moments that others have asked for, so the same step may come twice.
    fn observe(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The most wall-clock time between its [pauses](Self::pause), give or take a millisecond or a step.
    fn pause_interval(&self) -> Option<Duration> {
        None
    }

    /// Does what a long run needs now and then, such as looking for signals, showing progress or saving.
    fn pause(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

pub(crate) struct Nobody;

impl<T: Real> Observer<T> for Nobody {}
