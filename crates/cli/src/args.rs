//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser};
use serde::{Deserialize, Serialize};

/// A fast, accurate Taylor-series integrator for ordinary differential equations.
#[derive(Parser)]
#[command(name = "jetstep", version)]
pub enum Command {
    /// Integrate a problem file
    Run(Run),
}

/// The arguments of `jetstep run`.
#[derive(Args)]
pub struct Run {
    /// The problem file (TOML)
    pub file: PathBuf,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub overrides: Overrides,
}

/// The flags that stand in for parts of the problem file.
#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[command(next_help_heading = "In place of the problem file's values")]
#[serde(default)]
pub struct Overrides {
    /// The final time, which may lie before the start
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub until: Option<String>,
    /// A new value for a parameter or an initial value
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// The relative error allowed in a step [default: the precision's epsilon]
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub tolerance: Option<String>,
    /// The same as --tolerance
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub rtol: Option<String>,
    /// The error allowed in a step however small a variable is
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub atol: Option<String>,
    /// Keep rounding errors from adding up over long runs
    #[arg(long)]
    pub high_accuracy: bool,
    /// The working precision [default: f64]
    #[arg(long, value_name = "f32|f64|f80|dd|f128")]
    pub precision: Option<String>,
    /// The code generator [default: llvm if it is built in]
    #[arg(long, value_name = "llvm|cranelift")]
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
    /// Go on with a stiff system, however many steps it takes
    #[arg(long)]
    pub allow_stiffness: bool,
}

impl Overrides {
    /// The keys of `[run]` that were given as flags, and their values.
    pub fn keys(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let keys = [
            ("until", self.until.as_deref()),
            ("tolerance", self.tolerance.as_deref()),
            ("rtol", self.rtol.as_deref()),
            ("atol", self.atol.as_deref()),
            ("high_accuracy", self.high_accuracy.then_some("true")),
            ("precision", self.precision.as_deref()),
            ("backend", self.backend.as_deref()),
            ("max_step", self.max_step.as_deref()),
            ("max_steps", self.max_steps.as_deref()),
            ("step_rule", self.step_rule.as_deref()),
            ("allow_stiffness", self.allow_stiffness.then_some("true")),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }
}
