//! `jetstep ensemble`, and `jetstep resume` of one.
//!
//! The members are gone through twice: once to find any mistake before work is done, and once as they are needed.

mod writer;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::fmt;
use std::ops::ControlFlow;
use std::time::Instant;

use jetstep::{Member, Outcome, Real, Target};
use serde::Serialize;

use crate::args::Survey;
use crate::console::{self, Bar, duration};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::note::{EnsembleProgress, Task};
use crate::output::rows::fingerprint;
use crate::plot::Picture;
use crate::problem::members::Members;
use crate::problem::sampling::Times;
use crate::problem::start::Start;
use crate::signals;
use writer::Writer;

/// A member keeps all its steps until its curves are drawn. Such members run in rounds, which grow while they take less
/// than this memory.
const CURVE_BYTES: usize = 1 << 27;
const MOST_IN_ROUND: usize = 256;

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
pub fn perform<T: Real>(job: &Job, survey: &Survey, mut progress: EnsembleProgress) -> Result<()> {
    let (problem, table) = (&job.problem, job.members.as_ref());
    let start = Start::<T>::new(problem)?;
    if let Some(table) = table.filter(|_| job.checkpoint.is_some()) {
        let path = table.path.display();
        let now = fingerprint(table.rewound()?).map_err(|error| Error::reading(&path, error))?;
        if progress.table.replace(now).is_some_and(|then| then != now) {
            return Err(Error::input(format!(
                "{path} has changed since the checkpoint; put it back, or start again"
            )));
        }
    }
    let mut members = Members::new(table, problem, &start)?;
    let longest = check(job, &mut members)?;
    let (count, loops) = (members.passed(), members.loops());
    members = Members::new(table, problem, &start)?;
    (0..progress.finished).try_for_each(|_| members.advance().map(drop))?;

    let limit = problem.settings.max_steps.unwrap_or(u64::MAX);
    let ensemble = problem.builder(&start)?.max_steps(limit).build_ensemble()?;
    // This fails if the samples of one member would not fit in memory.
    longest.map(|times| ensemble.grid(times.skip(0))).transpose()?;
    let curves = std::mem::take(&mut progress.curves);
    let picture = Picture::new(&survey.plot, problem, &start, &loops, ensemble.backend(), curves)?;
    let (is_drawn, has_lines) = (picture.is_some(), picture.as_ref().is_some_and(Picture::has_lines));
    // A checkpoint is always that of an integrator. This one stays at the start, and carries the note.
    let carrier = if job.checkpoint.is_some() { Some(problem.builder(&start)?.build()?) } else { None };
    let save = |writer: &mut Writer<T>| match &carrier {
        Some(carrier) => job.save(carrier, Task::Ensemble(survey.clone(), writer.progress()?)),
        None => writer.flush(),
    };
    let mut writer = Writer::new(job, survey.store, &ensemble, picture, progress)?;
    let ensemble = ensemble.cancel_on(signals::catch());
    let ensemble =
        if let Some(threads) = survey.threads { ensemble.threads(threads as usize) } else { ensemble };
    let (build_seconds, began) = (job.began.elapsed().as_secs_f64(), Instant::now());

    let (mut read, mut written, mut bar, mut timer) = (Ok(()), Ok(()), Bar::new(), job.timer());
    // The starts of the members that are under way, for the picture.
    let (under_way, mut targets) = (RefCell::new(VecDeque::new()), Targets { last: None });
    let mut next = || -> Result<_> {
        if !members.advance()? {
            return Ok(None);
        }
        let start = &members.start;
        under_way.borrow_mut().extend(is_drawn.then(|| start.clone()));
        let target =
            targets.of(job.sampling.as_ref().map(|sampling| sampling.times(start)).transpose()?, start)?;
        Ok(Some((
            members.trajectory(ensemble.start())?,
            if has_lines { target.continuous() } else { target },
        )))
    };
    let mut starts =
        std::iter::from_fn(|| next().map_err(|error| read = Err(error)).ok().flatten()).fuse().peekable();
    let (mut outcome, mut round) = (Ok(Outcome::Reached), if has_lines { 1 } else { usize::MAX });
    while matches!(outcome, Ok(Outcome::Reached)) && starts.peek().is_some() {
        let mut most_steps = 1;
        let mut sink = |member: Member<T>| {
            most_steps = most_steps.max(member.trajectory.steps() as usize);
            written = writer.write(member, under_way.borrow_mut().pop_front());
            if written.is_ok() && timer.is_due() {
                written = save(&mut writer);
                timer.restart();
            }
            let finished = writer.progress.finished;
            bar.show(finished as f64 / count as f64, || format!("{finished} of {count} members"));
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        outcome = ensemble.run_each(starts.by_ref().take(round), &mut sink);
        let step_bytes = (ensemble.order() + 1) * size_of_val(&*start.state);
        round = (CURVE_BYTES / step_bytes / most_steps).clamp(1, round.saturating_mul(4).min(MOST_IN_ROUND));
    }
    drop(bar);
    let outcome =
        read.and(written).and_then(|()| Ok(outcome?)).and_then(|outcome| save(&mut writer).map(|()| outcome));
    let EnsembleProgress { finished, failed, overflows, underflows, .. } =
        writer.close(matches!(outcome, Ok(Outcome::Reached)), outcome.is_ok())?;
    let status = if outcome? == Outcome::Reached { (failed > 0).into() } else { signals::INTERRUPTED };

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

/// Goes through all members for their mistakes. Returns the most times that one is sampled at.
fn check<T: Real>(job: &Job, members: &mut Members<T>) -> Result<Option<Times<T>>> {
    let (mut longest, mut stray) = (None, None);
    while members.advance()? {
        if let Some(sampling) = &job.sampling {
            longest = longest.into_iter().chain([sampling.times(&members.start)?]).max_by_key(Times::len);
            if stray.is_none() {
                let place = |advice| format!("in member {}, {advice}", members.passed() - 1);
                stray = sampling.stray_time(&members.start)?.map(place);
            }
        }
    }
    if let Some(table) = job.members.as_ref().filter(|_| members.passed() == 0) {
        return Err(Error::input(format!(
            "{}: the table has no rows below its header",
            table.path.display()
        )));
    }
    stray.into_iter().for_each(console::warn);
    Ok(longest.filter(|times| times.len() > 0))
}

/// Makes the members' targets. Those in a row that have the same times share them.
struct Targets<T: Real> {
    last: Option<(Times<T>, Target<T>)>,
}

impl<T: Real> Targets<T> {
    fn of(&mut self, times: Option<Times<T>>, member: &Start<T>) -> Result<Target<T>> {
        let end = Target::until(member.until);
        Ok(match (times, &self.last, member.from) {
            (Some(times), Some((last, target)), _) if times == *last && target.end() == member.until => {
                target.clone()
            }
            (Some(times), ..) => self.last.insert((times.clone(), end.sampling(times.skip(0))?)).1.clone(),
            (None, _, Some(from)) => Target::grid([from, member.until])?,
            (None, _, None) => end,
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { members, failed, finished, order, backend, .. } = self;

        let (run, build) = (duration(self.run_seconds), duration(self.build_seconds));
        writeln!(f, "{finished} of {members} members finished, and {failed} of those failed")?;
        write!(f, "at order {order} they took {run}, after {build} to build on {backend}")
    }
}
