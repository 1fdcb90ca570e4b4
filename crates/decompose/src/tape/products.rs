//! Lists of factors as products, squares, quotients and powers, with the hazards that these need.

use jetstep_expr::simplify::{Factor, HIGH_POWER, Term, Weight};
use smallvec::SmallVec;

use super::builder::Builder;
use super::ir::{Exponent, Id, Node, Op, Risk};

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
            for factor in factors(&self.tape.nodes[id]).filter(|_| degree >= HIGH_POWER).into_iter().flatten()
            {
                match factors(&self.tape.nodes[factor]) {
                    Some(_) => degrees[factor] = degrees[factor].max(degree),
                    None => self.limit_reach(factor, id, Risk::HighPower(degree)),
                }
            }
        }
    }

    pub(super) fn product(&mut self, mut factors: SmallVec<[Factor; 2]>) -> Id {
        self.forms.order_factors(&mut factors, &self.products);
        let mut result =
            if factors[0].is_divisor() { self.operand(Term::ONE) } else { self.factor(factors.remove(0)) };
        for factor in factors {
            if factor.is_divisor() {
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
        match [a, b].map(|factor| self.tape.nodes[factor].op) {
            [Op::Held(_), _] => self.unique(Op::Scale, &[a, b], None),
            [_, Op::Held(_)] => self.unique(Op::Scale, &[b, a], None),
            _ if a == b => self.unique(Op::Square, &[a], None),
            _ => self.unique(Op::Product, &[a, b], None),
        }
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
        if count < HIGH_POWER {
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
