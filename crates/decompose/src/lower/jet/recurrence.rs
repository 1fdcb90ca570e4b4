//! The recurrences: coefficient k of each operation. Each is written here and nowhere else.

use jetstep_kernel::Comparison::{Equal, Less};
use jetstep_kernel::Index;

use crate::host::Callee;
use crate::layout::{Field, Register};
use crate::lower::emitter::{Cell, Emitter};
use crate::lower::number::{Number, Words};
use crate::plan::{Role, Source};
use crate::tape::{Exponent, Op};

impl Emitter<'_> {
    /// Computes order `k` of some cells, each of which may read those before it.
    pub fn compute(self, cells: &[Cell], k: &Index) {
        let first = k.constant() == Some(0);
        let mut interiors = Vec::new().into_iter();
        for ((position, cell), sum) in cells.iter().enumerate().zip(self.joint_sums(cells, k)) {
            let family = self.family(cell);
            let convolves = !first && family.convolved(cell.family).is_some();
            if convolves && interiors.len() == 0 {
                interiors = self.interiors(&cells[position..], k).into_iter();
            }
            let interior = if convolves { interiors.next().flatten() } else { None };
            let recurrence = || if first { self.value(cell) } else { self.higher(cell, k, interior) };
            if let Some(number) = sum.or_else(recurrence) {
                self.record(cell, k, number);
            }
            self.store_present(cell, k);
            if !first {
                self.integrate(cell, k);
            }
        }
    }

    /// Order 0; `None` for an input.
    fn value(self, cell: &Cell) -> Option<Number> {
        let (math, family, lanes, k) = (self.math, self.family(cell), self.lanes(cell), &0.into());
        let arg = |position: usize| self.read(family.args[position], cell, k);
        let zero = math.constant(0.0, lanes);
        let wide = math.words == Words::Two;
        Some(match family.op {
            Op::Variable | Op::Side(_) | Op::Held(_) => return None,
            Op::Time => Number {
                high: self.register(Register::Time),
                low: wide.then(|| self.register(Register::TimeLow)),
            },
            Op::TimeLow if !wide => self.register(Register::TimeLow).into(),
            Op::TimeLow | Op::Tail | Op::Ramp | Op::LateProduct | Op::LateQuotient => zero,
            Op::Linear => self.sum(cell, k),
            Op::Product | Op::Scale => math.mul(arg(0), arg(1)),
            Op::Square => math.mul(arg(0), arg(0)),
            Op::Quotient => math.div(arg(0), arg(1)),
            Op::Power(Exponent::Halves(halves)) => {
                self.rational_power(arg(0), halves, 2, || math.sqrt(arg(0)))
            }
            Op::Power(Exponent::Thirds(thirds)) => {
                let power = self.rational_power(arg(0), thirds, 3, || self.call(Callee::Cbrt, &[arg(0)]));
                math.select(arg(0).high, Less, zero.high, math.constant(f64::NAN, lanes), power)
            }
            Op::Power(Exponent::Other) => self.call(Callee::Pow, &[arg(0), self.exponent(cell)]),
            Op::Call(function) => {
                let args: Vec<_> = (0..family.args.len() - 1).map(arg).collect();
                self.call(Callee::Function(self.plan.tape.functions[function].clone()), &args)
            }
            Op::Branch => {
                let test = arg(0);
                math.select(
                    test.high,
                    Equal,
                    test.high,
                    math.select(zero.high, Less, test.high, arg(2), arg(3)),
                    test,
                )
            }
        })
    }

    /// Order `k` above 0, given the terms of its convolution that read only orders 1 to k - 1; `None` for an input.
    fn higher(self, cell: &Cell, k: &Index, interior: Option<Number>) -> Option<Number> {
        let (math, family, lanes) = (self.math, self.family(cell), self.lanes(cell));
        let now = |position: usize| self.read(family.args[position], cell, k);
        let start = |source: Source| self.read(source, cell, &0.into());
        let (own, zero) = (Source::Aligned(cell.family), math.constant(0.0, lanes));
        let inverse = || self.field(cell, Field::Inverse);
        let remainder = |known: Option<Number>| known.map_or_else(|| now(0), |known| math.sub(now(0), known));
        let number = match family.op {
            Op::Variable | Op::Side(_) | Op::Held(_) | Op::Time | Op::TimeLow => return None,
            Op::Linear => self.sum(cell, k),
            Op::Product => {
                let sum = math.add_product(interior, now(0), start(family.args[1]));
                math.mul_add(start(family.args[0]), now(1), sum)
            }
            Op::Square => {
                math.add_product(interior, start(family.args[0]).map(|word| self.ir.add(word, word)), now(0))
            }
            Op::Quotient => {
                math.mul(remainder(Some(math.add_product(interior, start(own), now(1)))), inverse())
            }
            Op::Power(exponent) => {
                let weight = math.mul(self.power_weight(cell, &0.into(), k), start(own));
                let sum = math.add_product(interior, weight, self.base_term(cell, exponent, now(0)));
                self.divided(sum, (!exponent.may_be_positive()).then(inverse), k)
            }
            Op::Scale => math.mul(start(family.args[0]), now(1)),
            Op::Tail => now(0),
            Op::Ramp => math.mul(self.natural(k, lanes), now(0)),
            Op::LateProduct => math.add_product(interior, now(0), start(family.late?)),
            Op::LateQuotient => math.mul(remainder(interior), inverse()),
            Op::Call(_) => self.divided(now(family.args.len() - 1), None, k),
            Op::Branch => math.select(zero.high, Less, start(family.args[1]).high, now(2), now(3)),
        };
        // Over an infinite denominator, as in 1/(1 + exp(1000)), the whole series is zero.
        let vanishes = family.divisor().is_some() && self.plan.wiring.may_overflow;
        Some(if vanishes { math.select(inverse().high, Equal, zero.high, zero, number) } else { number })
    }

    /// In `y = a^r`, the weight `r j - i` of `y[i] a[j]`.
    pub fn power_weight(self, cell: &Cell, i: &Index, j: &Index) -> Number {
        let lanes = self.lanes(cell);
        let (math, exponent) = match (self.family(cell).op, i.constant(), j.constant()) {
            (Op::Power(Exponent::Halves(halves)), Some(i), Some(j)) => {
                return self.math.constant(f64::from(halves) / 2.0 * j as f64 - i as f64, lanes);
            }
            (Op::Power(Exponent::Halves(halves)), ..) => {
                (self.math.with(Words::One), self.math.constant(f64::from(halves) / 2.0, lanes))
            }
            _ => (self.math, self.exponent(cell)),
        };
        math.mul_add(exponent, self.natural(j, lanes), math.neg(self.natural(i, lanes)))
    }

    /// A coefficient of a power's base, as its recurrence multiplies it: see [`Exponent::may_be_positive`].
    pub fn base_term(self, cell: &Cell, exponent: Exponent, term: Number) -> Number {
        if exponent.may_be_positive() { self.math.mul(term, self.field(cell, Field::Inverse)) } else { term }
    }

    /// If the cell holds rates, turns their order `k` into order `k + 1` of the state.
    fn integrate(self, cell: &Cell, k: &Index) {
        if let Role::Rate(family) = self.family(cell).role {
            let unit =
                self.steady(self.plan.storage.layout.register(Register::Unit).into(), self.lanes(cell));
            let next = self.divided(self.coefficient(cell, k), Some(unit.into()), &(k + 1));
            self.record(&Cell { family, ..cell.clone() }, &(k + 1), next);
        }
    }

    /// What the higher orders need of order 0: order 1 of time and the state, and the reciprocals of divisors.
    pub fn prepare_recurrences(self) {
        let (math, first) = (self.math, &0.into());
        let families = self
            .families_where(|f| matches!(f.role, Role::Rate(_)) || f.op == Op::Time || f.divisor().is_some());
        self.for_cells(&families, |cells| {
            for cell in cells {
                self.integrate(cell, first);
                if self.family(cell).op == Op::Time {
                    self.history(cell, &1.into())
                        .inspect(|at| self.ir.store(at.clone(), self.register(Register::Unit)));
                }
                if let Some(divisor) = self.family(cell).divisor() {
                    let [zero, one] = [0.0, 1.0].map(|number| math.constant(number, self.lanes(cell)));
                    let divisor = self.read(divisor, cell, first);
                    let mut inverse = math.renormalise(math.div(one, divisor));
                    // A root of a base that stays at zero stays there too; a reach limit catches a base that moves.
                    if !matches!(self.family(cell).op, Op::Quotient | Op::Power(Exponent::Halves(..0))) {
                        inverse = math.select(divisor.high, Equal, zero.high, zero, inverse);
                    }
                    self.set_field(cell, Field::Inverse, inverse);
                }
            }
        });
    }

    fn exponent(self, cell: &Cell) -> Number {
        self.weights(self.family(cell).constant, &cell.block, self.lanes(cell))
    }

    /// `base^(parts / degree)`, given a function for its root of that degree.
    fn rational_power(self, base: Number, parts: i32, degree: u32, root: impl FnOnce() -> Number) -> Number {
        let (math, count) = (self.math, parts.unsigned_abs());
        let one = math.constant(1.0, base.high.lanes);
        let fraction =
            (!count.is_multiple_of(degree)).then(root).and_then(|root| math.powi(root, count % degree));
        let factors = math.powi(base, count / degree).into_iter().chain(fraction);
        let power = factors.reduce(|a, b| math.mul(a, b)).unwrap_or(one);
        if parts < 0 { math.div(one, power) } else { power }
    }
}
