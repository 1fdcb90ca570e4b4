//! Lists of factors as products, squares, quotients and powers, with the hazards that these need.

use std::cmp::Reverse;

use jetstep_expr::simplify::{Factor, Ratio, Term, Weight};
use smallvec::SmallVec;

use super::builder::Builder;
use super::ir::{Exponent, Id, Node, Op, Risk};

/// A product of this many factors can be flat to the last digit over much of its range, as a high power is.
const LONG_PRODUCT: u32 = 16;

impl Builder {
    /// Limits the reach of the factors of long products, however these are nested.
    pub(super) fn limit_long_products(&mut self) {
        let factors = |node: &Node| match node.op {
            Op::Product | Op::Square => Some([node.args[0], node.args[node.args.len() - 1]]),
            _ => None,
        };
        let mut degrees: Vec<u32> = Vec::with_capacity(self.tape.nodes.len());
        for node in &self.tape.nodes {
            degrees.push(factors(node).map_or(1, |[a, b]| (degrees[a] + degrees[b]).min(1 << 20)));
        }
        // From here on, a product's degree is that of the longest one that it is part of.
        for id in (0..degrees.len()).rev() {
            let degree = degrees[id];
            for factor in
                factors(&self.tape.nodes[id]).filter(|_| degree >= LONG_PRODUCT).into_iter().flatten()
            {
                match factors(&self.tape.nodes[factor]) {
                    Some(_) => degrees[factor] = degrees[factor].max(degree),
                    None => self.limit_reach(factor, id, Risk::HighPower(degree)),
                }
            }
        }
    }

    /// Multiplies the most shared factors first, so that `a*b*x` and `a*b*y` have `a*b` in common.
    pub(super) fn product(&mut self, mut factors: SmallVec<[Factor; 2]>) -> Id {
        // Two factors leave no choice, and counts that vary from member to member would only split their family.
        let has_choice = factors.len() > 2;
        factors.sort_by_key(|factor| {
            let sharers = self.products.get(factor.base.index()).filter(|_| has_choice);
            (Reverse(sharers), self.forms.shape(factor.base), factor.exponent)
        });
        let is_divisor = |factor: &Factor| factor.exponent == Ratio::MINUS_ONE;
        let mut result = match factors.iter().position(|factor| !is_divisor(factor)) {
            Some(first) => self.factor(factors.remove(first)),
            None => self.operand(Term::ONE),
        };
        for factor in factors {
            if is_divisor(&factor) {
                let divisor = self.series(factor.base);
                result = self.unique(Op::Quotient, &[result, divisor], None);
                self.limit_reach(divisor, result, Risk::Pole);
            } else {
                let series = self.factor(factor);
                result = self.times(result, series);
            }
        }
        result
    }

    pub(super) fn times(&mut self, a: Id, b: Id) -> Id {
        if a == b { self.unique(Op::Square, &[a], None) } else { self.unique(Op::Product, &[a, b], None) }
    }

    fn factor(&mut self, Factor { base, exponent }: Factor) -> Id {
        let base = self.series(base);
        let within = |parts: i64| i32::try_from(parts).ok().filter(|parts| parts.abs() <= 64);
        let kind = match exponent.parts() {
            (1, 1) => return base,
            (count @ 2.., 1) => return self.whole_power(base, count as u32),
            (count, 1) => within(2 * count).map(Exponent::Halves),
            (count, 2) => within(count).map(Exponent::Halves),
            (count, 3) => within(count).map(Exponent::Thirds),
            _ => None,
        };
        let exponent = self.forms.fraction(exponent);
        self.real_power(base, exponent, kind.unwrap_or(Exponent::Other))
    }

    /// By squaring, which unlike the recurrence of a real power holds where the base is zero.
    fn whole_power(&mut self, base: Id, count: u32) -> Id {
        let mut power = base;
        for bit in (0..count.ilog2()).rev() {
            power = self.times(power, power);
            if count >> bit & 1 == 1 {
                power = self.times(power, base);
            }
        }
        if count < LONG_PRODUCT {
            self.limit_reach(base, power, Risk::HighPower(count));
        }
        power
    }

    pub(super) fn real_power(&mut self, base: Id, exponent: Weight, kind: Exponent) -> Id {
        let constant = self.constant(exponent);
        let power = self.unique(Op::Power(kind), &[base], Some(constant));
        let value = self.forms.approximate(exponent);
        let may_be = |test: fn(f64) -> bool| value.is_none_or(test);
        if may_be(|r| r < 0.0) {
            self.limit_reach(base, power, Risk::Pole);
        }
        if may_be(|r| r > 0.0) {
            self.limit_reach(base, power, Risk::ZeroBase);
        }
        if may_be(|r| r > 0.0 && r < 1.0) {
            self.limit_reach(power, power, Risk::Root);
        }
        if may_be(|r| r >= 2.0) {
            self.limit_reach(base, power, Risk::HighPower(value.map_or(u32::MAX, |r| r as u32)));
        }
        power
    }
}
