//! The command line. The flags that shape a result are also stored in checkpoints, under their names here.

use std::path::PathBuf;

use clap::builder::TypedValueParser;
use clap::{Args, Parser, ValueEnum};
use serde::{Deserialize, Serialize};

/// A fast, accurate Taylor-series integrator for ordinary differential equations.
#[derive(Parser)]
#[command(name = "jetstep", version, after_help = EXIT_STATUS)]
pub enum Command {
    /// Integrate a problem file
    #[command(mut_arg("sweep", |sweep| sweep.hide(true)))]
    Run {
        #[command(flatten)]
        launch: Launch,
        #[command(flatten)]
        plot: Plot,
    },
    /// Go on with a run or an ensemble from its checkpoint
    Resume(Resume),
    /// Integrate a problem for each value of a sweep or each row of a table, on all cores
    Ensemble {
        #[command(flatten)]
        launch: Launch,
        #[command(flatten)]
        survey: Survey,
    },
    /// Tell how many digits of a run hold, by a second and more precise one
    #[command(mut_arg("sweep", |sweep| sweep.hide(true)))]
    Verify(Verify),
    /// Show the simplified equations, the tape, its families and the kernel
    #[command(mut_arg("sweep", |sweep| sweep.hide(true)))]
    Explain(Explain),
}

const EXIT_STATUS: &str = "Exit status: 0 for an answer, 1 for a failed integration or write, 2 for bad input, 130 if interrupted, \
     and 128 + n after another signal n.";

/// What `run` and `ensemble` have in common.
#[derive(Args)]
pub struct Launch {
    /// The problem file (TOML)
    pub file: PathBuf,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Save the work here from time to time, for `jetstep resume`
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub flags: Flags,
}

/// The part of a [`Launch`] that a resumed job keeps.
#[derive(Args, Clone, Serialize, Deserialize)]
pub struct Flags {
    /// The time between checkpoints [default: 60]
    #[arg(long, value_name = "SECONDS", requires = "checkpoint", value_parser = seconds, allow_hyphen_values = true)]
    pub checkpoint_every: Option<f64>,
    /// Write the solution to this file, or as CSV to `-` for standard output
    #[arg(long, value_name = "FILE.csv|.npy")]
    pub output: Option<PathBuf>,
    /// Write the events to this file, or to `-` for standard output
    #[arg(long, value_name = "FILE.csv")]
    pub events: Option<PathBuf>,
    /// The time between rows of the output [default: each step of a run, the end of each member]
    #[arg(long, value_name = "DT", allow_hyphen_values = true)]
    pub every: Option<String>,
    /// The times of the rows instead: a list such as 1,2,5 or 1e-3..1e3:61:log, or a CSV file with a column t
    #[arg(long, value_name = "TIMES", allow_hyphen_values = true, conflicts_with = "every")]
    pub at: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The picture of a run or an ensemble.
#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[command(next_help_heading = "Picture")]
#[serde(default)]
pub struct Plot {
    /// Draw the solution
    #[arg(long, value_name = "FILE.svg|.png")]
    pub plot: Option<PathBuf>,
    /// What runs across: one name, or one for each of --plot-y [default: t, or for dots what is swept]
    #[arg(long, value_name = "NAMES", requires = "plot", allow_hyphen_values = true)]
    pub plot_x: Vec<String>,
    /// What runs up: variables, definitions or expressions, with commas between [default: the state]
    #[arg(long, value_name = "NAMES", requires = "plot", allow_hyphen_values = true)]
    pub plot_y: Vec<String>,
    /// Draw a dot where these events fire, in place of curves [default: all events]
    #[arg(long, value_name = "NAMES", requires = "plot", num_args = 0..=1)]
    pub plot_events: Option<Vec<String>>,
    /// Draw a dot where the run or each member ends, in place of curves
    #[arg(long, requires = "plot")]
    pub plot_ends: bool,
    /// Draw the curves as well as the dots
    #[arg(long, requires = "plot")]
    pub plot_curves: bool,
    /// Leave out what comes before this time, such as a transient
    #[arg(long, value_name = "T", requires = "plot", allow_hyphen_values = true)]
    pub plot_after: Option<String>,
    /// The axes that are logarithmic
    #[arg(long, value_name = "AXES", requires = "plot", value_delimiter = ',', ignore_case = true)]
    pub plot_log: Vec<LogAxes>,
    /// Which of --plot-y share a panel [default: auto, those of like size]
    #[arg(long, value_name = "WHICH", requires = "plot", ignore_case = true)]
    pub plot_panels: Option<Panels>,
}

/// A value of `--plot-log`.
#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogAxes {
    X,
    Y,
    Xy,
}

/// A value of `--plot-panels`.
#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Panels {
    Auto,
    One,
    Each,
}

/// What only `ensemble` takes.
#[derive(Args, Clone, Serialize, Deserialize)]
#[command(next_help_heading = "Members")]
pub struct Survey {
    /// A row for each member, whose columns name initial values and parameters
    #[arg(long, value_name = "TABLE.csv")]
    pub members: Option<PathBuf>,
    /// Where older checkpoints keep `--threads`.
    #[arg(skip)]
    pub threads: Option<u32>,
    /// Round the states in the output to this type; the arithmetic is not affected
    #[arg(long, ignore_case = true)]
    pub store: Option<Store>,
    #[command(flatten)]
    #[serde(default)]
    pub plot: Plot,
}

/// A type to store results in.
#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Store {
    F64,
    F32,
    F16,
}

/// The arguments of `jetstep resume`.
#[derive(Args)]
pub struct Resume {
    /// The file that --checkpoint named; it goes on being updated
    pub checkpoint: PathBuf,
    /// A new final time, which also goes on past an event that stopped the run
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub until: Option<String>,
    /// A new limit on the steps of the whole run
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub max_steps: Option<String>,
    /// A new time between checkpoints
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_hyphen_values = true)]
    pub checkpoint_every: Option<f64>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

/// The arguments of `jetstep verify`.
#[derive(Args)]
pub struct Verify {
    /// The problem file (TOML)
    pub file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The arguments of `jetstep explain`.
#[derive(Args)]
pub struct Explain {
    /// The problem file (TOML)
    pub file: PathBuf,
    /// Leave nothing out of long parts
    #[arg(long)]
    pub full: bool,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub overrides: Overrides,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds: &f64| *seconds >= 0.0 && seconds.is_finite())
        .ok_or("it must be a number of seconds, not below 0")
}

/// The flags that stand in for parts of the problem file.
#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[command(next_help_heading = "In place of the problem file's values")]
#[serde(default)]
pub struct Overrides {
    /// The final time, which may lie before the start
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub until: Option<String>,
    /// Begin the output at this time, behind the initial one
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub from: Option<String>,
    /// A new value for a parameter or an initial value
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// In an ensemble, a member for each value: k=1,2,5 or k=0..1:11 or k=1e-3..1e3:7:log. Several make a grid
    #[arg(long, value_name = "NAME=VALUES")]
    pub sweep: Vec<String>,
    /// The relative error allowed in a step [default: the precision's epsilon]
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub tolerance: Option<String>,
    /// The same as --tolerance
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub rtol: Option<String>,
    /// The error allowed in a step however small a variable is
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub atol: Option<String>,
    /// The order of the Taylor polynomials [default: from the tolerance]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub order: Option<String>,
    /// Keep rounding errors from adding up over long runs
    #[arg(long)]
    pub high_accuracy: bool,
    /// The working precision [default: f64]
    #[arg(long, value_name = "f32|f64|f80|dd|f128")]
    pub precision: Option<String>,
    /// The code generator [default: llvm if it is built in, otherwise native]
    #[arg(long, value_name = "native|cranelift|llvm")]
    pub backend: Option<String>,
    /// The longest step
    #[arg(long, value_name = "DT", allow_hyphen_values = true)]
    pub max_step: Option<String>,
    /// Fail after this many steps
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub max_steps: Option<String>,
    /// How steps are chosen; the paper's rule can be silently wrong [default: checked]
    #[arg(long, value_name = "checked|paper")]
    pub step_rule: Option<String>,
    /// Which steps to take; auto turns to implicit ones while the system is stiff [default: auto]
    #[arg(long, value_name = "auto|explicit|implicit")]
    pub method: Option<String>,
    /// Go on however many steps it takes, where stiffness holds them short
    #[arg(long)]
    pub allow_stiffness: bool,
    /// The most memory for the Taylor coefficients, and for a Jacobian [default: what is available]
    #[arg(long, value_name = "BYTES", allow_hyphen_values = true)]
    pub memory_limit: Option<String>,
    /// The most threads to use; results do not depend on it [default: 1 for a run, one for each core for an ensemble]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..).map(|threads| threads.to_string()))]
    pub threads: Option<String>,
}

impl Overrides {
    /// Fails if they make more than one run.
    pub fn require_one_run(&self) -> crate::error::Result<()> {
        let message = "--sweep makes many runs; use it with `jetstep ensemble`";
        if self.sweep.is_empty() { Ok(()) } else { Err(crate::Error::input(message)) }
    }

    /// The keys of `[run]` that were given as flags, and their values.
    pub fn keys(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let keys = [
            ("until", self.until.as_deref()),
            ("from", self.from.as_deref()),
            ("order", self.order.as_deref()),
            ("memory_limit", self.memory_limit.as_deref()),
            ("threads", self.threads.as_deref()),
            ("tolerance", self.tolerance.as_deref()),
            ("rtol", self.rtol.as_deref()),
            ("atol", self.atol.as_deref()),
            ("high_accuracy", self.high_accuracy.then_some("true")),
            ("precision", self.precision.as_deref()),
            ("backend", self.backend.as_deref()),
            ("max_step", self.max_step.as_deref()),
            ("max_steps", self.max_steps.as_deref()),
            ("method", self.method.as_deref()),
            ("step_rule", self.step_rule.as_deref()),
            ("allow_stiffness", self.allow_stiffness.then_some("true")),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }
}
