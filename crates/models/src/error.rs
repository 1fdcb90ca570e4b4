//! What can be wrong with a model or an orbit.

use jetstep::Real;

/// A mistake in what a model or a conversion was given.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Error {
    #[error("the model needs at least one {what}")]
    #[non_exhaustive]
    Empty { what: &'static str },
    #[error("two bodies are named `{name}`; give each its own name")]
    DuplicateBody { name: String },
    #[error("`{name}` is not a variable of the model, so no term can be added to its equation")]
    #[non_exhaustive]
    UnknownVariable { name: String },
    #[error(
        "{bodies} bodies need about {} MB of memory, but {} MB are available; \
         give the smallest bodies a mass of 0, so that they do not attract one another",
        needed.div_ceil(1_000_000),
        available / 1_000_000
    )]
    #[non_exhaustive]
    TooLarge { bodies: usize, needed: u64, available: u64 },
    #[error("{what} must be {expected}, but is {found}")]
    #[non_exhaustive]
    OutOfRange { what: &'static str, expected: &'static str, found: String },
    #[error("{what} needs {expected} values, but got {found}")]
    #[non_exhaustive]
    WrongLength { what: &'static str, expected: usize, found: usize },
    #[error("the motion is along a line through the centre, which has no orbital elements")]
    Radial,
    #[error("the eccentricity is 1 to within rounding, which these elements cannot describe")]
    Parabolic,
    #[error("`{name}` is not a coordinate, so it has no generalised force")]
    #[non_exhaustive]
    UnknownCoordinate { name: String },
    #[error(
        "the Lagrangian gives `{velocity}` no mass of its own, and so no acceleration; write any constraint into the \
         coordinates"
    )]
    #[non_exhaustive]
    Massless { velocity: String },
}

impl Error {
    /// Fails unless `holds`, saying what the value should have been.
    pub(crate) fn require(
        holds: bool,
        what: &'static str,
        expected: &'static str,
        value: impl Real,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::OutOfRange { what, expected, found: value.to_decimal() }) }
    }

    pub(crate) fn require_positive<T: Real>(what: &'static str, value: T) -> Result<(), Self> {
        Self::require(value > T::ZERO && value.is_finite(), what, "positive and finite", value)
    }

    pub(crate) fn require_finite<T: Real>(what: &'static str, values: &[T]) -> Result<(), Self> {
        values.iter().try_for_each(|&value| Self::require(value.is_finite(), what, "finite", value))
    }

    pub(crate) fn require_length(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::WrongLength { what, expected, found }) }
    }
}
