//! The plainest way to run a tape, in double-double so that a constant rounded to `f64` would show.

use jetstep_real::{Dd, Real};

use crate::tape::{Op, Tape};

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
    let mut s = vec![[Dd::ZERO; ORDERS]; tape.nodes.len()];
    let whole = |n: usize| real(n as f64);
    let total = |terms: &mut dyn Iterator<Item = Dd>| terms.fold(Dd::ZERO, |sum, term| sum + term);
    for k in 0..ORDERS {
        let line = |start: f64| real([start, 1.0, 0.0][k.min(2)]);
        let constant = |value: Dd| if k == 0 { value } else { Dd::ZERO };
        for (id, node) in tape.nodes.iter().enumerate() {
            assert!(node.args.iter().all(|&arg| arg < id), "operands come first");
            let c = |place: usize| values[tape.constants.roots[node.constants[place]]];
            let arg = |place: usize| node.args.get(place).map_or([Dd::NAN; ORDERS], |&arg| s[arg]);
            let (a, b, y) = (arg(0), node.late.map_or(arg(1), |late| s[late]), s[id]);
            s[id][k] = match node.op {
                Op::Variable if k > 0 && !tape.rates.is_empty() => s[tape.rates[id]][k - 1] / whole(k),
                Op::Variable => line(state[id]),
                Op::Time => line(time),
                Op::TimeLow => Dd::ZERO,
                Op::Side(kink) => constant(real(
                    s[tape.kinks[kink]][0].to_f64().partial_cmp(&0.0).map_or(0, |o| o as i8).into(),
                )),
                Op::Linear => constant(c(0)) + total(&mut (0..node.args.len()).map(|i| c(i + 1) * arg(i)[k])),
                Op::Product => total(&mut (0..=k).map(|j| a[j] * b[k - j])),
                Op::Square => total(&mut (0..=k).map(|j| a[j] * a[k - j])),
                Op::Quotient => (a[k] - total(&mut (0..k).map(|j| y[j] * b[k - j]))) / b[0],
                Op::Power(_) if k == 0 => a[0].powf(c(0)),
                Op::Power(_) => {
                    let term = |j: usize| (c(0) * whole(k - j) - whole(j)) * a[k - j] * y[j];
                    total(&mut (0..k).map(term)) / (whole(k) * a[0])
                }
                Op::Scale => a[0] * b[k],
                Op::Tail => a[k] - constant(a[0]),
                Op::Ramp => whole(k) * a[k],
                Op::LateProduct => total(&mut (1..=k).map(|j| a[j] * b[k - j])),
                Op::LateQuotient if k == 0 => Dd::ZERO,
                Op::LateQuotient => (a[k] - total(&mut (1..k).map(|j| y[j] * b[k - j]))) / b[0],
                Op::Call(function) if k == 0 => tape.functions[function]
                    .value(&(0..node.args.len() - 1).map(|i| arg(i)[0]).collect::<Vec<_>>()),
                Op::Call(_) => arg(node.args.len() - 1)[k] / whole(k),
                Op::Branch => arg(if arg(k.min(1))[0] > Dd::ZERO { 2 } else { 3 })[k],
            };
        }
    }
    s
}

#[track_caller]
pub fn assert_close(found: Dd, expected: Dd, scale: f64, what: impl std::fmt::Display) {
    let error = (found - expected).to_f64().abs();
    assert!(error <= 1e-24 * scale, "{what}: {found:?}, but expected {expected:?}");
}
