//! What step control relies on: exact first differences, kinks, hazards, and names for messages.

use jetstep_expr::{Function, Slope, symbols};

use super::{count, parse, tape_of};
use crate::tape::{Op, Risk, Tape, TapeError, TapeOptions};

#[test]
fn first_differences_are_kept_and_time_has_its_low_word() {
    let tape = tape_of(&["t - 2460000 - 0.3", "x - y + 1e-20*z", "x - 2*t"]);
    let expected = "\
%3 = t
%4 = low word of t
%5 = %3 + %4 - 2460000
%6 = %5 - 0.3  -> output 0
%7 = x - y
%8 = 1e-20*z + %7  -> output 1
%9 = -2*%3 + x - 2*%4  -> output 2
";
    assert_eq!(tape.to_string(), expected);
}

#[test]
fn multiples_of_an_argument_share_a_kink() {
    let outputs =
        ["abs(x - y)", "sign(y - x)", "max(x, y)", "min(x, y)", "relu(p*(x - y))", "branch(p, x, z)"];
    let tape = tape_of(&outputs);
    assert_eq!((tape.kinks.len(), count(&tape, Op::Side(0))), (1, 1));
    assert_eq!(tape.expression(tape.kinks[0]).to_string(), "x - y");

    let options = TapeOptions { simplify: true, sides: false };
    let bare = Tape::new(&tape.variables, &[], &[parse("abs(x)/sign(y)")], options).unwrap();
    assert!(bare.kinks.is_empty() && bare.hazards.is_empty());
    assert!(bare.nodes.iter().filter(|node| node.op == Op::Branch).all(|node| node.args[0] == node.args[1]));
}

#[test]
fn inner_kinks_come_first() {
    let tape = tape_of(&["abs(abs(x) - 1)"]);
    let kinks: Vec<String> = tape.kinks.iter().map(|&kink| tape.expression(kink).to_string()).collect();
    assert_eq!(kinks, ["x", "abs(x) - 1"]);
}

#[test]
fn hazards_are_marked() {
    use Risk::{Growth, HighPower, Pole, Root, ZeroBase};
    let cases: [(&str, &[(Risk, &str)]); 10] = [
        ("sin(x)*y", &[]),
        ("exp(2*x)", &[(Growth, "2*x")]),
        ("(x^5)^2*x", &[(HighPower(11), "x")]),
        ("x^8*y^8", &[(HighPower(16), "x"), (HighPower(8), "x"), (HighPower(16), "y"), (HighPower(8), "y")]),
        ("y/x + x^-3", &[(Pole, "x"), (Pole, "x")]),
        ("log(x + 1)", &[(Pole, "x + 1")]),
        ("sqrt(x)", &[(ZeroBase, "x"), (Root, "sqrt(x)")]),
        ("x^2.5", &[(ZeroBase, "x"), (HighPower(2), "x")]),
        ("x^pi", &[(ZeroBase, "x"), (HighPower(3), "x")]),
        ("x^p", &[(Pole, "x"), (ZeroBase, "x"), (Root, "x^p"), (HighPower(u32::MAX), "x")]),
    ];
    for (text, expected) in cases {
        let tape = tape_of(&[text]);
        let found: Vec<_> =
            tape.hazards.iter().map(|hazard| (hazard.risk, tape.expression(hazard.series))).collect();
        let expected: Vec<_> = expected.iter().map(|&(risk, series)| (risk, parse(series))).collect();
        assert_eq!(found, expected, "{text}");
    }
}

#[test]
fn a_slope_that_never_closes_is_named() {
    static ENDLESS: std::sync::LazyLock<Function> = std::sync::LazyLock::new(|| {
        let at = |u| ENDLESS.call([u]).unwrap();
        Function::from_f64("endless", 1, |u| u[0], move |u, _| Slope::new([at(&u[0] + 1) * at(u[0].pow(2))]))
    });
    let [x] = symbols(["x"]);
    let error = Tape::new(&[x], &[ENDLESS.call([x]).unwrap()], &[], TapeOptions::default()).unwrap_err();
    assert!(matches!(error, TapeError::EndlessSlope { function } if function == "endless"));
}
