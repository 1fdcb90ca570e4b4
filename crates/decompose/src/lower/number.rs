//! Arithmetic on numbers of one word or two, so that each formula is written once for both.
//!
//! Two-word results are not normalised: the low word may exceed half an ulp of the high one.
//! [`Arithmetic::renormalise`] corrects that before a number is stored, compared or divided by.

use jetstep_kernel::{Builder, Comparison, Value, Variable};

/// A vector of numbers, with low words where they are known not to be zero.
#[derive(Clone, Copy)]
pub struct Number {
    pub high: Value,
    pub low: Option<Value>,
}

impl From<Value> for Number {
    fn from(high: Value) -> Self {
        Self { high, low: None }
    }
}

impl Number {
    /// Does the same to both words.
    pub fn map(self, mut change: impl FnMut(Value) -> Value) -> Self {
        Self { high: change(self.high), low: self.low.map(change) }
    }
}

/// A number that is carried round a loop.
#[derive(Clone, Copy)]
pub struct Accumulator(Variable, Option<Variable>);

impl Accumulator {
    /// The high word first.
    pub fn variables(self) -> Vec<Variable> {
        [self.0].into_iter().chain(self.1).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Words {
    One,
    /// Sums keep their rounding errors in the low word; products do not.
    Compensated,
    /// Double-double.
    Two,
}

#[derive(Clone, Copy)]
pub struct Arithmetic<'a> {
    pub ir: &'a Builder,
    pub words: Words,
    /// Whether an infinity must survive, which would otherwise turn into NaN by way of its low word.
    pub infinities: bool,
}

impl Arithmetic<'_> {
    pub fn with(self, words: Words) -> Self {
        Self { words, ..self }
    }

    pub fn constant(self, number: f64, lanes: u8) -> Number {
        self.ir.constant(number, lanes).into()
    }

    pub fn neg(self, a: Number) -> Number {
        a.map(|word| self.ir.neg(word))
    }

    pub fn add(self, a: Number, b: Number) -> Number {
        let ir = self.ir;
        let high = ir.add(a.high, b.high);
        if self.words == Words::One {
            return high.into();
        }
        let from_b = ir.sub(high, a.high);
        let error = ir.add(ir.sub(a.high, ir.sub(high, from_b)), ir.sub(b.high, from_b));
        // `a` is the running sum, so adding its low word last shortens the dependency chain.
        Number {
            high,
            low: Some([b.low, a.low].into_iter().flatten().fold(error, |sum, low| ir.add(sum, low))),
        }
    }

    pub fn sub(self, a: Number, b: Number) -> Number {
        self.add(a, self.neg(b))
    }

    pub fn mul(self, a: Number, b: Number) -> Number {
        let ir = self.ir;
        let high = ir.mul(a.high, b.high);
        if self.words != Words::Two {
            return high.into();
        }
        // In Horner's rule and in scaling, `a` is the newer operand, so its low word comes last.
        let cross = [b.low.map(|low| (a.high, low)), a.low.map(|low| (low, b.high))];
        let error = ir.fma(a.high, b.high, ir.neg(high));
        Number { high, low: Some(cross.into_iter().flatten().fold(error, |sum, (x, y)| ir.fma(x, y, sum))) }
    }

    /// `a * b + sum`.
    pub fn mul_add(self, a: Number, b: Number, sum: Number) -> Number {
        match self.words {
            Words::One => self.ir.mul_add(a.high, b.high, sum.high).into(),
            _ => self.add(sum, self.mul(a, b)),
        }
    }

    /// `a` times a constant of two words, in one word. A rounded constant would give every step an error of the
    /// same sign, which adds up to a drift.
    pub fn mul_unbiased(self, a: Number, constant: Number) -> Number {
        self.ir.mul_add(a.high, constant.high, self.ir.mul(a.high, self.low(constant))).into()
    }

    /// `a * b`, plus the sum so far if there is one.
    pub fn add_product(self, sum: Option<Number>, a: Number, b: Number) -> Number {
        sum.map_or_else(|| self.mul(a, b), |sum| self.mul_add(a, b, sum))
    }

    pub fn div(self, a: Number, b: Number) -> Number {
        let b = self.renormalise(b);
        let high = self.ir.div(a.high, b.high);
        self.refine(high, || self.ir.div(self.rounded(self.sub(a, self.mul(b, high.into()))), b.high))
    }

    pub fn sqrt(self, a: Number) -> Number {
        let (ir, a) = (self.ir, self.renormalise(a));
        let high = ir.sqrt(a.high);
        let residual = || self.rounded(self.sub(a, self.mul(high.into(), high.into())));
        self.refine(high, || self.unless_nan(ir.div(residual(), ir.add(high, high))))
    }

    /// A whole power, by squaring; `None` stands for 1.
    pub fn powi(self, base: Number, exponent: u32) -> Option<Number> {
        let square =
            (exponent > 1).then(|| self.powi(base, exponent / 2)).flatten().map(|half| self.mul(half, half));
        if exponent % 2 == 1 { Some(square.map_or(base, |square| self.mul(square, base))) } else { square }
    }

    /// The same number with its high word correctly rounded.
    pub fn renormalise(self, a: Number) -> Number {
        let Some(low) = a.low else { return a };
        let hazard = |word: Value| {
            let (ir, constant) = (self.ir, |number| self.ir.constant(number, word.lanes));
            match self.infinities {
                true => {
                    ir.select(ir.abs(word), Comparison::Less, constant(f64::INFINITY), word, constant(0.0))
                }
                false => word,
            }
        };
        // Dekker's short sum is exact even if two terms have cancelled to less than `low`, as `a.high` then has no
        // bits below the last place of `low`. After a third, tiny term, it costs what one more rounding of `low` would.
        let (ir, low) = (self.ir, hazard(low));
        let high = ir.add(a.high, low);
        Number { high, low: Some(hazard(ir.add(ir.sub(a.high, high), low))) }
    }

    /// The nearest single word.
    pub fn rounded(self, a: Number) -> Value {
        self.renormalise(a).high
    }

    /// `yes` where `a` compares so to `b`, otherwise `no`.
    pub fn select(self, a: Value, comparison: Comparison, b: Value, yes: Number, no: Number) -> Number {
        let pick = |yes, no| self.ir.select(a, comparison, b, yes, no);
        let low = (yes.low.is_some() || no.low.is_some()).then(|| pick(self.low(yes), self.low(no)));
        Number { high: pick(yes.high, no.high), low }
    }

    /// The low word, even if it is zero.
    pub fn low(self, a: Number) -> Value {
        a.low.unwrap_or_else(|| self.ir.constant(0.0, a.high.lanes))
    }

    pub fn accumulator(self, initial: Number) -> Accumulator {
        let low = (self.words != Words::One).then(|| self.ir.variable(self.low(initial)));
        Accumulator(self.ir.variable(initial.high), low)
    }

    pub fn read(self, Accumulator(high, low): Accumulator) -> Number {
        Number { high: self.ir.read(high), low: low.map(|low| self.ir.read(low)) }
    }

    pub fn assign(self, Accumulator(high, low): Accumulator, number: Number) {
        self.ir.assign(high, number.high);
        low.inspect(|&low| self.ir.assign(low, self.low(number)));
    }

    fn refine(self, high: Value, correction: impl FnOnce() -> Value) -> Number {
        Number { high, low: (self.words == Words::Two).then(correction) }
    }

    fn unless_nan(self, word: Value) -> Value {
        self.ir.select(word, Comparison::Equal, word, word, self.ir.constant(0.0, word.lanes))
    }
}
