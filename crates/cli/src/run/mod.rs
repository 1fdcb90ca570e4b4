//! `jetstep run`, and `jetstep resume` of a run.
//!
//! | part | what it sees to |
//! |---|---|
//! | `legs` | Stepping in stretches short enough to notice Ctrl-C, the clock and the step limit |
//! | `recorder` | The rows and the picture |
//! | `drift` | The invariants |
//! | `report` | The result, as JSON and for people |

mod drift;
mod legs;
mod recorder;
mod report;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use jetstep::{Integrator, Outcome, Real};
use serde::{Deserialize, Serialize};

use crate::args::Plot;
use crate::console::{self, Bar};
use crate::error::{Error, Result};
use crate::job::{Job, Task};
use crate::output::rows::Mark;
use crate::plot::Curve;
use crate::problem::start::Start;
use legs::Legs;
use recorder::Recorder;
use report::{Report, Tally};

/// What a checkpoint holds of a run, beside its integrator.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    /// The position of the event that has stopped it.
    pub stopped_by: Option<usize>,
    rows: Option<Mark>,
    /// The time of the last row, as a decimal.
    last_row: Option<String>,
    curves: Vec<Curve>,
}

/// How a run ended.
enum End {
    Reached,
    Event(usize),
    Interrupted,
    /// Unlike other failures, a later run may get past it.
    StepLimit(u64),
    Failed(String),
}

struct Run<'a, T: Real> {
    job: &'a Job,
    plot: &'a Plot,
    start: Start<'a, T>,
    integrator: Integrator<T>,
    recorder: Recorder<'a, T>,
    tally: Tally,
}

/// Carries out a run, and reports on it.
pub fn perform<T: Real>(job: &Job, plot: &Plot, progress: Progress) -> Result<()> {
    let (problem, stopped_by) = (&job.problem, progress.stopped_by);
    let start = Start::<T>::new(problem)?;
    let integrator = match &job.saved {
        Some(saved) => saved.restore().map_err(Error::input)?,
        None => problem.build(&start, jetstep::Builder::build)?,
    };
    let recorder = Recorder::new(job, plot, progress, &start, &integrator)?;
    let mut run = Run { job, plot, start, integrator, recorder, tally: Tally::default() };
    let (stop, build_seconds, began) =
        (&console::catch_signals(), job.began.elapsed().as_secs_f64(), Instant::now());

    let end = stopped_by.map_or_else(|| run.advance(stop), |event| Ok(End::Event(event)));
    let end = end.and_then(|end| run.settle(end));
    let run_seconds = began.elapsed().as_secs_f64();
    let closed = run.recorder.close(end.as_ref().ok());
    let end = end.and_then(|end| closed.map(|()| end)).unwrap_or_else(|error| End::Failed(error.to_string()));

    if run.integrator.is_stiff() && !matches!(end, End::Failed(_)) {
        console::tell(
            "warning: the system is stiff, which keeps the steps short; an implicit method may be much faster",
        );
    }
    let invariants = drift::of(problem, &run.start, &run.integrator);
    let report = Report::new(job, &run.integrator, end, run.tally, invariants, [build_seconds, run_seconds]);
    job.conclude(&report, report.announce())
}

impl<T: Real> Run<'_, T> {
    /// Steps to the end, and between legs sees to all that is not needed at every step.
    fn advance(&mut self, stop: &AtomicBool) -> Result<End> {
        let (from, until, limit) =
            (self.integrator.time(), self.start.until, self.job.problem.settings.max_steps);
        let (mut legs, mut bar, mut timer) = (Legs::default(), Bar::new(), self.job.timer());
        self.recorder.record(&self.integrator, stop)?;
        loop {
            let steps_left = limit.map_or(u64::MAX, |limit| limit.saturating_sub(self.integrator.steps()));
            if steps_left == 0 && self.integrator.time() != until {
                return Ok(End::StepLimit(self.integrator.steps()));
            }
            let (mut recorded, watches) = (Ok(()), self.recorder.is_active());
            let outcome = legs.go(&mut self.integrator, until, steps_left, watches, &mut |integrator| {
                recorded = self.recorder.record(integrator, stop);
                recorded.is_ok() && !stop.load(Relaxed) && !timer.is_due()
            });
            recorded?;
            // Events are kept only for those who will list them.
            if !self.job.json && self.job.checkpoint.is_none() && !self.integrator.events().is_empty() {
                self.tally.add(&self.integrator.take_events());
            }
            match outcome {
                _ if self.recorder.is_behind() => return Ok(End::Interrupted),
                Ok(Outcome::Reached) => return Ok(End::Reached),
                Ok(Outcome::Event(event)) => return Ok(End::Event(event)),
                Ok(_) if stop.load(Relaxed) => return Ok(End::Interrupted),
                Ok(_) => {}
                Err(failure) => return Ok(End::Failed(failure.to_string())),
            }
            if timer.is_due() {
                self.save(None)?;
                timer.restart();
            }
            let now = self.integrator.time();
            bar.show(((now - from) / (until - from)).to_f64(), || format!("t = {:.4e}", now.to_f64()));
        }
    }

    /// Writes the last row and the last checkpoint. After a failure, the checkpoint before it stays.
    fn settle(&mut self, end: End) -> Result<End> {
        if let End::Reached | End::Event(_) = end {
            self.recorder.record_end(&self.integrator)?;
        }
        match end {
            End::Failed(_) => {}
            _ if self.recorder.is_behind() => {}
            End::Event(event) => self.save(Some(event))?,
            _ => self.save(None)?,
        }
        self.recorder.flush()?;
        Ok(end)
    }

    fn save(&mut self, stopped_by: Option<usize>) -> Result<()> {
        if self.job.checkpoint.is_none() {
            return Ok(());
        }
        let progress = Progress { stopped_by, ..self.recorder.progress()? };
        self.job.save(&self.integrator, Task::Run(self.plot.clone(), progress))
    }
}
