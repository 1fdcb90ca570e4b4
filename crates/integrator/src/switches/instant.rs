//! What has switched at one instant, in the order in which it did.

use crate::names::Slot;

/// The kinks that slide, each with the numbers of the inputs that differ between its two sides.
pub type Slides = Vec<(usize, Vec<usize>)>;

/// Which smooth equations are in force.
#[derive(Clone, Default, PartialEq)]
pub struct Mode<T> {
    pub slides: Slides,
    /// Each side of a kink and each held value on the tape: its own value, and those above and below a slide.
    pub inputs: Vec<[T; 3]>,
}

/// A point of the solution, and the equations that it follows.
#[derive(Clone)]
pub struct Moment<T> {
    pub time: T,
    pub state: Vec<T>,
    pub parameters: Vec<T>,
    pub mode: Mode<T>,
}

impl<T: Copy + PartialEq> Moment<T> {
    /// Whether another has the same mode and the same parameters.
    pub fn is_like(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || (self.mode == other.mode && self.parameters == other.parameters)
    }

    /// The same point, just above (1) or below (-1) one of its slides.
    pub fn beside(&self, slide: usize, side: i8) -> Self {
        let mut beside = self.clone();
        for input in beside.mode.slides.remove(slide).1 {
            beside.mode.inputs[input][0] = self.mode.inputs[input][if side > 0 { 1 } else { 2 }];
        }
        beside
    }

    pub fn get(&self, slot: Slot) -> T {
        match slot {
            Slot::Variable(number) => self.state[number],
            Slot::Parameter(number) => self.parameters[number],
        }
    }

    pub fn set(&mut self, slot: Slot, value: T) {
        match slot {
            Slot::Variable(number) => self.state[number] = value,
            Slot::Parameter(number) => self.parameters[number] = value,
        }
    }
}

/// What decides the time of a switch.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Surface {
    /// Nothing that varies.
    Fixed,
    /// The root function with this number. That of a sliding kink ends the slide.
    Root(usize),
    /// An edge of the table of time that has this lookup.
    Edge(usize),
    /// A schedule, at the listed time with this number, or after so many periods.
    Time { event: usize, number: i64 },
}

/// A change of the mode, or an event's assignments.
#[derive(Clone)]
pub struct Change<T> {
    pub before: Moment<T>,
    /// The position of its surface among the instant's. Changes that move together have the same.
    pub surface: usize,
    /// The event, and the row of its values.
    pub assignment: Option<(usize, usize)>,
}

#[derive(Clone)]
pub struct Instant<T> {
    pub surfaces: Vec<Surface>,
    pub changes: Vec<Change<T>>,
    pub after: Moment<T>,
    /// A root such as `sqrt(x)` that the solution has just brought to zero, by its node on the tape.
    pub spent_root: Option<usize>,
}
