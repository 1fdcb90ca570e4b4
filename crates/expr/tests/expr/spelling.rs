//! The convolutions on the tape do not depend on the spelling. Each expected number is counted from the formula.

use jetstep_decompose::tape::{Op, Tape, TapeOptions};
use jetstep_expr::{Dag, Expr};

use crate::parse;

/// The tape with these outputs. Names that begin with `k` are parameters, and all others vary.
fn tape(outputs: impl IntoIterator<Item = impl AsRef<str>>) -> Tape {
    let outputs: Vec<Expr> = outputs.into_iter().map(|text| parse(text.as_ref())).collect();
    let mut variables = Dag::new(&outputs).symbols();
    variables.retain(|symbol| !symbol.name().starts_with('k') && symbol.name() != "t");
    Tape::new(&variables, &[], &outputs, TapeOptions::default()).unwrap()
}

fn sum(terms: impl Iterator<Item = String>) -> String {
    terms.collect::<Vec<_>>().join(" + ")
}

/// Each row has a number of convolutions, and spellings of one system with `;` between its equations.
fn check(rows: &[(usize, &[&str])]) {
    for &(expected, spellings) in rows {
        for spelling in spellings {
            let tape = tape(spelling.split(';'));
            assert_eq!(tape.convolutions(), expected, "{spelling}:\n{tape}");
        }
    }
}

#[test]
fn common_factors_come_out() {
    check(&[
        (1, &["x*(a + 2*b - k*c)", "x*a + 2*b*x - k*c*x", "x*a - k*c*x + 2*b*x"]),
        (1, &["x*(k - x - y - z)", "k*x - x^2 - x*y - x*z"]),
        (1, &["x*(a + 0.3*(b - c))", "x*a + 0.3*(x*b - x*c)"]),
        (1, &["(a - b + 1)/d", "a/d - b/d + 1/d"]),
        (2, &["x*(a + b) + y*(c + d)", "x*a + y*c + x*b + y*d"]),
        (1, &["(a + b)*(c + d)", "a*c + a*d + b*c + b*d"]),
        (2, &["(a + b)*(c + d)*(e + f)", "a*c*e + c*a*f + a*d*e + d*a*f + b*c*e + c*b*f + b*d*e + d*b*f"]),
        (2, &["x*y*(a + b)", "x*y*a + x*y*b", "a*x*y + y*b*x"]),
        (2, &["x*(a + b)/d", "x*a/d + b*x/d"]),
        (2, &["x^2*(a + b)", "a*x^2 + x*b*x"]),
        (3, &["x*(a + x*(b + x*c))", "a*x + b*x^2 + c*x^3"]),
        (2, &["(a + b/x)/x", "a/x + b/x^2"]),
        (3, &["sqrt(x)*(a + b*x)", "a*sqrt(x) + b*x^1.5"]),
        (4, &["y*(r^-1.5 + k*s^-1.5) + x^2", "y/r^1.5 + k*y/sqrt(s)^3 + x^2"]),
        // The commonest factor, y, saves nothing.
        (4, &["y^2 + y^3 + a*(b + y^4)", "y^2 + y^3 + a*y^4 + a*b"]),
        (2, &["exp(x*(a - b))", "exp(x*a - x*b)"]),
        (0, &["a + b", "(x*a + x*b)/x"]),
    ]);
}

#[test]
fn identities_between_functions_apply() {
    check(&[
        (1, &["exp(x + y)", "exp(x)*exp(y)", "exp(x)/exp(-y)"]),
        (2, &["a*exp(x + y - z)", "exp(x)*a*exp(y)/exp(z)"]),
        (3, &["a*exp(x + y); b*exp(x + y)", "a*exp(x)*exp(y); b*exp(x)*exp(y)"]),
        (1, &["exp(6*x)", "exp(x)^6", "exp(2*x)^3", "1/exp(-6*x)", "sqrt(exp(12*x))"]),
        (1, &["exp(k*x)", "exp(x)^k"]),
        (3, &["x^(y + z)", "x^y*x^z"]),
        (0, &["x", "log(exp(x))", "tan(atan(x))", "sinh(asinh(x))", "log(exp(x)^2)/2"]),
        (1, &["log(x)/2", "log(sqrt(x))", "-log(1/x)/2", "log(x^3)/6"]),
        (2, &["sin(2*x)", "2*sin(x)*cos(x)", "-2*cos(-x)*sin(-x)"]),
        (2, &["cos(2*x)", "cos(x)^2 - sin(x)^2", "-sin(x)^2 + cos(x)*cos(x)"]),
        (2, &["cosh(2*x)", "cosh(x)^2 + sinh(x)^2"]),
        (2, &["tan(x)", "sin(x)/cos(x)"]),
        (2, &["tan(x)^2", "sin(x)^2/cos(x)^2", "(sin(x)/cos(x))^2"]),
        (2, &["sin(x); cos(x)", "tan(x)*cos(x); sin(x)/tan(x)"]),
        (3, &["cos(x)/sin(x)", "1/tan(x)"]),
        (0, &["y", "y*(sin(x)^2 + cos(x)^2)", "y*sin(x)^2 + y*cos(x)^2", "y*(cosh(x)^2 - sinh(x)^2)"]),
        (0, &["k^2", "(k*sin(x))^2 + (k*cos(x))^2"]),
        (1, &["r^2", "(r*cos(x))^2 + (r*sin(x))^2", "r^2*cos(x)^2 + r^2*sin(x)^2"]),
        (1, &["r^2", "(r*sin(x)*cos(y))^2 + (r*sin(x)*sin(y))^2 + (r*cos(x))^2"]),
        (2, &["cos(x - y); sin(x - y)", "cos(y - x); sin(x - y)", "cos(2*y - 2*x); sin(2*(x - y))"]),
        (2, &["x^2 + y^2", "sqrt(x^2 + y^2)^2"]),
    ]);
}

#[test]
fn the_cheapest_spelling_depends_on_the_other_equations() {
    check(&[
        (3, &["sin(x); sin(x)*cos(x)", "sin(x); sin(2*x)"]),
        (3, &["cos(x); sin(x)/cos(x)", "cos(x); tan(x)"]),
        (2, &["sin(x); 1", "sin(x); sin(x)^2 + cos(x)^2"]),
        (3, &["exp(x); exp(y); exp(x)*exp(y)", "exp(x); exp(y); exp(x + y)"]),
    ]);
}

#[test]
fn shared_products_stay_shared() {
    check(&[
        (2, &["x*a + x*b; x*a; x*b"]),
        (2, &["x*a + x*b; x*a - x*b; x*a + 2*x*b"]),
        (2, &["x*a + x*b + x*c + x*d; x*a"]),
        // The Brusselator, and Robertson's reactions.
        (2, &["1 + u^2*v - 4*u; 3*u - u^2*v"]),
        (2, &["-k1*x + k2*y*z; k1*x - k2*y*z - k3*y^2; k3*y^2"]),
        // The first two products are cheaper as they are, but the others still gain.
        (3, &["x*a + x*b + x*c + x*d; x*a + 2*x*b; x*a + 3*x*b; x*a + 4*x*b"]),
    ]);
}

#[test]
fn long_sums_are_factored() {
    type Term = fn(usize) -> String;
    let rows: [(usize, Term); 6] = [
        (1, |i| format!("x*a{i}")),
        (7, |i| format!("k{i}*a{i}*x{}", i % 7)),
        (3, |i| format!("-a{i}/d{}", i % 3)),
        (5, |i| format!("a{i}*x^{}", 1 + i % 5)),
        (2, |i| format!("x*a{i}*y")),
        (0, |i| format!("k{i}*sin(a{i})^2 + a{i} + k{i}*cos(a{i})^2")),
    ];
    for (expected, term) in rows {
        for length in [20, 500] {
            assert_eq!(tape([sum((0..length).map(term))]).convolutions(), expected, "{}", term(0));
        }
    }
    assert_eq!(tape([sum((0..30_000).map(|i| format!("x{}*a{i}", i % 3000)))]).convolutions(), 3000);
}

#[test]
fn a_food_web_takes_one_convolution_for_each_species() {
    for count in [2, 3, 4, 5, 6, 10, 40] {
        let rate =
            |i| (0..count).fold(format!("k{i}*x{i}"), |rate, j| format!("{rate} - k{i}_{j}*x{i}*x{j}"));
        let tape = tape((0..count).map(rate));
        assert_eq!(tape.convolutions(), count, "{tape}");
    }
}

#[test]
fn a_reaction_takes_at_most_one_convolution() {
    // Each pair of species reacts to give a third.
    const SPECIES: usize = 12;
    let mut rates = vec![String::from("0"); SPECIES];
    for (a, b) in (0..SPECIES).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let made = (a + b..).map(|c| c % SPECIES).find(|&c| c != a && c != b).unwrap();
        for (species, sign) in [(a, '-'), (b, '-'), (made, '+')] {
            rates[species] += &format!(" {sign} k{a}_{b}*c{a}*c{b}");
        }
    }
    assert!(tape(rates).convolutions() <= SPECIES * (SPECIES - 1) / 2);
}

#[test]
fn dense_quadratic_equations_take_the_cheaper_of_two_ways() {
    // All share the 36 products of 8 variables, or each has 8 of its own.
    for (equations, most) in [(1, 8), (2, 16), (8, 36)] {
        let pairs = || (0..8).flat_map(|a| (0..=a).map(move |b| (a, b)));
        let rate = |i| sum(pairs().map(|(a, b)| format!("k{i}_{a}_{b}*x{a}*x{b}")));
        assert!(tape((0..equations).map(rate)).convolutions() <= most);
    }
}

#[test]
fn mascons_on_a_grid_stay_alike() {
    // Each shift of x is a factor of 20 terms, but the tape does better with all 400 terms as they are.
    let places = || (1..=20).flat_map(|a| (1..=20).map(move |b| (a, b)));
    let pull = |shift: String, (a, b)| format!("{shift}*((x - {a})^2 + (y - {b})^2)^-1.5");
    let tape = tape([
        sum(places().map(|place| pull(format!("(x - {})", place.0), place))),
        sum(places().map(|place| pull(format!("(y - {})", place.1), place))),
    ]);
    assert_eq!(tape.convolutions(), 400 + 2 * 2);
    assert!(tape.nodes.iter().filter(|node| node.op == Op::Scale).count() >= 2 * 400);
}

#[test]
fn the_terms_of_a_fourier_series_stay_alike() {
    let tape = tape([sum((1..=16).map(|i| format!("k{i}*sin({i}*x)")))]);
    assert!(tape.nodes.iter().all(|node| node.op != Op::Product), "{tape}");
}
