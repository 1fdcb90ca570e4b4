//! The `jetstep` program. It reads, writes and reports; all numerics are the library's.
//!
//! | module | its job |
//! |---|---|
//! | `args` | The command line |
//! | `input` | TOML files and tables, as people save and type them |
//! | `problem` | What a problem file means |
//! | `job`, `note` | A problem with its flags, and what a checkpoint holds of them |
//! | `run`, `ensemble`, `verify`, `explain` | The commands |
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
mod note;
mod output;
mod plot;
mod problem;
mod run;
mod signals;
mod verify;

use clap::Parser;
use jetstep::with_precision;

use args::Command;
use error::Result;
use input::source::Source;
use job::Job;
use note::Task;
use problem::Problem;

fn main() {
    signals::prepare();
    if let Err(error) = perform(Command::parse()) {
        console::tell(format!("error: {error}"));
        signals::exit(error.status());
    }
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
