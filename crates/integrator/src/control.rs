//! What step control carries from one step to the next. A checkpoint holds all of it.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use crate::polynomial::sign;

/// An event's function or a kink's argument.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RootFunction<T> {
    /// The side of zero that it is on or heading for: -1, 0 or 1. Rounding does not change it.
    pub side: i8,
    pub contact: Contact,
    /// Its value where the last step ended; NaN if it has none.
    pub value: T,
    /// What the error of a step has left of its value near a root; otherwise 0.
    pub residual: T,
}

/// How a root function lies to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contact {
    /// It is away from zero.
    Clear,
    /// It is at a root, so this many of its lowest coefficients are only rounding.
    Root(u8),
    /// Its whole series is zero, as far as can be told.
    Resting,
    /// It is a kink that both sides push towards.
    Sliding,
}

impl<T: Real> RootFunction<T> {
    pub const UNKNOWN: Self = Self { side: 0, contact: Contact::Clear, value: T::NAN, residual: T::ZERO };

    /// Whether the kernel's alarm will show whatever it does next.
    pub fn is_ordinary(&self) -> bool {
        match self.contact {
            Contact::Clear => self.side != 0 && sign(self.value) == self.side,
            Contact::Resting => self.value == T::ZERO,
            Contact::Root(_) | Contact::Sliding => false,
        }
    }

    /// How far from zero it may be and still be at the root that it was at; 0 if it was at none.
    pub fn allowance(&self) -> T {
        let at_root = self.contact != Contact::Clear || sign(self.value) * self.side < 0;
        if at_root { self.residual + self.residual } else { T::ZERO }
    }

    /// Notes that the last step may have put its value out by this much.
    pub fn note_error(&mut self, error: T) {
        let size = self.value.abs();
        if size <= error {
            self.residual = self.residual.max(size);
        } else if size > self.residual + self.residual || size.is_nan() {
            self.residual = T::ZERO;
        }
    }
}

/// Rule 2: the sizes below which the error of a variable is absolute.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Floors {
    /// That of its absolute tolerance; otherwise 0. It is not saved, since it follows from the parameters.
    pub given: f64,
    /// For where the variable has no size of its own. It follows from the state that the user set.
    pub coarse: f64,
    /// In force from a start at zero until the variable first stops growing; otherwise 0.
    pub start: f64,
    /// In force while the variable is lost in the rounding of its own rate; otherwise 0.
    pub noise: f64,
}

/// The state of the step controller.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Controller<T: Real> {
    /// The unit of time: a power of two, with the sign of the direction.
    pub unit: f64,
    /// The last step before any root cut it, in that unit.
    pub usual: T::Word,
    /// The time that was last set.
    pub origin: f64,
    pub phase: Phase,
    pub stall: Stall,
    /// Rises while samples of the steps look stiff and falls while they do not.
    pub stiffness: u8,
    /// The time since the origin at the last of those samples.
    pub sampled: f64,
    pub blur: Option<Blur>,
    pub implicit: Implicit,
}

impl<T: Real> Controller<T> {
    pub fn starting_at(origin: f64) -> Self {
        let (phase, stall) = (Phase::Unsettled(Trigger::Assignment), Stall::default());
        Self {
            unit: 1.0,
            usual: Real::ONE,
            origin,
            phase,
            stall,
            stiffness: 0,
            sampled: 0.0,
            blur: None,
            implicit: Implicit::default(),
        }
    }

    pub fn is_stiff(&self) -> bool {
        self.stiffness >= POLICY.stiff_looks
    }
}

/// Rules 14 and 17: the choice between explicit and implicit steps, and the pace of those.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Implicit {
    /// Whether the next step is implicit.
    pub is_on: bool,
    /// How many steps in a row have been, up to 255.
    pub age: u8,
    /// While it is not: the count of steps at which to look for stiffness, and how many have passed since the last look.
    pub next_look: u64,
    pub wait: u64,
    /// How many explicit steps have looked stiff.
    pub stiff_steps: u64,
    /// Each turn to implicit steps that does not pay doubles the evidence needed for the next. This counts those.
    pub doubts: u8,
    /// What implicit steps have lately saved, as a multiple of what one costs.
    pub credit: f64,
    /// The next one's length in the user's units, and its stages; 0 if they are still to be chosen.
    pub step: f64,
    pub stages: u8,
    /// The length that would have suited the last step best; 0 if that was explicit.
    pub ideal: f64,
    /// How often Newton's iteration has held a step short since the last sample of stiffness.
    pub failures: u32,
}

impl Implicit {
    pub fn earn(&mut self, credit: f64) {
        self.credit = (self.credit + credit).clamp(2.0 * POLICY.credit[0], POLICY.credit[1]);
        if self.credit == POLICY.credit[1] {
            self.doubts = 0;
        }
    }
}

/// Where a trajectory is between one smooth stretch of its solution and the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// The sides of its root functions are still to be derived.
    Unsettled(Trigger),
    /// They have been, and the next step begins a stretch.
    Settled,
    /// The same, and an event fired at this instant.
    Fired,
    /// It is within a stretch.
    Running,
}

/// Why sides are derived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trigger {
    /// The solution has arrived here by itself, so an event that changes sides fires.
    Flow,
    /// The state, a parameter, the time or the direction was set, which fires nothing.
    Assignment,
}

/// Rule 13: a run of collapsed steps. Lengths are in the user's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stall {
    /// How many have made no headway.
    pub count: u32,
    /// How many of those ended on a root.
    pub roots: u32,
    /// How many of them had run out of digits.
    pub spent: u32,
    pub last: f64,
    /// The shortest that had a length; 0 before the first.
    pub shortest: f64,
    /// How many leaps have not got away.
    pub leaps: u8,
    /// Whether a rate was growing without bound in the last step.
    pub diverges: bool,
}

/// Rule 6: a stretch in which rounding blurs a rate, near a zero of a denominator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blur {
    /// The time since the origin at the last look.
    pub time: f64,
    /// The largest error of a rate then, over its variable's scale.
    pub error: f64,
    /// The integral of that over the stretch.
    pub total: f64,
    /// A variable whose rate grew as it does towards a pole, when it last had digits.
    pub diverging: Option<usize>,
}
