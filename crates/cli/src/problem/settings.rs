//! How to integrate: the `[run]` section, and the flags that override it. The options are the library's.

use jetstep::{OptionKind, OptionValue, Options, Symbol};

use super::scope::{Constant, Scope};
use crate::args::Overrides;
use crate::error::Result;
use crate::input::source::{Place, Source};
use crate::input::value::{Kind, Value};

/// A step cap that asks for more steps than this would keep a core busy for days.
const MOST_CAPPED_STEPS: f64 = 1e12;

type NamedOption = (&'static str, OptionValue<'static>);

/// The keys of `[run]`.
pub struct Settings {
    /// The end of the run.
    pub until: Option<Constant>,
    /// Where the output begins, if that is behind the initial time.
    pub from: Option<Constant>,
    /// Where the section begins.
    pub place: Place,
    /// The options that are not numbers.
    pub options: Options,
    /// The same, by name.
    pub choices: Vec<NamedOption>,
    /// The most steps of the whole run, however often it is resumed.
    pub max_steps: Option<u64>,
    /// The options that may use parameters, each for one variable or for all.
    numbers: Vec<(&'static str, Option<Symbol>, Constant)>,
}

impl Settings {
    /// Reads the section, with each flag in place of the key of its name.
    pub fn read(section: Value, flags: &Overrides, scope: &Scope) -> Result<Self> {
        let names = ["until", "from", "rtol"].into_iter().chain(Options::ALL.iter().map(|option| option.0));
        let mut keys = section.into_fields("key", &Vec::from_iter(names))?;
        if flags.tolerance.is_some() || flags.rtol.is_some() {
            drop((keys.take("tolerance"), keys.take("rtol")));
        }
        for (key, value) in flags.keys() {
            keys.put(key, Value::unquoted(Source::flag(key, value)));
        }
        if let Some(rtol) = keys.take("rtol") {
            if keys.take("tolerance").is_some() {
                return Err(rtol.place.error("`rtol` is the same as `tolerance`; keep one"));
            }
            keys.put("tolerance", rtol);
        }
        let mut settings = Self {
            place: keys.place,
            until: keys.take("until").map(|until| scope.constant(&until)).transpose()?,
            from: keys.take("from").map(|from| scope.constant(&from)).transpose()?,
            max_steps: keys.take("max_steps").map(|limit| limit.count("max_steps")).transpose()?,
            options: Options::default(),
            choices: Vec::new(),
            numbers: Vec::new(),
        };
        for &(name, kind) in Options::ALL {
            keys.take(name).map_or(Ok(()), |value| settings.take(name, kind, &value, scope))?;
        }
        Ok(settings)
    }

    fn take(&mut self, name: &'static str, kind: OptionKind, value: &Value, scope: &Scope) -> Result<()> {
        let given = match (kind, &value.kind) {
            (OptionKind::Word(words), _) => {
                let choices: Vec<_> = words.iter().map(|&word| (word, word)).collect();
                OptionValue::Word(value.choice(&name.replace('_', " "), &choices)?)
            }
            (OptionKind::Switch, _) => OptionValue::Switch(value.switch()?),
            (OptionKind::Count, _) => OptionValue::Count(value.count(name)?),
            (OptionKind::Tolerance, Kind::Table(table)) => {
                for (variable, entry) in table {
                    let variable = scope.variables[scope.variable(variable, entry.key)?];
                    self.numbers.push((name, Some(variable), scope.constant(&entry.value)?));
                }
                return Ok(());
            }
            _ => return scope.constant(value).map(|number| self.numbers.push((name, None, number))),
        };
        self.choices.push((name, given));
        self.options.set(name, given).map_err(|error| value.place.error(error))
    }

    /// Fails if neither the file nor a flag gives the end of the run.
    pub fn require_until(&self) -> Result<()> {
        let message = "`until` is missing; add `until = 10` under [run], or give `--until 10`";
        self.until.as_ref().map(drop).ok_or_else(|| self.place.error(message))
    }

    /// Whether the state carries low words.
    pub fn is_high_accuracy(&self) -> bool {
        self.choices.contains(&("high_accuracy", OptionValue::Switch(true)))
    }

    /// The options that are numbers, and where each was written.
    pub fn numbers(&self, evaluate: impl Fn(&Constant) -> f64) -> impl Iterator<Item = (NamedOption, Place)> {
        self.numbers.iter().map(move |&(name, variable, ref constant)| {
            let value = match Options::kind(name) {
                Ok(OptionKind::Tolerance) => OptionValue::Tolerance(variable, evaluate(constant)),
                _ => OptionValue::Number(evaluate(constant)),
            };
            ((name, value), constant.place)
        })
    }

    /// All options but the step limit, for a run of this duration.
    pub fn options(&self, evaluate: impl Fn(&Constant) -> f64, duration: f64) -> Result<Options> {
        let mut options = self.options.clone();
        for ((name, value), place) in self.numbers(evaluate) {
            options.set(name, value).map_err(|error| place.error(error))?;
            if let ("max_step", OptionValue::Number(cap), None) = (name, value, self.max_steps)
                && duration / cap > MOST_CAPPED_STEPS
            {
                let steps = duration / cap;
                let message = format!(
                    "the step cap `max_step` is out of reach, as it takes {steps:.0e} steps; raise it"
                );
                return Err(place.error(message));
            }
        }
        Ok(options)
    }
}
