//! The number of convolutions is small, and the same however the equations are spelt.

use jetstep_expr::{Expr, Symbol, sin, sqrt, symbols};

use super::{count, mascons, tape_of};
use crate::tape::{Exponent, Op, Tape, TapeOptions};

/// The pull of a mass on one coordinate, from `[m, xi, xj, dx, r2]`.
type Spelling = fn([Expr; 5]) -> Expr;

fn bodies(count: usize, spelling: Spelling, mass: fn(usize) -> Expr, one_sign: bool) -> Tape {
    let x = |body: usize, axis: usize| Symbol::new(&format!("x{body}_{axis}"));
    let variables: Vec<Symbol> = (0..6 * count).map(|i| x(i / 6, i % 6)).collect();
    let rate = |i: usize, axis: usize| {
        let pull = |j: usize| {
            let d =
                |axis| if one_sign && j < i { -(x(i, axis) - x(j, axis)) } else { x(j, axis) - x(i, axis) };
            let r2 = d(0) * d(0) + d(1).pow(2) + d(2).pow(2);
            spelling([mass(j), x(i, axis).into(), x(j, axis).into(), d(axis), r2])
        };
        (0..count).filter(|&j| j != i).map(pull).reduce(|sum, term| sum + term).unwrap()
    };
    let rates: Vec<Expr> = (0..6 * count)
        .map(|i| if i % 6 < 3 { x(i / 6, i % 6 + 3).into() } else { rate(i / 6, i % 6 - 3) })
        .collect();
    Tape::new(&variables, &rates, &[], TapeOptions::default()).unwrap()
}

#[test]
fn every_spelling_of_gravity_gives_one_tape() {
    let spellings: [Spelling; 8] = [
        |[m, _, _, dx, r2]| m * dx * r2.pow(-1.5),
        |[m, _, _, dx, r2]| m * dx / r2.pow(1.5),
        |[m, xi, xj, _, r2]| m * (xj - xi) / sqrt(r2).pow(3),
        |[m, _, _, dx, r2]| Symbol::new("G") * m / sqrt(r2).pow(3) * dx,
        |[m, _, _, dx, r2]| m * (dx / (&r2 * sqrt(&r2))),
        |[m, _, _, dx, r2]| (m / &r2) * (dx / sqrt(r2)),
        |[m, _, _, dx, r2]| m * dx / sqrt(r2.pow(3)),
        |[m, xi, xj, _, r2]| &m * xj / r2.pow(1.5) - m * xi / r2.pow(1.5),
    ];
    let masses: [fn(usize) -> Expr; 3] = [
        |j| (1.0 / (j + 1) as f64).into(),
        |j| Symbol::new(&format!("m{j}")).into(),
        |j| (2e30 / (j + 1) as f64).into(),
    ];
    for (number, spelling) in spellings.into_iter().enumerate() {
        for (mass, one_sign) in masses.into_iter().flat_map(|mass| [(mass, false), (mass, true)]) {
            let tape = bodies(5, spelling, mass, one_sign);
            let counts = [Op::Linear, Op::Square, Op::Power(Exponent::Halves(-3)), Op::Product]
                .map(|op| count(&tape, op));
            assert_eq!(counts, [4 * 10 + 30, 3 * 10, 10, 3 * 10], "spelling {number}:\n{tape}");
            assert_eq!(tape.convolutions(), 7 * 10);
        }
    }
}

#[test]
fn small_systems_take_the_fewest_convolutions() {
    let cases: [(&[&str], usize); 20] = [
        (&["2*x*p - y/3 + sin(p)*z^1 + x^0"], 0),
        (&["p*x*y", "y*q*x"], 1),
        (&["x*y - y*x + 0*x*z"], 0),
        (&["(x - y)^2", "(y - x)*(x - y)"], 1),
        (&["x^8"], 3),
        (&["x*t*z", "z*y*t"], 3),
        (&["sin(x)", "cos(-x)", "sin(-x)"], 2),
        (&["exp(x)"], 1),
        (&["log(p*x)"], 1),
        (&["z*x + 2*y*z"], 1),
        (&["x/z - y/z + t"], 1),
        (&["exp(z*x - p*z*y + t*z)"], 2),
        (&["log(exp(x + y))"], 0),
        (&["p*sin(2*x)^2 + y + p*cos(2*x)^2"], 0),
        (&["sin(x)/cos(x)"], 2),
        (&["sqrt(x^2)"], 0),
        (&["x/(1 - exp(x))"], 2),
        (&["(y - z*exp(x))/(1 - exp(x))"], 3),
        (&["(1 - cos(x))/y", "sin(x)"], 3),
        (&["log(1 + x)/y"], 2),
    ];
    for (outputs, expected) in cases {
        let tape = tape_of(outputs);
        assert_eq!(tape.convolutions(), expected, "{outputs:?}:\n{tape}");
    }
}

#[test]
fn a_mascon_takes_one_convolution() {
    let (variables, rates) = mascons(2000);
    let tape = Tape::new(&variables, &rates, &[], TapeOptions::default()).unwrap();
    assert_eq!(tape.convolutions(), 2000 + 6);
    let wide = tape.nodes.iter().filter(|node| node.args.len() >= 2000).count();
    assert_eq!(wide, 3 + 1, "the three pulls share one sum of m/r^3");
    assert!(tape.to_string().len() < 20_000);
}

#[test]
fn depth_is_no_limit() {
    const DEPTH: usize = 30_000;
    let [x, y] = symbols(["x", "y"]);
    type Layer = fn(Expr, Expr) -> Expr;
    let layers: [(Layer, usize); 3] = [
        (|inner, u| u.pow(2) - inner, DEPTH),
        (|inner, u| inner * u, DEPTH),
        (|inner, _| sin(inner), 2 * DEPTH),
    ];
    for (layer, expected) in layers {
        let deep = (1..=DEPTH).fold(Expr::from(y), |inner, i| layer(inner, x.pow(1) * i + y));
        let tape = Tape::new(&[x, y], &[], &[deep], TapeOptions::default()).unwrap();
        assert_eq!(tape.convolutions(), expected);
        assert!(tape.expression(tape.outputs[0]).symbols().contains(&y));
    }
}
