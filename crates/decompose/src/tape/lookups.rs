//! Tables, as polynomials whose coefficients the caller holds for a step.
//!
//! So no address depends on the data, and the tape is as long for a million rows as for two. Tables with the same edges
//! and the same argument share one lookup, and the powers of that argument.

use jetstep_expr::simplify::{Form, FormId, Term, Weight};
use jetstep_expr::{Grid, Table};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::ir::{Argument, Held, Id, Lookup, Node, Op, Part};

#[derive(Default)]
pub(super) struct Lookups {
    numbers: FxHashMap<(Grid, Term), usize>,
    /// For each lookup, `u - origin` and its powers so far; and likewise the Chebyshev polynomials from the first.
    bases: Vec<[Vec<Id>; 2]>,
}

impl Lookups {
    /// The series of a table, whose argument has been demanded.
    pub fn piecewise(&mut self, builder: &mut Builder, table: &Table, argument: Term) -> Id {
        let lookup = *self.numbers.entry((table.grid().clone(), argument)).or_insert_with(|| {
            self.bases.push(Default::default());
            builder.lookup(table.grid(), argument)
        });
        let number = builder.tape.tables.len();
        builder.tape.tables.push(table.clone());
        let mut terms = Vec::new();
        for k in 0..table.terms() {
            let coefficient = builder.held(lookup, Part::Coefficient { table: number, k });
            let basis = (k > 0).then(|| self.basis(builder, (lookup, argument), table.is_chebyshev(), k));
            terms.push((Weight::ONE, basis.map_or(coefficient, |basis| builder.times(coefficient, basis))));
        }
        match terms[..] {
            [(_, constant)] => constant,
            _ => builder.push_linear(Weight::ZERO, &terms),
        }
    }

    /// The polynomial of degree `k` that a coefficient multiplies.
    fn basis(
        &mut self,
        builder: &mut Builder,
        (lookup, argument): (usize, Term),
        is_chebyshev: bool,
        k: usize,
    ) -> Id {
        let [powers, chebyshev] = &mut self.bases[lookup];
        if powers.is_empty() {
            let origin = builder.held(lookup, Part::Origin);
            let mut offset = builder.minus_held(argument, origin);
            let Lookup { grid, argument } = &builder.tape.lookups[lookup];
            if grid.has_constant_end() && matches!(argument, Argument::Watched { .. }) {
                // There the argument may be infinite, as `log(x)` is at 0, and zero times that is not zero.
                let (scale, zero) = (builder.held(lookup, Part::Scale), builder.operand(Term::ZERO));
                offset = builder.push(Node::new(Op::Branch, &[scale, scale, offset, zero]));
            }
            powers.push(offset);
        }
        if is_chebyshev && chebyshev.is_empty() {
            let scale = builder.held(lookup, Part::Scale);
            let scaled = builder.times(scale, powers[0]);
            chebyshev.push(builder.push_linear(Weight::MINUS_ONE, &[(Weight::ONE, scaled)]));
        }
        let basis = if is_chebyshev { chebyshev } else { powers };
        for degree in basis.len() + 1..=k {
            // Halving the degree makes every other product a square, which is half the work.
            let product = builder.times(basis[degree / 2 - 1], basis[degree.div_ceil(2) - 1]);
            let twice = (builder.forms.add_weights(Weight::ONE, Weight::ONE), product);
            basis.push(match (is_chebyshev, degree % 2) {
                (false, _) => product,
                (true, 0) => builder.push_linear(Weight::MINUS_ONE, &[twice]),
                (true, _) => builder.push_linear(Weight::ZERO, &[twice, (Weight::MINUS_ONE, basis[0])]),
            });
        }
        basis[k - 1]
    }
}

impl Builder {
    fn lookup(&mut self, grid: &Grid, argument: Term) -> usize {
        let number = self.tape.lookups.len();
        let argument = match self.line_in_time(argument) {
            Some(line) => Argument::Time(line.map(|weight| self.constant(weight))),
            None => {
                let (series, first_kink) = (self.operand(argument), self.tape.kinks.len());
                let [even, odd] = [0, 1].map(|parity| {
                    let edge = self.held(number, Part::Edge(parity));
                    self.minus_held(argument, edge)
                });
                self.tape.kinks.extend([even, odd]);
                Argument::Watched { nodes: [series, even, odd], first_kink }
            }
        };
        self.tape.lookups.push(Lookup { grid: grid.clone(), argument });
        number
    }

    /// The rate and the offset of a term that is linear in time.
    fn line_in_time(&mut self, term: Term) -> Option<[Weight; 2]> {
        let line = match &self.forms[term.form] {
            _ if term.form == FormId::TIME => [Weight::ONE, Weight::ZERO],
            Form::Sum(terms) => match terms[..] {
                [inner] => self.line_in_time(inner)?,
                [constant, inner] if constant.is_constant() => {
                    let [rate, offset] = self.line_in_time(inner)?;
                    [rate, self.forms.add_weights(offset, constant.weight)]
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(line.map(|weight| self.forms.multiply_weights(term.weight, weight)))
    }

    fn held(&mut self, lookup: usize, part: Part) -> Id {
        self.tape.held.push(Held { lookup, part });
        self.push(Node::new(Op::Held(self.tape.held.len() - 1), &[]))
    }

    /// A new node for an argument less a held value. Where the argument is time, the low word keeps that exact.
    fn minus_held(&mut self, argument: Term, held: Id) -> Id {
        let mut terms = vec![(Weight::ONE, self.operand(argument)), (Weight::MINUS_ONE, held)];
        if argument == FormId::TIME.into() {
            terms.push((Weight::ONE, self.unique(Op::TimeLow, &[], None)));
        }
        self.push_linear(Weight::ZERO, &terms)
    }
}
