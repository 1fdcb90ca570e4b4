//! Runs a tape in double-double so that a constant rounded to `f64` would show.

use jetstep_real::{Dd, Real};

use crate::tape::{Evaluation, Input, Rounded, Tape};

pub const ORDERS: usize = 7;
pub type Series = [Dd; ORDERS];

/// The value of every parameter.
pub const PARAMETER: f64 = 1.25;

pub fn real(x: f64) -> Dd {
    Dd::from_f64(x)
}

/// The series of each node. A variable without a rate moves at unit speed.
pub fn run(tape: &Tape, state: &[f64], time: f64) -> Vec<Series> {
    let mut values = Vec::new();
    tape.constants.evaluate(|_| real(PARAMETER), &mut values);
    let constants: Vec<_> = tape.constants.roots.iter().map(|&root| Rounded::exact(values[root])).collect();
    let (mut evaluation, mut rates) = (Evaluation::default(), Vec::<Dd>::new());
    for k in 0..ORDERS {
        let line = |start: f64| real([start, 1.0, 0.0][k.min(2)]);
        let input = |input: Input<Dd>| {
            Rounded::exact(match input {
                Input::Variable(id) => rates.get(id).map_or(line(state[id]), |&rate| rate / real(k as f64)),
                Input::Time => line(time),
                Input::TimeLow | Input::Held(..) => Dd::ZERO,
                Input::Side(_, test) => real(test.value.partial_cmp(&Dd::ZERO).map_or(0, |o| o as i8).into()),
            })
        };
        // Above order 0, nodes that are asked for one by one, readers first, must come out the same.
        let ids = (0..tape.nodes.len()).rev().filter(|_| k > 0);
        let alone: Vec<_> =
            ids.map(|id| (id, evaluation.compute_node(tape, &constants, (id, k), input))).collect();
        evaluation.compute(tape, &constants, k, input);
        for (id, found) in alone {
            let bits = |number: Rounded<Dd>| [number.value, number.noise].map(Real::to_bytes);
            assert!(bits(found) == bits(evaluation.get(id, k)), "order {k} of node {id}:\n{tape}");
        }
        rates = tape.rates.iter().map(|&rate| evaluation.get(rate, k).value).collect();
    }
    (0..tape.nodes.len()).map(|id| std::array::from_fn(|k| evaluation.get(id, k).value)).collect()
}

#[track_caller]
pub fn assert_close(found: Dd, expected: Dd, scale: f64, what: impl std::fmt::Display) {
    let error = (found - expected).to_f64().abs();
    assert!(error <= 1e-24 * scale, "{what}: {found:?}, but expected {expected:?}");
}
