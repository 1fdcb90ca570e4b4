//! How a run ends, if it does not fail.

/// How a step or a propagation ended, if it did not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It reached the time asked for.
    Reached,
    /// The event at this position among the system's events stopped it.
    Event(usize),
    /// A callback or an observer stopped it.
    Interrupted,
    /// It took the steps asked for, and nothing ended.
    Stepped,
}

impl Outcome {
    /// A word for it: `reached`, `event`, `interrupted` or `stepped`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Reached => "reached",
            Self::Event(_) => "event",
            Self::Interrupted => "interrupted",
            Self::Stepped => "stepped",
        }
    }
}
