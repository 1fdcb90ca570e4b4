//! The `jetstep` program. It reads, writes and reports; all numerics are the library's.
//!
//! | module | its job |
//! |---|---|
//! | `args` | The command line |
//! | `input` | TOML files and tables, as people save and type them |
//! | `problem` | What a problem file means |
//! | `job` | A problem with its flags, and the note of a checkpoint |
//! | `run`, `ensemble`, `explain` | The commands |
//! | `output`, `plot` | Files of rows, and pictures |
//! | `console`, `error` | The terminal, and what stops the program |

#![forbid(unsafe_code)]

mod args;
mod console;
mod ensemble;
mod error;
mod explain;
mod input;
mod job;
mod output;
mod plot;
mod problem;
mod run;

use clap::Parser;
use jetstep::{Dd, F80, F128, Precision};

use args::Command;
use error::Result;
use input::source::Source;
use job::{Job, Task};
use problem::Problem;

/// Calls a generic function in a problem's working precision.
macro_rules! in_precision {
    ($problem:expr, $module:ident::$function:ident $arguments:tt) => {
        match $problem.settings.precision {
            Precision::F32 => $module::$function::<f32> $arguments,
            Precision::F64 => $module::$function::<f64> $arguments,
            Precision::F80 => $module::$function::<F80> $arguments,
            Precision::Dd => $module::$function::<Dd> $arguments,
            Precision::F128 => $module::$function::<F128> $arguments,
            other => unreachable!("{other} has no number type here"),
        }
    };
}

fn main() {
    if let Err(error) = perform(Command::parse()) {
        console::tell(format!("error: {error}"));
        console::exit(error.status());
    }
}

fn perform(command: Command) -> Result<()> {
    let (job, task) = match command {
        Command::Run { launch, plot } => Job::launch(launch, Task::Run(plot, Default::default()))?,
        Command::Ensemble { launch, survey } => {
            Job::launch(launch, Task::Ensemble(survey, Default::default()))?
        }
        Command::Resume(resume) => Job::resume(resume)?,
        Command::Explain(args) => {
            let problem = Problem::read(Source::read(&args.file)?, None, &args.overrides)?;
            return in_precision!(problem, explain::perform(&problem, &args));
        }
    };
    match task {
        Task::Run(plot, progress) => in_precision!(job.problem, run::perform(&job, &plot, progress)),
        Task::Ensemble(survey, progress) => {
            in_precision!(job.problem, ensemble::perform(&job, &survey, progress))
        }
    }
}
