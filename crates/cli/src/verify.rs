//! `jetstep verify`: how many digits of a run hold.

use std::fmt::{self, Display};

use jetstep::{Dd, Outcome, Precision, Real};
use serde::Serialize;

use crate::args::Verify;
use crate::error::{Error, Result, shown};
use crate::problem::Problem;
use crate::problem::start::Start;
use crate::run::StopOnSignal;
use crate::{console, signals};

/// The summary lists this many variables, the least certain first if there are more.
const LISTED: usize = 12;

/// The fields are the keys of the JSON.
#[derive(Serialize)]
struct Report {
    outcome: &'static str,
    t: String,
    #[serde(flatten)]
    findings: Option<Findings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

#[derive(Serialize)]
struct Findings {
    event: Option<String>,
    t_error: f64,
    /// The fewest of any variable but those that only end at zero.
    digits: u32,
    variables: Vec<Variable>,
    precision: Precision,
    reference: Precision,
}

#[derive(Serialize)]
struct Variable {
    name: &'static str,
    value: String,
    error: f64,
    digits: u32,
    lost: Option<f64>,
}

/// Carries out both runs, and prints what they show.
pub fn perform<T: Real>(problem: &Problem, args: &Verify) -> Result<()> {
    problem.settings.require_until()?;
    if args.overrides.from.is_some() {
        return Err(Error::input("verify has no output for --from to begin; give that time as --until"));
    }
    let (start, exact) = (Start::<T>::new(problem)?, Start::<Dd>::new(problem)?);
    let builder =
        problem.settings.max_steps.into_iter().fold(problem.builder(&start)?, jetstep::Builder::max_steps);
    signals::catch();
    let report = match builder.verify_observed(
        start.until,
        (problem.builder(&exact)?, exact.until),
        &mut StopOnSignal,
    ) {
        Ok(it) if it.outcome == Outcome::Interrupted => signals::exit(signals::INTERRUPTED),
        Ok(it) => {
            let variable = |row: usize| Variable {
                name: it.variables[row].name(),
                value: it.state[row].to_decimal(),
                error: it.errors[row],
                digits: it.digits[row],
                lost: it.lost[row].map(Real::to_f64),
            };
            let event = if let Outcome::Event(event) = it.outcome {
                Some(&problem.system.events()[event])
            } else {
                None
            };
            let variables: Vec<_> = (0..it.state.len()).map(variable).collect();
            let counted = variables.iter().filter(|variable| variable.digits > 0 || variable.lost.is_some());
            let findings = Findings {
                event: event.map(|event| event.name.to_string()),
                t_error: it.time_error,
                digits: counted.map(|variable| variable.digits).min().unwrap_or(0),
                variables,
                precision: T::PRECISION,
                reference: it.reference,
            };
            let outcome = if event.is_some() { "event" } else { "reached" };
            Report { outcome, t: it.time.to_decimal(), findings: Some(findings), message: None }
        }
        Err(failure) if matches!(*failure.cause, jetstep::Cause::BadInput(_)) => {
            return Err(Error::input(failure.cause));
        }
        Err(failure) => {
            console::tell(format!("error: {failure}"));
            Report {
                outcome: "failed",
                t: failure.time.to_decimal(),
                findings: None,
                message: Some(failure.to_string()),
            }
        }
    };
    if args.json { console::print_json(&report) } else { console::print(&report) }?;
    signals::exit(report.message.is_some().into())
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(Findings { event, t_error, digits, variables, precision, reference }) = &self.findings
        else {
            return write!(f, "failed at t = {}", self.t);
        };
        match event {
            Some(event) => writeln!(
                f,
                "stopped by `{}` at t = {}, with an error of {t_error:.1e}",
                shown(event),
                self.t
            )?,
            None => writeln!(f, "reached t = {}", self.t)?,
        }
        let mut listed: Vec<_> = variables.iter().collect();
        if listed.len() > LISTED {
            listed.sort_by_key(|variable| variable.digits);
            listed.truncate(LISTED);
        }
        let width = |text: fn(&Variable) -> &str| {
            listed.iter().map(|&one| text(one).chars().count()).max().unwrap_or(0)
        };
        let (names, values) = (width(|variable| variable.name), width(|variable| &variable.value));
        for Variable { name, value, error, digits, lost } in listed {
            write!(f, "  {name:names$} = {value:values$}  error {error:<7.1e}  ")?;
            match lost {
                Some(time) => writeln!(f, "no digit holds since t = {time:.4e}")?,
                None if *digits == 0 => writeln!(f, "zero to within that")?,
                None => writeln!(f, "{digits} digits hold")?,
            }
        }
        if let more @ 1.. = variables.len().saturating_sub(LISTED) {
            writeln!(f, "  ... and {more} more with no fewer digits (--json lists all)")?;
        }
        write!(f, "this run in {precision} has {digits} digits throughout, by a second one in {reference}")
    }
}
