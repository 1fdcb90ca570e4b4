//! One lane of the kernel's memory. It reads and writes, and knows no rule.

use jetstep_decompose::tape::{Op, Rounded};
use jetstep_decompose::{Field, Layout, Register, Track};
use jetstep_real::{Precision, Real};

use crate::Jet;
use crate::clock::Clock;
use crate::polynomial::Polynomial;
use crate::program::Program;

/// Steps and polynomials here are in the unit of time, so a step is never negative.
pub struct LaneMemory<'a, T: Real> {
    pub program: &'a Program,
    pub layout: &'a Layout,
    words: &'a mut [T::Word],
    lane: usize,
}

impl<'a, T: Real> LaneMemory<'a, T> {
    pub fn new(program: &'a Program, words: &'a mut [T::Word], lane: usize) -> Self {
        Self { program, layout: &program.code.layout, words, lane }
    }

    pub fn order(&self) -> usize {
        self.program.accuracy.order
    }

    /// The number at an address, and the low word that high-accuracy mode keeps beyond it.
    pub fn number_and_low_word(&self, at: usize) -> (T, T) {
        read(self.layout, self.words, at + self.lane)
    }

    pub fn coefficient(&self, track: &Track, k: usize) -> T {
        self.number_and_low_word(track.order(k)).0
    }

    /// Whether the kernel's last evaluation gave NaN for a rate.
    pub fn has_undefined_rate(&self) -> bool {
        self.layout.rates.iter().any(|track| self.coefficient(track, 0).is_nan())
    }

    /// Order 0 at the start of the step, which outlasts a try of the step.
    pub fn start(&self, track: &Track) -> T {
        self.number_and_low_word(track.field(Field::Start)).0
    }

    /// What a polynomial gives at the end of the step: a variable's slope, or a root function's value.
    pub fn predicted(&self, track: &Track) -> T {
        self.number_and_low_word(track.field(Field::Predicted)).0
    }

    #[inline]
    pub fn set_coefficient(&mut self, track: &Track, k: usize, number: T) {
        // The kernel never writes the low words of its higher orders, so they must stay zero.
        let [high, low] = number.to_words();
        self.set_words(
            track,
            track.order(k),
            [high, if k <= self.program.code.settings.wide_orders { low } else { Real::ZERO }],
        );
    }

    /// Replaces order 0, and leaves any low word that high-accuracy mode keeps.
    pub fn set_high_word(&mut self, track: &Track, number: T) {
        let low = self.number_and_low_word(track.order(0)).1.to_words()[0];
        self.set_words(track, track.order(0), [number.to_words()[0], number.to_words()[1] + low]);
    }

    #[inline]
    pub fn set_words(&mut self, track: &Track, at: usize, [high, low]: [T::Word; 2]) {
        let mut write = |at: usize, word| match track.copies {
            1 => self.words[at + self.lane] = word,
            copies => self.words[at + self.lane..][..copies].fill(word),
        };
        if self.layout.low > 0 {
            write(at + self.layout.low, low);
        }
        write(at, high);
    }

    /// The high word of a field.
    pub fn field(&self, track: &Track, field: Field) -> T {
        T::from_words([self.words[track.field(field) + self.lane], Real::ZERO])
    }

    pub fn set_field(&mut self, track: &Track, field: Field, value: f64) {
        self.words[track.field(field) + self.lane..][..track.copies].fill(Real::from_f64(value));
    }

    pub fn register(&self, register: Register) -> T {
        T::from_words([self.words[self.layout.register(register) + self.lane], Real::ZERO])
    }

    pub fn set_register(&mut self, register: Register, word: T::Word) {
        self.words[self.layout.register(register) + self.lane] = word;
    }

    /// A register and the low word that follows it.
    pub fn clock(&self, register: Register) -> Clock<T> {
        let at = self.layout.register(register) + self.lane;
        Clock([self.words[at], self.words[at + self.layout.batch]])
    }

    pub fn set_clock(&mut self, register: Register, Clock([high, low]): Clock<T>) {
        let at = self.layout.register(register) + self.lane;
        (self.words[at], self.words[at + self.layout.batch]) = (high, low);
    }

    pub fn step(&self) -> T {
        self.clock(Register::Step).get()
    }

    /// The time at a point within the step.
    pub fn time_at(&self, at: T) -> Clock<T> {
        self.clock(Register::Start).plus(Clock::at(at).scaled(self.register(Register::Unit).to_f64()))
    }

    /// The state at a point within the step, each value with one rounding.
    pub fn state_at(&self, at: T) -> impl Iterator<Item = Rounded<T>> {
        let value = move |track| match at == T::ZERO {
            true => self.start(track),
            false => crate::polynomial::value(&self.polynomial(track), at),
        };
        self.layout.variables.iter().map(move |track| Rounded::new(value(track), T::ZERO))
    }

    /// The polynomial of a variable or a root function over this step.
    pub fn polynomial(&self, track: &Track) -> Polynomial<T> {
        let higher = (1..=self.order()).map(|k| self.coefficient(track, k));
        std::iter::once(self.start(track)).chain(higher).collect()
    }

    /// Whether a root function stays well clear of zero over a step that is no longer than the proposed one.
    pub fn stays_clear(&self, track: &Track, step: T) -> bool {
        let reach = self.field(track, Field::Speed) * step;
        reach + reach < self.field(track, Field::Start).abs()
    }

    /// The polynomial of a limited series. Its order 0 is that at the start only until the step is tried.
    pub fn limited(&self, track: &Track) -> Polynomial<T> {
        (0..self.order()).map(|k| self.coefficient(track, k)).collect()
    }

    /// Replaces the orders of a series from `first` up.
    pub fn set_series(&mut self, track: &Track, first: usize, coefficient: impl Fn(usize) -> T) {
        (first..=self.order()).for_each(|k| self.set_coefficient(track, k, coefficient(k)));
    }

    /// Replaces the orders above 0 of the variables, the root functions and the limited series, which are numbered in
    /// that order. The kernel's bounds were for the old polynomials, so it raises the alarm for all.
    pub fn replace_series(&mut self, coefficient: impl Fn(usize, usize) -> T) {
        let (layout, tape) = (self.layout, &self.program.tape);
        for (series, track) in layout.variables.iter().chain(&layout.root_functions).enumerate() {
            self.set_series(track, 1, |k| coefficient(series, k));
        }
        layout.root_functions.iter().for_each(|track| self.set_field(track, Field::Speed, f64::INFINITY));
        for (series, (hazard, track)) in
            (layout.variables.len() + layout.root_functions.len()..).zip(&layout.hazards)
        {
            match tape.nodes[tape.hazards[*hazard].series].op {
                // The kernel never writes the higher orders of these, and most must stay zero.
                Op::Variable | Op::Side(_) | Op::Held(_) => {}
                Op::Time => self.set_coefficient(track, 1, self.register(Register::Unit)),
                _ => self.set_series(track, 1, |k| coefficient(series, k)),
            }
            self.set_field(track, Field::Excess, 1.0);
        }
    }

    /// Replaces the whole polynomial of a root function.
    pub fn set_polynomial(&mut self, track: &Track, coefficient: impl Fn(usize) -> T) {
        self.set_words(track, track.field(Field::Start), coefficient(0).to_words());
        self.set_series(track, 0, coefficient);
        // The kernel's bound was for the old polynomial.
        self.set_field(track, Field::Speed, f64::INFINITY);
    }

    /// Works out the tape's constants from the parameters, writes them, and returns their words.
    pub fn set_constants(&mut self, parameter: impl Fn(crate::Symbol) -> T) -> Vec<[T::Word; 2]> {
        self.program.code.set_constants(&self.program.tape, self.words, self.lane, parameter)
    }

    pub fn jet(&self) -> Jet<T> {
        jet(self.program, self.words, self.lane)
    }
}

/// The polynomials of the step in memory.
pub fn jet<T: Real>(program: &Program, words: &[T::Word], lane: usize) -> Jet<T> {
    let (layout, order) = (&program.code.layout, program.accuracy.order);
    let register = |register| words[layout.register(register) + lane];
    let mut coefficients = Vec::with_capacity(layout.variables.len() * (order + 2));
    for track in &layout.variables {
        let (start, low_word) = read::<T>(layout, words, track.field(Field::Start) + lane);
        coefficients.extend([low_word, start]);
        coefficients.extend((1..=order).map(|k| read::<T>(layout, words, track.order(k) + lane).0));
    }
    let start = Clock([Register::Start, Register::StartLow].map(register));
    Jet { start, unit: register(Register::Unit).to_f64(), order, coefficients }
}

fn read<T: Real>(layout: &Layout, words: &[T::Word], at: usize) -> (T, T) {
    let low = if layout.low > 0 { words[at + layout.low] } else { Real::ZERO };
    let beyond = if T::PRECISION == Precision::Dd { T::ZERO } else { T::from_words([low, Real::ZERO]) };
    (T::from_words([words[at], low]), beyond)
}
