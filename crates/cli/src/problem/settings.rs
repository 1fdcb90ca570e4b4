//! How to integrate: the `[run]` section, and the flags that override it.

use jetstep::{Backend, Builder, Precision, Real, StepRule, Symbol};

use super::scope::{Constant, Scope};
use super::start::Start;
use crate::args::Overrides;
use crate::error::{Error, Result};
use crate::input::source::{Place, Source};
use crate::input::value::{Fields, Kind, Value};

const KEYS: &[&str] = &[
    "until",
    "tolerance",
    "rtol",
    "atol",
    "max_step",
    "max_steps",
    "precision",
    "high_accuracy",
    "step_rule",
    "allow_stiffness",
    "backend",
];
/// A step cap that asks for more steps than this would keep a core busy for days.
const MOST_CAPPED_STEPS: f64 = 1e12;

/// A tolerance for one variable, or for all.
type Tolerance = (Option<Symbol>, Constant);

/// The choices that go to the library's builder.
pub struct Settings {
    /// The end of the run.
    pub until: Option<Constant>,
    /// Where the section begins.
    pub place: Place,
    /// The working precision.
    pub precision: Precision,
    /// Whether the state carries low words.
    pub high_accuracy: bool,
    /// The code generator.
    pub backend: Backend,
    /// The most steps that a run may take.
    pub max_steps: Option<u64>,
    rtol: Vec<Tolerance>,
    atol: Vec<Tolerance>,
    max_step: Option<Constant>,
    step_rule: StepRule,
    allow_stiffness: bool,
}

impl Settings {
    /// Reads the section, with each flag in place of the key of its name.
    pub fn read(section: Value, flags: &Overrides, scope: &Scope) -> Result<Self> {
        let mut keys = section.into_fields("key", KEYS)?;
        if flags.tolerance.is_some() || flags.rtol.is_some() {
            drop((keys.take("tolerance"), keys.take("rtol")));
        }
        for (key, value) in flags.keys() {
            keys.put(key, Value::unquoted(Source::flag(key, value)));
        }
        let rtol = match (keys.take("tolerance"), keys.take("rtol")) {
            (Some(_), Some(rtol)) => {
                return Err(rtol.place.error("`rtol` is the same as `tolerance`; keep one"));
            }
            (tolerance, rtol) => tolerance.or(rtol),
        };
        let precisions = ["f32", "f64", "f80", "dd", "f128"]
            .into_iter()
            .zip(Precision::ALL.iter().copied())
            .collect::<Vec<_>>();
        let rules = [("checked", StepRule::Checked), ("paper", StepRule::Paper)];
        let backends = [("llvm", Backend::Llvm), ("cranelift", Backend::Cranelift)];
        Ok(Self {
            place: keys.place,
            until: keys.take("until").map(|until| scope.constant(&until)).transpose()?,
            precision: choice(&mut keys, "precision", &precisions)?.unwrap_or(Precision::F64),
            high_accuracy: keys.take("high_accuracy").map_or(Ok(false), |on| on.switch())?,
            max_steps: keys.take("max_steps").map(|limit| limit.count("max_steps")).transpose()?,
            rtol: tolerances(rtol, scope)?,
            atol: tolerances(keys.take("atol"), scope)?,
            max_step: keys.take("max_step").map(|cap| scope.constant(&cap)).transpose()?,
            step_rule: choice(&mut keys, "step_rule", &rules)?.unwrap_or_default(),
            allow_stiffness: keys.take("allow_stiffness").map_or(Ok(false), |on| on.switch())?,
            backend: choice(&mut keys, "backend", &backends)?.unwrap_or_default(),
        })
    }

    /// Hands the choices to a builder. The step limit is left to the caller.
    pub fn apply<T: Real>(&self, mut builder: Builder<T>, start: &Start<T>) -> Result<Builder<T>> {
        for (variable, tolerance) in &self.rtol {
            let value = positive("the tolerance", tolerance, start)?;
            builder = match variable {
                Some(variable) => builder.tolerance_for(variable, value),
                None => builder.tolerance(value),
            };
        }
        for (variable, tolerance) in &self.atol {
            let value = start.setting(tolerance);
            builder = match variable {
                Some(variable) => builder.atol_for(variable, value),
                None => builder.atol(value),
            };
        }
        if let Some(cap) = &self.max_step {
            let (value, span) =
                (positive("the step cap `max_step`", cap, start)?, (start.until - start.time).abs().to_f64());
            if span / value > MOST_CAPPED_STEPS && self.max_steps.is_none() {
                let message = format!(
                    "the step cap `max_step` is out of reach, as it takes {:.0e} steps; raise it",
                    span / value
                );
                return Err(cap.place.error(message));
            }
            builder = builder.max_step(value);
        }
        let builder = builder.high_accuracy(self.high_accuracy).step_rule(self.step_rule);
        Ok(builder.allow_stiffness(self.allow_stiffness).backend(self.backend))
    }

    /// Points at the tolerance that the library has refused, if it is one.
    pub fn blame<T: Real>(&self, error: jetstep::Error, start: &Start<T>) -> Error {
        let jetstep::Error::OutOfRange { found, .. } = &error else { return error.into() };

        let mut settings = self.rtol.iter().chain(&self.atol).map(|given| &given.1);
        match settings.find(|setting| start.setting(setting).to_decimal() == *found) {
            Some(setting) => setting.place.error(error),
            None => error.into(),
        }
    }
}

fn positive<T: Real>(what: &str, setting: &Constant, start: &Start<T>) -> Result<f64> {
    match start.setting(setting) {
        value if value > 0.0 => Ok(value),
        value => Err(setting.place.error(format!(
            "{what} must be positive, but is {}; leave it out for the default",
            value.to_decimal()
        ))),
    }
}

fn choice<C: Copy>(keys: &mut Fields, key: &str, choices: &[(&str, C)]) -> Result<Option<C>> {
    keys.take(key).map(|value| value.choice(&key.replace('_', " "), choices)).transpose()
}

fn tolerances(given: Option<Value>, scope: &Scope) -> Result<Vec<Tolerance>> {
    match given {
        None => Ok(Vec::new()),
        Some(Value { kind: Kind::Table(table), .. }) => (table.iter())
            .map(|(name, entry)| {
                Ok((Some(scope.variables[scope.variable(name, entry.key)?]), scope.constant(&entry.value)?))
            })
            .collect(),
        Some(value) => Ok(vec![(None, scope.constant(&value)?)]),
    }
}
