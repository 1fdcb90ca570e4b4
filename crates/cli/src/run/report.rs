//! The result of a run, as JSON and for people.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jetstep::{Dd, Failure, Hit, Integrator, Outcome, Precision, Real, Symbol};
use serde::{Serialize, Serializer};

use crate::console::{self, duration};
use crate::error::shown;
use crate::job::Job;
use crate::signals;

/// The summary lists this many variables, events or invariants.
const LISTED: usize = 12;

/// How a run ended.
pub enum End {
    Reached,
    Event(usize),
    Interrupted,
    /// Unlike other failures, a later run may get past it.
    StepLimit,
    Failed(String),
}

impl End {
    /// That of a run whose target had the step limit.
    pub fn new<T: Real>(end: Result<Outcome, Failure<T>>) -> Self {
        match end {
            Ok(Outcome::Reached) => Self::Reached,
            Ok(Outcome::Event(event)) => Self::Event(event),
            Ok(Outcome::Stepped) => Self::StepLimit,
            Ok(_) => Self::Interrupted,
            Err(failure) => Self::Failed(failure.to_string()),
        }
    }

    /// Whether it is an answer.
    pub fn is_complete(&self) -> bool {
        matches!(self, Self::Reached | Self::Event(_))
    }
}

/// How often each event has fired, and when last.
#[derive(Default)]
pub struct Tally(BTreeMap<usize, (Arc<str>, u64, String)>);

impl Tally {
    /// Counts some more.
    pub fn add<T: Real>(&mut self, hits: &[Hit<T>]) {
        let mut latest = BTreeMap::new();
        for hit in hits {
            self.0.entry(hit.event).or_insert_with(|| (hit.name.clone(), 0, String::new())).1 += 1;
            latest.insert(hit.event, hit.time);
        }
        for (event, time) in latest {
            self.0.entry(event).and_modify(|entry| entry.2 = time.to_decimal());
        }
    }
}

/// Names and values, which keep their order in JSON.
struct Named<K, V>(Vec<(K, V)>);

impl<K: Serialize, V: Serialize> Serialize for Named<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

#[derive(Serialize)]
struct Fired {
    name: String,
    t: String,
    direction: &'static str,
    state: Named<&'static str, String>,
    parameters: Named<&'static str, String>,
}

/// All that is said of a run. The fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Report {
    outcome: &'static str,
    t: String,
    state: Named<&'static str, String>,
    parameters: Named<&'static str, String>,
    events: Vec<Fired>,
    invariants: Named<String, f64>,
    steps: u64,
    explicit_steps: u64,
    implicit_steps: u64,
    order: usize,
    backend: String,
    precision: Precision,
    build_seconds: f64,
    run_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(skip)]
    headline: String,
    #[serde(skip)]
    tally: Tally,
}

impl Report {
    /// Gathers the result.
    pub(super) fn new<T: Real>(
        job: &Job,
        integrator: &Integrator<T>,
        end: End,
        mut tally: Tally,
        invariants: Vec<(String, f64)>,
        [build_seconds, run_seconds]: [f64; 2],
    ) -> Self {
        let named = |names: &[Symbol], values: &[T]| {
            Named(names.iter().zip(values).map(|(name, value)| (name.name(), value.to_decimal())).collect())
        };
        let (variables, parameters) = (integrator.variables(), integrator.parameter_names());
        let fired = |hit: &Hit<T>| Fired {
            name: hit.name.to_string(),
            t: hit.time.to_decimal(),
            direction: hit.direction.name(),
            state: named(variables, &hit.state),
            parameters: named(parameters, &hit.parameters),
        };
        tally.add(integrator.events());
        let t = integrator.time().to_decimal();
        let (outcome, headline, message) = match end {
            End::Reached => ("reached", "reached".into(), None),
            End::Event(event) => {
                let name = integrator.system().events().get(event).map_or("", |event| &event.name);
                ("event", format!("stopped by `{}` at", shown(name)), None)
            }
            End::Interrupted => ("interrupted", "interrupted at".into(), None),
            End::StepLimit => {
                let steps = integrator.steps();
                let message = format!("at t = {t}, the limit of {steps} steps is reached; raise `max_steps`");
                ("failed", "failed at".into(), Some(message))
            }
            End::Failed(message) => ("failed", "failed at".into(), Some(message)),
        };
        Self {
            outcome,
            t,
            state: named(variables, integrator.state()),
            parameters: named(parameters, integrator.parameters()),
            events: integrator.events().iter().filter(|_| job.json).map(fired).collect(),
            invariants: Named(invariants),
            steps: integrator.steps(),
            explicit_steps: integrator.steps() - integrator.implicit_steps(),
            implicit_steps: integrator.implicit_steps(),
            order: integrator.order(),
            backend: integrator.backend().to_string(),
            precision: T::PRECISION,
            build_seconds,
            run_seconds,
            message,
            headline,
            tally,
        }
    }

    /// Tells of a failure on standard error, and gives the exit status.
    pub fn announce(&self) -> u8 {
        self.message.iter().for_each(|message| console::tell(format!("error: {message}")));
        if self.outcome == "interrupted" { signals::INTERRUPTED } else { self.message.is_some().into() }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { headline, t, explicit_steps, implicit_steps, order, precision, backend, .. } = self;
        writeln!(f, "{headline} t = {t}")?;
        let width = self.state.0.iter().take(LISTED).map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let sign_space = |value: &str| if value.starts_with('-') { "" } else { " " };
        list(
            f,
            self.state
                .0
                .iter()
                .map(|(name, value)| format!("  {name:width$} = {}{}", sign_space(value), readable(value))),
        )?;
        list(
            f,
            self.tally.0.values().map(|(name, count, last)| match count {
                1 => format!("event {}: once, at t = {last}", shown(name)),
                _ => format!("event {}: {count} times, last at t = {last}", shown(name)),
            }),
        )?;
        list(f, self.invariants.0.iter().map(|(name, drift)| format!("{} error: {drift:.1e}", shown(name))))?;
        let (run, build) = (duration(self.run_seconds), duration(self.build_seconds));
        write!(f, "{explicit_steps} steps of order {order} ")?;
        if *implicit_steps > 0 {
            write!(f, "and {implicit_steps} implicit ones ")?;
        }
        write!(f, "in {precision} took {run}, after {build} to build on {backend}")
    }
}

/// A double-double can need a hundred digits to read back exactly, of which 32 mean something.
fn readable(decimal: &str) -> String {
    Dd::parse(decimal).filter(|_| decimal.len() > 44).map_or(decimal.into(), |value| format!("{value:.31e}"))
}

fn list(f: &mut fmt::Formatter<'_>, lines: impl ExactSizeIterator<Item = String>) -> fmt::Result {
    let more = lines.len().saturating_sub(LISTED);
    lines.take(LISTED).try_for_each(|line| writeln!(f, "{line}"))?;
    if more > 0 { writeln!(f, "  ... and {more} more (--json lists all)") } else { Ok(()) }
}
