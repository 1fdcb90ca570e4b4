//! What can go wrong: an [`Error`] in what was asked, or a [`Failure`] of the integration.

use jetstep_real::{Precision, Real};

use crate::Backend;

/// A mistake in a system, an option or an argument. Nothing has been changed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Error {
    #[error("the system has no equations")]
    NoEquations,
    #[error("`t` is time, and cannot be a variable or a parameter")]
    Reserved,
    #[error("`{name}` is defined twice")]
    #[non_exhaustive]
    Duplicate { name: String },
    #[error("{place} uses `{name}`, which is not defined; {advice}")]
    #[non_exhaustive]
    Undefined { place: String, name: String, advice: String },
    #[error("`{name}` is neither a variable nor a parameter{advice}")]
    #[non_exhaustive]
    UnknownName { name: String, advice: String },
    #[error("{what} needs {expected} values, but got {found}")]
    #[non_exhaustive]
    WrongLength { what: &'static str, expected: usize, found: usize },
    #[error("{what} must be {expected}, but is {found}")]
    #[non_exhaustive]
    OutOfRange { what: String, expected: String, found: String },
    #[error(
        "`{function}` has only an f64 value, which would spoil {precision}; make its value generic over `Real`"
    )]
    #[non_exhaustive]
    FunctionPrecision { function: String, precision: Precision },
    #[error("{reason}")]
    #[non_exhaustive]
    Function { reason: String },
    #[error("this jetstep was built without {backend}; build it with `--features {backend}`")]
    #[non_exhaustive]
    MissingBackend { backend: Backend },
    #[error(
        "{backend} cannot compute in {precision} here; use dd, which has 31 digits and is faster{advice}"
    )]
    #[non_exhaustive]
    UnsupportedPrecision { backend: Backend, precision: Precision, advice: &'static str },
    #[error("the system needs {} MB of memory, but the limit is {} MB", needed.div_ceil(1_000_000), limit / 1_000_000)]
    #[non_exhaustive]
    TooLarge { needed: u64, limit: u64 },
    #[error(
        "the states at {times} times need {} MB of memory, but the limit is {} MB; ask for fewer, or stream them",
        needed.div_ceil(1_000_000), limit / 1_000_000
    )]
    #[non_exhaustive]
    TooMuchOutput { times: usize, needed: u64, limit: u64 },
    #[error("the trajectory belongs to another system")]
    ForeignTrajectory,
    #[error(
        "sensitivities cannot be carried across the jump where `{test}` is zero; if the equations are continuous \
         there, use abs, min or max, and otherwise let an event switch a parameter"
    )]
    #[non_exhaustive]
    Jump { test: String },
    #[error(
        "second derivatives cannot be carried across {obstacle}; use the first order, or smooth equations"
    )]
    #[non_exhaustive]
    SecondOrder { obstacle: String },
    #[error("{what} were not derived; {advice}")]
    #[non_exhaustive]
    NotDerived { what: String, advice: &'static str },
    #[error(
        "an event makes the parameter `{name}` depend on the state; for MEGNO, make it a variable with a rate of 0"
    )]
    #[non_exhaustive]
    HiddenState { name: String },
    #[error("the compiler failed, which is a fault in jetstep: {reason}")]
    #[non_exhaustive]
    Compiler { reason: String },
}

impl Error {
    pub(crate) fn out_of_range(
        what: impl Into<String>,
        expected: impl Into<String>,
        found: impl Real,
    ) -> Self {
        Self::OutOfRange { what: what.into(), expected: expected.into(), found: found.to_decimal() }
    }

    pub(crate) fn check_finite(what: impl FnOnce() -> String, value: impl Real) -> Result<(), Self> {
        if value.is_finite() { Ok(()) } else { Err(Self::out_of_range(what(), "finite", value)) }
    }

    pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::WrongLength { what, expected, found }) }
    }
}

/// An integration that could not go on. The integrator is left at the same last good state.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("at t = {}, {cause}", time.to_decimal())]
#[non_exhaustive]
pub struct Failure<T: Real = f64> {
    /// Why.
    pub cause: Box<Cause>,
    /// The last good time.
    pub time: T,
    /// The state at that time.
    pub state: Vec<T>,
}

/// Why an integration failed, in the user's own names.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Cause {
    #[error("the solution blows up or is singular: the step has collapsed on `{variable}`")]
    #[non_exhaustive]
    BlowUp { variable: String },
    #[error("`{variable}` meets a singularity, such as a collision: `{denominator}` goes to zero")]
    #[non_exhaustive]
    Collision { variable: String, denominator: String },
    #[error("`{expression}`, in {place}, leaves its domain or is not finite")]
    #[non_exhaustive]
    Domain { expression: String, place: String },
    #[error("`{variable}` is not finite after the next step")]
    #[non_exhaustive]
    NotFinite { variable: String },
    #[error(
        "the roots of event `{event}` pile up, ever closer together; stop at a count, or model the state of rest"
    )]
    #[non_exhaustive]
    PileUp { event: String },
    #[error(
        "the solution slides along the kink where `{kink}` is zero, but not in one way that can be followed; \
         smooth the kink, or stop there with an event"
    )]
    #[non_exhaustive]
    Sliding { kink: String },
    #[error(
        "the system is stiff: a fast, settled part of `{variable}` holds the step at {step:.1e}, and about \
         {steps:.0e} steps remain; use an implicit method, or allow stiffness to go on regardless"
    )]
    #[non_exhaustive]
    Stiff { variable: String, step: f64, steps: f64 },
    #[error("the limit of {steps} steps is reached")]
    #[non_exhaustive]
    StepLimit { steps: u64 },
    #[error(transparent)]
    BadInput(#[from] Error),
}

/// The known name that `name` is most likely a slip for.
pub(crate) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let close = known.filter(|other| name.len() <= 64 && other.len().abs_diff(name.len()) <= 2);
    close
        .map(|other| (distance(other), other))
        .min()
        .filter(|&(distance, _)| 3 * distance <= name.len())
        .map(|best| best.1)
}
