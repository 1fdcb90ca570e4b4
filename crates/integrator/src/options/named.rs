//! Options by name, for programs that read them from a file, from flags or from another language.

use std::str::FromStr;

use jetstep_expr::{Symbol, nearest};
use jetstep_real::Precision;

use super::{Method, Options, StepRule};
use crate::{Backend, Error};

/// What an option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptionKind {
    /// One of these words, in any letter case.
    Word(&'static [&'static str]),
    /// True or false.
    Switch,
    /// A whole number.
    Count,
    /// A number.
    Number,
    /// A number for all variables, or for one.
    Tolerance,
}

/// The value of an option.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is that of the kind of its name")]
pub enum OptionValue<'a> {
    Word(&'a str),
    Switch(bool),
    Count(u64),
    Number(f64),
    Tolerance(Option<Symbol>, f64),
}

impl Options {
    /// The name and the kind of every option. Each means what the [`Builder`](crate::Builder)'s method of that name
    /// does. The precision is the first, since it decides which tolerances are in range.
    pub const ALL: &[(&str, OptionKind)] = &[
        ("precision", OptionKind::Word(&["f32", "f64", "f80", "dd", "f128"])),
        ("tolerance", OptionKind::Tolerance),
        ("atol", OptionKind::Tolerance),
        ("order", OptionKind::Count),
        ("high_accuracy", OptionKind::Switch),
        ("max_step", OptionKind::Number),
        ("max_steps", OptionKind::Count),
        ("allow_stiffness", OptionKind::Switch),
        ("backend", OptionKind::Word(&Backend::NAMES)),
        ("memory_limit", OptionKind::Count),
        ("step_rule", OptionKind::Word(&["checked", "paper"])),
        ("threads", OptionKind::Count),
        ("method", OptionKind::Word(&["auto", "explicit", "implicit"])),
    ];

    /// What the option of this name takes.
    pub fn kind(name: &str) -> Result<OptionKind, Error> {
        let names = || Self::ALL.iter().map(|option| option.0);
        Self::ALL.iter().find(|option| option.0 == name).map(|option| option.1).ok_or_else(|| {
            let guess =
                nearest(name, names()).map_or(String::new(), |meant| format!("did you mean `{meant}`? Or "));
            let advice = format!("{guess}choose from {}", names().collect::<Vec<_>>().join(", "));
            Error::UnknownOption { name: name.into(), advice }
        })
    }

    /// Sets an option, unless the value is out of its range.
    pub fn set(&mut self, name: &str, value: OptionValue) -> Result<(), Error> {
        use OptionValue::{Count, Number, Switch, Tolerance, Word};
        let kind = Self::kind(name)?;
        let refusal = |expected: String, found: String| Error::OutOfRange {
            what: format!("the {}", name.replace('_', " ")),
            expected,
            found,
        };
        let choice = |word: &str| {
            let words = if let OptionKind::Word(words) = kind { words } else { &[] };
            let position = words.iter().position(|known| known.eq_ignore_ascii_case(word));
            position.ok_or_else(|| refusal(format!("one of {}", words.join(", ")), format!("`{word}`")))
        };
        match (name, value) {
            ("precision", Word(word)) => self.precision = Some(Precision::ALL[choice(word)?]),
            ("backend", Word(word)) => self.backend = Backend::ALL[choice(word)?],
            ("method", Word(word)) => self.method = Method::ALL[choice(word)?],
            ("step_rule", Word(word)) => self.step_rule = [StepRule::Checked, StepRule::Paper][choice(word)?],
            ("high_accuracy", Switch(on)) => self.high_accuracy = on,
            ("allow_stiffness", Switch(on)) => self.allow_stiffness = on,
            ("max_steps", Count(steps)) => self.max_steps = Some(steps),
            ("memory_limit", Count(bytes)) => self.memory_limit = Some(bytes),
            ("threads", Count(threads)) => self.threads = Some(threads.try_into().unwrap_or(usize::MAX)),
            ("order", Count(order)) => {
                self.order = Some(super::check_order(order.try_into().unwrap_or(usize::MAX))?)
            }
            ("max_step", Number(cap)) => self.max_step = Some(super::check_step_cap(cap)?),
            ("tolerance", Tolerance(variable, rtol)) => {
                self.rtol.push(super::check_rtol(self.precision(), (variable, rtol))?);
            }
            ("atol", Tolerance(variable, atol)) => self.atol.push(super::check_atol((variable, atol))?),
            _ => return Err(refusal(format!("of the kind {kind:?}"), format!("{value:?}"))),
        }
        Ok(())
    }

    /// The most threads, if that was set.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// The working precision; `f64` by default. [`with_precision`](crate::with_precision) turns it into a type.
    pub fn precision(&self) -> Precision {
        self.precision.unwrap_or(Precision::F64)
    }
}

/// Evaluates an expression in which `$T` is the number type of a [`Precision`] that is known only at run time.
///
/// ```
/// use jetstep::{Integrator, OptionValue, Options, Real, System, with_precision};
///
/// fn grow<T: Real>(options: Options) -> Result<String, Box<dyn std::error::Error>> {
///     let system = System::new().equation("x", jetstep::Symbol::new("x"));
///     let mut growth = Integrator::builder(system).options(options).state([T::ONE]).build()?;
///     growth.propagate_until(T::ONE)?;
///     Ok(growth.state()[0].to_decimal())
/// }
///
/// let mut options = Options::default();
/// options.set("precision", OptionValue::Word("dd"))?;
/// let e = with_precision!(options.precision(), T => grow::<T>(options))?;
/// assert!(e.starts_with("2.7182818284590452353602874713"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[macro_export]
macro_rules! with_precision {
    ($precision:expr, $T:ident => $body:expr) => {
        $crate::with_precision!(@ $precision, $T => $body; F32 f32, F64 f64, F80 $crate::F80, Dd $crate::Dd, F128 $crate::F128)
    };
    (@ $precision:expr, $T:ident => $body:expr; $($name:ident $type:ty),*) => {
        match $precision {
            $($crate::Precision::$name => {
                type $T = $type;
                $body
            })*
            other => unreachable!("{other} is missing from this macro"),
        }
    };
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let named = |backend: &Self| backend.to_string().eq_ignore_ascii_case(name);
        Self::ALL.into_iter().find(named).ok_or_else(|| Error::OutOfRange {
            what: "the backend".into(),
            expected: "llvm, cranelift or native".into(),
            found: format!("`{name}`"),
        })
    }
}
