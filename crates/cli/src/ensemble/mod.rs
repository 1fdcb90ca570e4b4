//! `jetstep ensemble`, and `jetstep resume` of one.
//!
//! The table is read twice: once to find any mistake before work is done, and once as the members are needed.

mod members;
mod writer;

use std::fmt;
use std::ops::ControlFlow;
use std::time::Instant;

use jetstep::{Builder, Member, Outcome, Real};
use serde::{Deserialize, Serialize};

use crate::args::Survey;
use crate::console::{self, Bar, duration};
use crate::error::{Error, Result};
use crate::job::{Job, Task};
use crate::output::rows::{Mark, fingerprint};
use crate::problem::start::Start;
use members::Members;
use writer::Writer;

/// What a checkpoint holds of an ensemble.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    /// How many members have their rows, and how many of those failed.
    finished: u64,
    failed: u64,
    /// How many values became infinite, and how many zero, when they were stored.
    overflows: u64,
    underflows: u64,
    rows: Option<Mark>,
    /// The length and the CRC-32 of the table.
    table: Option<(u64, u32)>,
}

/// All that is said of an ensemble. The fields are the keys of the JSON.
#[derive(Serialize)]
struct Report {
    members: u64,
    failed: u64,
    finished: u64,
    overflows: u64,
    underflows: u64,
    order: usize,
    backend: String,
    build_seconds: f64,
    run_seconds: f64,
}

/// Carries out an ensemble, and reports on it.
pub fn perform<T: Real>(job: &Job, survey: &Survey, mut progress: Progress) -> Result<()> {
    let (problem, path) = (&job.problem, &survey.members);
    let start = Start::<T>::new(problem)?;
    let grid = job.flags.every.as_deref().map(|every| start.grid(every)).transpose()?;
    let table = members::open(path)?;
    if job.checkpoint.is_some() {
        let now = fingerprint(&table).map_err(|error| Error::reading(path.display(), error))?;
        if progress.table.replace(now).is_some_and(|then| then != now) {
            return Err(Error::input(format!(
                "{} has changed since the checkpoint; put it back, or start again",
                path.display()
            )));
        }
    }
    let read = || Members::new(path, &table, problem, &start, grid.is_some());
    let (mut members, mut count) = (read()?, 0);
    while members.advance()? {
        count += 1;
    }
    if count == 0 {
        return Err(Error::input(format!("{}: the table has no rows below its header", path.display())));
    }
    members = read()?;
    (0..progress.finished).try_for_each(|_| members.advance().map(drop))?;

    let limit = problem.settings.max_steps.unwrap_or(u64::MAX);
    let ensemble = problem.build(&start, |builder| builder.max_steps(limit).build_ensemble())?;
    // A checkpoint is always that of an integrator. This one stays at the start, and carries the note.
    let carrier = job.checkpoint.as_ref().map(|_| problem.build(&start, Builder::build)).transpose()?;
    let save = |writer: &mut Writer<T>| match &carrier {
        Some(carrier) => job.save(carrier, Task::Ensemble(survey.clone(), writer.progress()?)),
        None => writer.flush(),
    };
    let mut writer = Writer::new(job, survey.store, ensemble.backend(), progress)?;
    let ensemble = ensemble.threads(survey.threads.unwrap_or(0) as usize).cancel_on(console::catch_signals());
    let (build_seconds, began) = (job.began.elapsed().as_secs_f64(), Instant::now());

    let (mut read, mut written, mut bar, mut timer) = (Ok(()), Ok(()), Bar::new(), job.timer());
    let mut next = || members.advance()?.then(|| members.trajectory(ensemble.start())).transpose();
    let starts = std::iter::from_fn(|| next().map_err(|error| read = Err(error)).ok().flatten());
    let sink = |member: Member<T>| {
        written = writer.write(&member);
        if written.is_ok() && timer.is_due() {
            written = save(&mut writer);
            timer.restart();
        }
        let finished = writer.progress.finished;
        bar.show(finished as f64 / count as f64, || format!("{finished} of {count} members"));
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let outcome = match grid {
        Some(grid) => ensemble.run_grid(starts, grid, sink),
        None => ensemble.run(starts, start.until, sink),
    };
    drop(bar);
    let outcome =
        read.and(written).and_then(|()| Ok(outcome?)).and_then(|outcome| save(&mut writer).map(|()| outcome));
    let Progress { finished, failed, overflows, underflows, .. } =
        writer.close(matches!(outcome, Ok(Outcome::Reached)))?;
    let status = if outcome? == Outcome::Reached { (failed > 0).into() } else { console::INTERRUPTED };

    let (order, backend, run_seconds) =
        (ensemble.order(), ensemble.backend().to_string(), began.elapsed().as_secs_f64());
    let report = Report {
        members: count,
        failed,
        finished,
        overflows,
        underflows,
        order,
        backend,
        build_seconds,
        run_seconds,
    };
    job.conclude(&report, status)
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { members, failed, finished, order, backend, .. } = self;

        let (run, build) = (duration(self.run_seconds), duration(self.build_seconds));
        writeln!(f, "{finished} of {members} members finished, and {failed} of those failed")?;
        write!(f, "at order {order} they took {run}, after {build} to build on {backend}")
    }
}
