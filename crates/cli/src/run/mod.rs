//! `jetstep run`, and `jetstep resume` of a run.
//!
//! | part | what it sees to |
//! |---|---|
//! | `recorder` | The rows and the picture |
//! | `drift` | The invariants |
//! | `report` | The result, as JSON and for people |

mod drift;
mod recorder;
mod report;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use jetstep::{Grid, Integrator, Interest, Observer, Outcome, Partial, Real, Target};

use crate::args::Plot;
use crate::console::{self, Bar};
use crate::error::{Error, Result};
use crate::job::{Job, Timer};
use crate::note::{RunProgress, Task};
use crate::output::hits::HitRows;
use crate::problem::sampling::Times;
use crate::problem::start::Start;
use crate::signals;
use recorder::Recorder;
use report::{End, Report, Tally};

/// The time between looks at the signals, the progress bar and the log of events.
const PAUSE_INTERVAL: Duration = Duration::from_millis(20);
/// Without `--every`, the output has this many rows from `from` to the initial time.
const ROWS_BEHIND: usize = 1000;

/// Follows a run, and does all that it needs on the way.
struct Run<'a, T: Real> {
    job: &'a Job,
    plot: &'a Plot,
    start: &'a Start<'a, T>,
    recorder: Recorder<'a, T>,
    hits: Option<HitRows>,
    /// How many of the integrator's events have their rows.
    hits_written: usize,
    tally: Tally,
    bar: Bar,
    timer: Timer,
    /// The time at which this process took up the run.
    first_time: T,
    /// The first failure to write, which stops the run.
    written: Result<()>,
}

/// Carries out a run, and reports on it.
pub fn perform<T: Real>(job: &Job, plot: &Plot, progress: RunProgress) -> Result<()> {
    let (problem, stopped_by, hits_mark) = (&job.problem, progress.stopped_by, progress.events);
    let start = Start::<T>::new(problem)?;
    let mut integrator = match &job.saved {
        Some(saved) => saved.restore().map_err(Error::input)?,
        None => problem.builder(&start)?.build()?,
    };
    let hits_file = job.flags.events.as_deref().map(HitRows::reserve).transpose()?;
    let mut run = Run {
        job,
        plot,
        start: &start,
        recorder: Recorder::new(job, plot, progress, &start, &integrator)?,
        hits: hits_file.map(|file| file.open(problem, false, hits_mark)).transpose()?,
        hits_written: integrator.events().len(),
        tally: Tally::default(),
        bar: Bar::new(),
        timer: job.timer(),
        first_time: integrator.time(),
        written: Ok(()),
    };
    signals::catch();
    let (build_seconds, began) = (job.began.elapsed().as_secs_f64(), Instant::now());

    let end = stopped_by.map_or_else(|| run.integrate(&mut integrator), |event| Ok(End::Event(event)));
    let end = end.and_then(|end| run.finish(&mut integrator, end));
    let run_seconds = began.elapsed().as_secs_f64();
    drop(run.bar);
    let is_complete = end.as_ref().is_ok_and(End::is_complete);
    let closed = run.recorder.close(is_complete.then_some(&integrator), end.is_ok());
    let closed = closed.and_then(|()| run.hits.map_or(Ok(()), |hits| hits.close(is_complete)));
    let end = end.and_then(|end| closed.map(|()| end)).unwrap_or_else(|error| End::Failed(error.to_string()));

    if integrator.is_stiff() && integrator.implicit_steps() == 0 && !matches!(end, End::Failed(_)) {
        console::warn(
            "the system is stiff, which keeps the steps short; implicit steps, or an `atol`, may be much faster",
        );
    }
    let invariants = drift::of(problem, &start, &integrator);
    let report = Report::new(job, &integrator, end, run.tally, invariants, [build_seconds, run_seconds]);
    job.conclude(&report, report.announce())
}

impl<T: Real> Run<'_, T> {
    fn integrate(&mut self, integrator: &mut Integrator<T>) -> Result<End> {
        if let Some(from) = self.start.from.filter(|_| self.job.saved.is_none())
            && let Some(end) = self.look_behind(integrator, from)?
        {
            return Ok(end);
        }
        let target = self.limited(Target::until(self.start.until), integrator);
        let (end, _) = Partial::split(integrator.run(target, &mut [self]));
        std::mem::replace(&mut self.written, Ok(()))?;
        // A step may stand and yet fail the run.
        self.recorder.record(integrator)?;
        Ok(if self.recorder.is_behind() { End::Interrupted } else { End::new(end) })
    }

    /// Records the part of the output that lies behind the initial time. Returns the end of the run, unless the
    /// integrator is back at its start.
    fn look_behind(&mut self, integrator: &mut Integrator<T>, from: T) -> Result<Option<End>> {
        let now = self.start.time;
        let times = match &self.job.sampling {
            Some(sampling) => sampling.times(self.start)?,
            None => Times::Even(Grid::evenly(from, now, ROWS_BEHIND + 1)?),
        };
        let times = times.skip(0).take_while(|&time| self.start.is_before(time, now)).chain([now]);
        let target = self.limited(Target::grid(times)?, integrator);
        let (end, samples) = Partial::split(integrator.run(target, &mut [&mut StopOnSignal]));
        self.recorder.record_behind(&samples, now)?;
        Ok(match end {
            Ok(Outcome::Reached) => None,
            Ok(Outcome::Event(_)) if samples.skipped() > 0 => {
                console::warn("an event has stopped the run back to `from`, so the output begins later");
                None
            }
            Ok(Outcome::Event(event)) => Some(End::Event(event)),
            end => {
                self.recorder.fall_behind();
                Some(End::new(end))
            }
        })
    }

    fn limited(&self, target: Target<T>, integrator: &Integrator<T>) -> Target<T> {
        let limit = self.job.problem.settings.max_steps;
        target.at_most_steps(limit.map_or(u64::MAX, |limit| limit.saturating_sub(integrator.steps())))
    }

    /// Writes the last rows and the last checkpoint. After a failure, the checkpoint before it stays.
    fn finish(&mut self, integrator: &mut Integrator<T>, end: End) -> Result<End> {
        if end.is_complete() {
            self.recorder.record_end(integrator, matches!(end, End::Event(_)))?;
        }
        self.take_log(integrator)?;
        match end {
            End::Failed(_) => {}
            _ if self.recorder.is_behind() => {}
            End::Event(event) => self.save(integrator, Some(event))?,
            _ => self.save(integrator, None)?,
        }
        self.recorder.flush()?;
        self.hits.as_mut().map_or(Ok(()), HitRows::flush)?;
        Ok(end)
    }

    /// Tells of warnings and writes the rows of events. Events are kept only for those who will list them.
    fn take_log(&mut self, integrator: &mut Integrator<T>) -> Result<()> {
        integrator.take_warnings().into_iter().for_each(console::warn);
        let fired = &integrator.events()[self.hits_written..];
        self.hits.as_mut().map_or(Ok(()), |hits| hits.write(None, fired))?;
        self.recorder.record_events(fired)?;
        if !self.job.json && self.job.checkpoint.is_none() {
            self.tally.add(&integrator.take_events());
        }
        self.hits_written = integrator.events().len();
        Ok(())
    }

    fn save(&mut self, integrator: &Integrator<T>, stopped_by: Option<usize>) -> Result<()> {
        if self.job.checkpoint.is_some() {
            let events = self.hits.as_mut().map(HitRows::mark).transpose()?;
            let progress = RunProgress { stopped_by, events, ..self.recorder.progress()? };
            self.job.save(integrator, Task::Run(self.plot.clone(), progress))?;
            self.timer.restart();
        }
        Ok(())
    }

    fn go_on(&mut self, written: Result<()>) -> ControlFlow<()> {
        self.written = written;
        if self.written.is_ok() && !signals::has_come() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}

impl<T: Real> Observer<T> for Run<'_, T> {
    fn interest(&self) -> Interest<T> {
        self.recorder.interest()
    }

    fn observe(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        let written = self.recorder.record(integrator);
        self.go_on(written)
    }

    fn pause_interval(&self) -> Option<Duration> {
        Some(self.timer.interval().min(PAUSE_INTERVAL))
    }

    fn pause(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        let (now, first) = (integrator.time(), self.first_time);
        self.bar.show(((now - first) / (self.start.until - first)).to_f64(), || {
            format!("t = {:.4e}", now.to_f64())
        });
        let written = self.take_log(integrator);
        let written =
            written.and_then(|()| if self.timer.is_due() { self.save(integrator, None) } else { Ok(()) });
        self.go_on(written)
    }
}

pub struct StopOnSignal;

impl<T: Real> Observer<T> for StopOnSignal {
    fn pause_interval(&self) -> Option<Duration> {
        Some(PAUSE_INTERVAL)
    }

    fn pause(&mut self, _: &mut Integrator<T>) -> ControlFlow<()> {
        if signals::has_come() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
