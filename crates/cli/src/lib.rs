//! The `jetstep` program. It reads, writes and reports; all numerics are the library's.
//!
//! It is a library so that the Python package can hold it too. Not a stable API: use the `jetstep` crate.
//!
//! | module | its job |
//! |---|---|
//! | `args` | The command line |
//! | `input` | TOML files and tables, as people save and type them |
//! | `problem` | What a problem file means |
//! | `job`, `note` | A problem with its flags, and what a checkpoint holds of them |
//! | `run`, `ensemble`, `verify`, `explain` | The commands |
//! | `load` | A problem file for Python |
//! | `output`, `plot` | Files of rows, and pictures |
//! | `console`, `signals`, `error` | The terminal, and what stops the program |

#![deny(unsafe_code)]

mod args;
mod console;
mod ensemble;
mod error;
mod explain;
mod input;
mod job;
mod load;
mod note;
mod output;
mod plot;
mod problem;
mod run;
mod signals;
mod verify;

use std::ffi::OsString;

use clap::Parser;
use jetstep::with_precision;

use args::Command;
pub use error::Error;
use error::Result;
use input::source::Source;
use job::Job;
pub use load::{Loaded, Numbers};
use note::Task;
use problem::Problem;

/// Runs the program, and ends the process. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ! {
    signals::prepare();
    let performed = perform(Command::parse_from(arguments));
    let status = performed.inspect_err(|error| console::tell(format!("error: {error}"))).err();
    signals::exit(status.map_or(0, |error| error.status()))
}

fn perform(command: Command) -> Result<()> {
    let (job, task) = match command {
        Command::Run { launch, plot } => Job::launch(launch, Task::Run(plot, Default::default()))?,
        Command::Ensemble { launch, survey } => {
            Job::launch(launch, Task::Ensemble(survey, Default::default()))?
        }
        Command::Resume(resume) => Job::resume(resume)?,
        Command::Verify(args) => {
            let problem = Problem::read(Source::read(&args.file)?, &args.overrides)?;
            return with_precision!(problem.precision(), T => verify::perform::<T>(&problem, &args));
        }
        Command::Explain(args) => {
            let problem = Problem::read(Source::read(&args.file)?, &args.overrides)?;
            return with_precision!(problem.precision(), T => explain::perform::<T>(&problem, &args));
        }
    };
    with_precision!(job.problem.precision(), T => match task {
        Task::Run(plot, progress) => run::perform::<T>(&job, &plot, progress),
        Task::Ensemble(survey, progress) => ensemble::perform::<T>(&job, &survey, progress),
    })
}
