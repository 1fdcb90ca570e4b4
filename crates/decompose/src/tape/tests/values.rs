//! Simplified or not, a tape computes the Taylor series of its expressions.

use jetstep_expr::simplify::simplify;
use jetstep_expr::{Expr, Symbol, abs, atan, cos, exp, log, max, sign, sin, sqrt, symbols};
use jetstep_real::{Dd, Real};

use super::evaluate::{ORDERS, PARAMETER, Series, assert_close, real, run};
use super::{PLAIN, mascons, parse, tape_of};
use crate::tape::{Tape, TapeOptions};

fn assert_same_series(found: &Series, expected: &Series, what: &dyn std::fmt::Display) {
    let scale = expected.iter().fold(1.0, |scale, c| c.to_f64().abs().max(scale));
    (0..ORDERS).for_each(|k| assert_close(found[k], expected[k], scale, format_args!("order {k} of {what}")));
}

#[test]
fn series_match_closed_forms() {
    // The first derivatives at t = 0.
    let cases: [(&str, [f64; ORDERS]); 10] = [
        ("exp(2*t)", [1., 2., 4., 8., 16., 32., 64.]),
        ("sin(-t)", [0., -1., 0., 1., 0., -1., 0.]),
        ("sin(t)/cos(t)", [0., 1., 0., 2., 0., 16., 0.]),
        ("tanh(t)", [0., 1., 0., -2., 0., 16., 0.]),
        ("log(1 - t)", [0., -1., -1., -2., -6., -24., -120.]),
        ("asin(t)", [0., 1., 0., 1., 0., 9., 0.]),
        ("atan2(t, 1) + 10*(0.1*t + 0.2*t - 0.3*t)", [0., 1., 0., -2., 0., 24., 0.]),
        ("(1 + t)^t", [1., 0., 2., -3., 20., -90., 594.]),
        ("((t - 1)^2)^1.5", [1., -3., 6., -6., 0., 0., 0.]),
        ("t^5 + 1/(1 - t)^2", [1., 2., 6., 24., 120., 840., 5040.]),
    ];
    for (text, derivatives) in cases {
        let expected =
            std::array::from_fn(|k| real(derivatives[k]) / real((1..=k).product::<usize>() as f64));
        for options in [TapeOptions::default(), PLAIN, TapeOptions { simplify: true, sides: false }] {
            let tape = Tape::new(&[], &[], &[parse(text)], options).unwrap();
            assert_same_series(&run(&tape, &[], 0.0)[tape.outputs[0]], &expected, &text);
        }
    }
}

#[test]
fn extreme_weights_stay_with_their_series() {
    for (text, x, expected) in [
        ("(x/1e-200)^2", 3e-200, 9.0),
        ("(x/1e-200)*(x/1e-200)", 3e-200, 9.0),
        ("1e200*(1e200*x)/1e150", 1e-250, 1.0),
        ("(x/1e20)^30", 2e20, 2f64.powi(30)),
    ] {
        let tape = tape_of(&[text]);
        let found = run(&tape, &[x, 0.0, 0.0], 0.0)[tape.outputs[0]][0].to_f64();
        assert!((found / expected - 1.0).abs() < 1e-13, "{text} is {found}");
    }
}

/// Seeded expressions that are smooth almost everywhere, and reuse their parts as real equations do.
struct Random {
    seed: u64,
    parts: Vec<Expr>,
}

impl Random {
    fn below(&mut self, count: usize) -> usize {
        self.seed = self.seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.seed >> 33) as usize % count
    }

    fn expr(&mut self, depth: usize) -> Expr {
        if depth == 0 || self.below(8) == 0 {
            let choice = self.below(self.parts.len());
            return self.parts[choice].clone();
        }
        let [a, b] = [(); 2].map(|()| self.expr(depth - 1));
        let c = self.expr(0);
        let positive = b.pow(2) + 0.75;
        let expr = match self.below(20) {
            0 | 1 => a + b,
            2 | 3 => a - b,
            4..=6 => a * b,
            7 => [-a, b, c].into_iter().sum(),
            8 => &c * a - b * c,
            9 => a / &positive + c / positive,
            10 => a / sqrt(&positive).pow(3) * (c / positive),
            11 => positive.pow(sin(c)),
            12 => (-a).pow(self.below(4)),
            13 => sin(&a).pow(2) + b + cos(-a).pow(2),
            14 => log(exp(sin(a))) * c,
            15 => atan(a) * cos(b),
            16 => abs(a) - max(b, c),
            17 => sign(c + 0.123) * a,
            18 => (-positive).pow(-2).pow(0.25),
            _ => -a,
        };
        if depth == 1 {
            self.parts.push(expr.clone());
        }
        expr
    }
}

#[test]
fn simplification_keeps_the_jets_of_random_systems() {
    let (variables, state, time) = (symbols(["x", "y", "z"]), [0.31, -0.73, 1.17], 0.43);
    let mut point: Vec<(Symbol, Dd)> = variables.into_iter().zip(state.map(real)).collect();
    point.extend([(Symbol::TIME, real(time)), (Symbol::new("p"), real(PARAMETER))]);
    for seed in 0..150 {
        let parts = ["x", "y", "z", "x", "y", "t", "p", "0.1", "-2", "1/3"].map(parse).to_vec();
        let mut random = Random { seed, parts };
        let rates = [(); 3].map(|()| random.expr(3));
        let tapes = [TapeOptions::default(), PLAIN]
            .map(|options| Tape::new(&variables, &rates, &[], options).unwrap());
        let [simplified, plain] = tapes.each_ref().map(|tape| run(tape, &state, time));
        for (i, written) in simplify(&rates, &variables).iter().enumerate() {
            assert_same_series(&simplified[i], &plain[i], &rates[i]);
            let expected = rates[i].eval(&point).unwrap();
            let from_tape = tapes[0].expression(tapes[0].rates[i]).eval(&point).unwrap();
            for found in [simplified[i][1], written.eval(&point).unwrap(), from_tape] {
                assert_close(found, expected, expected.to_f64().abs().max(1.0), &rates[i]);
            }
        }
    }
}

#[test]
fn shared_parts_keep_the_jet() {
    let (variables, rates) = mascons(40);
    let [shared, plain] = [TapeOptions::default(), PLAIN].map(|options| {
        run(&Tape::new(&variables, &rates, &[], options).unwrap(), &[2.0, 1.0, -1.5, 0.3, 0.2, 0.1], 0.0)
    });
    (0..6).for_each(|i| assert_same_series(&shared[i], &plain[i], &variables[i]));
}
