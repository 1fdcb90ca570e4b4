//! Seeded random kernels against the interpreter.

use std::cell::RefCell;

use fastrand::Rng;
use jetstep_kernel::{Builder, Comparison, Condition, Index, Interpreter, Value, Variable, math};
use jetstep_real::Real;

use super::{assert_same, for_each_word, kernel, run, widths};
use crate::BACKEND;

const WORDS: usize = 96;

/// What a statement may use. Every counter is between 0 and 4.
#[derive(Clone)]
struct Scope {
    values: Vec<Value>,
    variables: Vec<Variable>,
    counters: Vec<Index>,
}

struct Writer<'a> {
    b: &'a Builder,
    random: RefCell<Rng>,
    widths: Vec<u8>,
    fused: bool,
    /// How many values, variables and counters each body keeps alive from its start to its end.
    pressure: usize,
}

impl Writer<'_> {
    fn below(&self, end: usize) -> usize {
        self.random.borrow_mut().usize(..end)
    }

    /// Mostly one of the latest, so that results get used.
    fn pick<T: Clone>(&self, items: &[T]) -> T {
        items[items.len() - 1 - self.below(1 + self.below(items.len()))].clone()
    }

    fn address(&self, scope: &Scope) -> Index {
        self.pick(&scope.counters) * self.below(9) + (16 + self.below(8))
            - self.pick(&scope.counters) * self.below(5)
    }

    fn lanes(&self) -> u8 {
        self.widths[self.below(self.widths.len())]
    }

    fn operand(&self, scope: &Scope, lanes: u8) -> Value {
        match self.below(7) {
            6 => self.b.neg(self.operand(scope, lanes)),
            0 | 1 => self.b.load(self.address(scope), lanes),
            2 => self.b.constant(self.below(8) as f64 * 0.3 - 0.9, lanes),
            3 => self.b.compose((0..lanes).map(|_| {
                let from = self.pick(&scope.values);
                (from, self.below(from.lanes.into()) as u8)
            })),
            _ => self.b.broadcast(self.pick(&scope.values), lanes),
        }
    }

    fn body(&self, mut scope: Scope, depth: usize) {
        let b = self.b;
        let mut kept = Vec::new();
        for _ in 0..self.below(self.pressure / (depth + 1) + 1) {
            let (value, counter) =
                (self.operand(&scope, self.lanes()), b.lookup(0, self.pick(&scope.counters)));
            let variable = b.variable(self.operand(&scope, value.lanes));
            kept.push((value, variable, counter.clone()));
            scope.values.push(value);
            scope.variables.push(variable);
            scope.counters.push(counter);
        }
        for _ in 0..[30, 8, 5, 3][depth] {
            let lanes = self.lanes();
            let [x, y, z] = [(); 3].map(|()| self.operand(&scope, lanes));
            let [i, j] = [(); 2].map(|()| self.pick(&scope.counters));
            let inner = || self.body(scope.clone(), depth + 1);
            match self.below(18) {
                0 => scope.values.push(b.sub(b.mul(x, y), z)),
                1 | 16 if self.fused => scope.values.push(b.fma(x, y, z)),
                2 => scope.values.push(b.div(x, b.add(b.sqrt(b.abs(y)), b.constant(1.0, lanes)))),
                3 => scope.values.push(b.max(x, b.min(y, z))),
                4 => scope.values.push(b.select(x, Comparison::LessOrEqual, y, z, b.neg(x))),
                5 => scope.variables.push(b.variable(x)),
                6 => scope.values.push(b.read(self.pick(&scope.variables))),
                7 | 8 => {
                    let variable = self.pick(&scope.variables);
                    b.assign(variable, b.sub(self.operand(&scope, variable.lanes), b.read(variable)));
                }
                9 => scope.counters.push(b.lookup(self.below(2), i)),
                10 => scope.counters.push(b.halve(i + j)),
                11 | 12 if depth < 3 => b.repeat(i..j + 1, false, |turn| {
                    self.body(
                        Scope { counters: [&scope.counters[..], &[turn]].concat(), ..scope.clone() },
                        depth + 1,
                    );
                }),
                13 if depth < 3 => b.either(Condition::Positive(i - j), inner, inner),
                14 if depth < 3 => b.either(Condition::Any(b.max(x, b.constant(0.0, lanes))), inner, inner),
                15 => b.call(self.below(2), 20..20 + self.below(20)),
                _ => b.store(self.address(&scope), x),
            }
        }
        for (value, variable, counter) in kept {
            let at = counter * 8 + self.below(48);
            b.store(&at, b.add(b.load(&at, value.lanes), b.sub(value, b.read(variable))));
        }
    }
}

/// `MORE=100` in the environment tries a hundred times as many.
fn seeds() -> u64 {
    18 * std::env::var("MORE").ok().and_then(|factor| factor.parse().ok()).unwrap_or(1)
}

#[test]
fn random_kernels_give_the_bits_of_the_interpreter() {
    fn words<W: Real>() {
        let hardware = size_of::<W>() <= 8;
        for seed in 0..if hardware { seeds() } else { 3 } {
            let mut random = Rng::with_seed(seed);
            let input: Vec<W> = (0..WORDS).map(|_| W::from_f64(random.f64() * 2.0 - 1.0)).collect();
            let kernel = kernel::<W>(WORDS, &[&[4, 0, 3, 3, 1], &[2, 1, 0, 4, 2]], |b| {
                let (first, counters) = (b.load(0, 1), vec![3.into(), b.lookup(0, 1.into())]);
                let scope = Scope { values: vec![first], variables: vec![b.variable(first)], counters };
                let pressure = if hardware { [0, 8, 40][seed as usize % 3] } else { 0 };
                let widths = widths::<W>();
                Writer { b, random: random.into(), widths, fused: hardware, pressure }.body(scope, 0);
            });
            assert_same(&run(&BACKEND, &kernel, &input), &run(&Interpreter, &kernel, &input), &kernel);
        }
    }
    for_each_word!(words);
}

#[test]
fn elementary_functions_give_the_bits_of_the_interpreter_at_every_width() {
    fn words<W: Real>() {
        let mut random = Rng::with_seed(0);
        let input: Vec<W> = (0..32).map(|_| W::from_f64(random.f64() * 9.0 + 0.1)).collect();
        let write = |lanes: u8| {
            kernel::<W>(6 * 32, &[], |b| {
                b.repeat(0..32 / usize::from(lanes), false, |turn| {
                    let at = turn * lanes.into();
                    let x = b.load(&at, lanes);
                    let results = [
                        math::cos(b, x),
                        math::pow(b, x, x),
                        math::atan(b, x),
                        math::cbrt(b, x),
                        math::ln_1p(b, x),
                    ];
                    (1..).zip(results).for_each(|(row, result)| b.store(&at + row * 32, result.value));
                });
            })
        };
        let expected = run(&Interpreter, &write(1), &input);
        for kernel in widths::<W>().into_iter().map(write) {
            assert_same(&run(&BACKEND, &kernel, &input), &expected, &kernel);
        }
    }
    for_each_word!(words: f32, f64);
}
