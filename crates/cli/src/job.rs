//! A run or an ensemble as it was asked for, begun afresh or taken up from a checkpoint.

use std::borrow::Cow;
use std::path::Path;
use std::time::{Duration, Instant};

use jetstep::{Checkpoint, Integrator, Real};
use serde::Serialize;

use crate::args::{Flags, Launch, Resume};
use crate::error::{Error, Result};
use crate::input::source::Source;
use crate::note::{Note, Task};
use crate::output::checkpoint::CheckpointFile;
use crate::output::file::{STANDARD_OUTPUT, is_stream, partial, resolve};
use crate::problem::Problem;
use crate::problem::members::{self, MemberTable};
use crate::problem::orbit::Equations;
use crate::problem::sampling::Sampling;
use crate::{console, signals};

/// The seconds between checkpoints, unless the user says.
const INTERVAL: f64 = 60.0;
/// The most seconds before the first, so that there soon is one.
const FIRST_INTERVAL: f64 = 1.0;

/// What a run and an ensemble both need.
pub struct Job {
    /// The problem, with the flags applied.
    pub problem: Problem,
    /// The flags.
    pub flags: Flags,
    /// Where checkpoints go.
    pub checkpoint: Option<CheckpointFile>,
    /// The checkpoint that the job is taken up from.
    pub saved: Option<Checkpoint>,
    /// The table of an ensemble's members.
    pub members: Option<MemberTable>,
    /// The times of the rows, if a flag gives them.
    pub sampling: Option<Sampling>,
    /// Whether the result is printed as JSON.
    pub json: bool,
    /// When reading began.
    pub began: Instant,
}

impl Job {
    /// Reads the problem of a new job.
    pub fn launch(
        Launch { file, json, checkpoint, mut flags }: Launch,
        mut task: Task,
    ) -> Result<(Self, Task)> {
        let began = Instant::now();
        let mut problem = Problem::draft(Source::read(&file)?, Vec::new(), &flags.overrides)?;
        match &task {
            Task::Run(..) => flags.overrides.require_one_run().and(problem.settings.require_until())?,
            Task::Ensemble(survey, _) if survey.members.is_none() && flags.overrides.sweep.is_empty() => {
                return Err(Error::input(
                    "an ensemble needs members; give --sweep NAME=VALUES or --members TABLE.csv",
                ));
            }
            Task::Ensemble(survey, _) if [&flags.output, &flags.events, &survey.plot.plot] == [&None; 3] => {
                if json || checkpoint.is_some() {
                    return Err(Error::input("the results would be lost; give --output, --events or --plot"));
                }
                flags.output = Some(STANDARD_OUTPUT.into());
            }
            Task::Ensemble(..) => {}
        }
        let (table, sampling) = complete(&mut problem, &task, None, &flags)?;
        let (members, plot) = match &mut task {
            Task::Run(plot, _) => (None, plot.plot.as_mut()),
            Task::Ensemble(survey, _) => (survey.members.as_mut(), survey.plot.plot.as_mut()),
        };
        let tables = problem.tables.read.iter().map(|table| Path::new(&table.name));
        let tables = tables.chain(problem.orbit.iter().flat_map(|orbit| &orbit.files).map(|path| &**path));
        let inputs: Vec<_> = tables.chain([&*file]).chain(members.as_deref().map(|path| &**path)).collect();
        let outputs = [flags.output.as_ref(), flags.events.as_ref(), plot.as_deref(), checkpoint.as_ref()];
        check_distinct(&inputs, outputs.into_iter().flatten().map(|path| &**path))?;
        if usize::from(json) + flags.standard_outputs() > 1 {
            let message =
                "of --json, `--output -` and `--events -`, two write to standard output; give a file";
            return Err(Error::input(message));
        }
        let checkpoint = checkpoint.map(CheckpointFile::new).transpose()?;
        if checkpoint.is_some() {
            for path in [flags.output.as_mut(), flags.events.as_mut(), plot, members].into_iter().flatten() {
                if is_stream(path) {
                    return Err(Error::input(format!(
                        "a job with --checkpoint needs ordinary files, and {} is not one",
                        path.display()
                    )));
                }
                // The job may be resumed from another folder.
                *path =
                    std::path::absolute(&*path).map_err(|error| Error::creating(path.display(), error))?;
            }
        }
        Ok((Self { problem, flags, checkpoint, saved: None, members: table, sampling, json, began }, task))
    }

    /// Reads a job from its checkpoint.
    pub fn resume(
        Resume { checkpoint, until, max_steps, checkpoint_every, json }: Resume,
    ) -> Result<(Self, Task)> {
        let began = Instant::now();
        let refuse =
            |reason: String| Error::input(format!("cannot resume from {}: {reason}", checkpoint.display()));
        let saved = Checkpoint::read(&checkpoint).map_err(|error| refuse(error.to_string()))?;
        let note = Note::read(saved.note()).map_err(refuse)?;
        let (mut flags, mut task) = (note.flags.into_owned(), note.task);
        match &mut task {
            Task::Run(_, progress) if until.is_some() => progress.stopped_by = None,
            Task::Ensemble(..) if until.is_some() || max_steps.is_some() => {
                return Err(refuse(
                    "the members that have finished cannot follow a new --until or --max-steps; leave these out"
                        .into(),
                ));
            }
            _ => {}
        }
        flags.checkpoint_every = checkpoint_every.or(flags.checkpoint_every);
        flags.overrides.until = until.or(flags.overrides.until);
        flags.overrides.max_steps = max_steps.or(flags.overrides.max_steps);
        flags
            .overrides
            .backend
            .take_if(|name| !name.parse().is_ok_and(|saved| jetstep::Backend::AVAILABLE.contains(&saved)));
        let mut problem = Problem::draft(
            note.problem.into_owned(),
            note.tables.into_iter().map(Cow::into_owned).collect(),
            &flags.overrides,
        )?;
        let (members, sampling) = complete(&mut problem, &task, note.orbit.map(Cow::into_owned), &flags)?;
        let saved = if problem.orbit.is_some() { saved.system(problem.system.clone()) } else { saved };
        let saved = saved.threads(problem.settings.options.threads().unwrap_or(1));
        let checkpoint = Some(CheckpointFile::resumed(checkpoint)?);
        Ok((Self { problem, flags, checkpoint, saved: Some(saved), members, sampling, json, began }, task))
    }

    /// Writes a checkpoint, if the job keeps one.
    pub fn save<T: Real>(&self, integrator: &Integrator<T>, task: Task) -> Result<()> {
        let Some(path) = &self.checkpoint else { return Ok(()) };
        let note = Note::new(&self.problem, &self.flags, task);
        let note = serde_json::to_vec(&note).map_err(|error| Error::writing(path.display(), error))?;
        path.write(&integrator.to_bytes(&note))
    }

    /// The timer of its checkpoints.
    pub fn timer(&self) -> Timer {
        let interval = self.checkpoint.as_ref().map(|_| self.flags.checkpoint_every.unwrap_or(INTERVAL));
        Timer { since: Instant::now(), wait: interval.map(|interval| interval.min(FIRST_INTERVAL)), interval }
    }

    /// Prints the result, as JSON or for people, and ends the program.
    pub fn conclude(&self, report: &(impl Serialize + std::fmt::Display), status: u8) -> Result<()> {
        if let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| status == signals::INTERRUPTED) {
            console::tell(format!("note: go on with `jetstep resume {}`", checkpoint.display()));
        }
        if self.json {
            console::print_json(report)?;
        } else if self.flags.standard_outputs() > 0 {
            console::tell(report);
        } else {
            console::print(report)?;
        }
        signals::exit(status)
    }
}

/// Completes a draft for all the times that its run or its members go to, and reads what goes with it.
fn complete(
    problem: &mut Problem,
    task: &Task,
    kept: Option<Equations>,
    flags: &Flags,
) -> Result<(Option<MemberTable>, Option<Sampling>)> {
    let table = match task {
        Task::Run(..) => problem.complete(Problem::ends, kept, &flags.overrides).map(|()| None)?,
        Task::Ensemble(survey, _) => {
            let table = survey.members.as_deref().map(MemberTable::open).transpose()?;
            problem.complete(|draft| members::ends(table.as_ref(), draft), kept, &flags.overrides)?;
            table
        }
    };
    let every = flags.every.as_deref().map(|text| Sampling::every(text, &problem.scope));
    let at = flags.at.as_deref().map(|text| Sampling::at(text, &problem.scope, &mut problem.tables));
    Ok((table, every.or(at).transpose()?))
}

impl Flags {
    /// How many files go to standard output.
    fn standard_outputs(&self) -> usize {
        [&self.output, &self.events].into_iter().flatten().filter(|&path| path == STANDARD_OUTPUT).count()
    }
}

/// Tells when a checkpoint is due. The time that saving takes does not count.
pub struct Timer {
    since: Instant,
    wait: Option<f64>,
    interval: Option<f64>,
}

impl Timer {
    /// Whether it is time to save.
    pub fn is_due(&self) -> bool {
        self.wait.is_some_and(|wait| self.since.elapsed().as_secs_f64() >= wait)
    }

    /// The time between checkpoints.
    pub fn interval(&self) -> Duration {
        self.interval.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(Duration::MAX)
    }

    /// Starts the wait for the next checkpoint.
    pub fn restart(&mut self) {
        (self.since, self.wait) = (Instant::now(), self.interval);
    }
}

/// Fails if an output, or the file that it has while unfinished, would overwrite an input or another output.
fn check_distinct<'a>(inputs: &[&Path], outputs: impl Iterator<Item = &'a Path>) -> Result<()> {
    let mut taken: Vec<_> = inputs.iter().map(|input| resolve(input)).collect();
    for output in outputs.filter(|path| !is_stream(path)) {
        let resolved = resolve(output);
        let unfinished = resolved.exists().then(|| partial(&resolved));
        for (name, path) in
            [(output.to_owned(), resolved)].into_iter().chain(unfinished.map(|path| (path.clone(), path)))
        {
            if taken.contains(&path) {
                let name = name.display();
                return Err(Error::input(format!(
                    "{name} is also an input or another output; choose another name"
                )));
            }
            taken.push(path);
        }
    }
    Ok(())
}
