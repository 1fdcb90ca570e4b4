//! Parsing and printing.

use jetstep_expr::*;

use crate::{at, parse};

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1*4", 2.0),
        ("2^-1^2", 0.5),
        ("8/4/2", 1.0),
        ("1 - 2 - 3", -4.0),
        ("1 + 2*-+3", -5.0),
        ("min(3, 1, 2) + max(1,5,2,4)", 6.0),
        ("\u{feff}.5\u{a0}×\r\n 2. − 1.0D−3·1E+3", 0.0),
        ("ln(pow(1, 2)) + fabs(-2) + arctan (0)", 2.0),
    ] {
        assert_eq!(at(&parse(text), 0.0, 0.0), value, "{text}");
    }
}

#[test]
fn text_prints_as_it_was_written() {
    for text in [
        "a - (b - c)*d/(e*f) + (g + h)",
        "(-a)^2 - (a^b)^c + a^b^c*x^-1.5",
        "-(a + b)*-c",
        "-(-a)",
        "abs(x + 1)*sign(x - 1) + min(x, y)^2 + max(x, y) + relu(2*x)",
        "sqrt(θ)/cbrt(ω₀ + 1) - atan2(x + y, x - y) + kepE(e, M) + branch(t, pi, 0)",
    ] {
        assert_eq!(parse(text).to_string(), text);
    }
    assert_eq!(parse("((a)) + (-2*x) - (-y)").to_string(), "a - 2*x + y");
    assert_eq!(at(&parse(&(2 / Expr::from(f64::INFINITY)).to_string()), 0.0, 0.0), 0.0);
}

#[test]
fn a_users_names_come_first() {
    let [own_pi, own_sign] = symbols(["pi", "sign"]);
    let parser = Parser::new().declare("pi").declare("sign").define("two", 2).strict();
    assert_eq!(parser.parse("pi*sign(sign) + two*π*t"), Ok(own_pi * sign(own_sign) + 2 * pi() * time()));
    assert_eq!(Parser::names("b*sin(a + 1e3) $ b - θ"), ["b", "a", "θ"]);
    assert!(Parser::is_name("ω0") && !["", "2x", "a b", " a", "x²"].into_iter().any(Parser::is_name));
}

#[test]
fn mistakes_are_pointed_at_with_a_fix() {
    let parser = Parser::new().declare("x").declare("omega").strict();
    for (text, culprit, advice) in [
        ("1 + 2x", "2x", "`2*x`"),
        ("(x)(x)", ")(", "`)*(`"),
        ("1 000", "1 000", "no separators"),
        ("x*2,5", ",", "`2.5`"),
        ("sin(2,5)", ",", "`2.5`"),
        ("max(0,5, x)", ",", "`2.5`"),
        ("(x, x)", ",", "arguments of a function"),
        ("omgea", "omgea", "did you mean `omega`?"),
        ("X", "X", "did you mean `x`?"),
        ("y", "y", "define it"),
        ("e^x", "e", "`exp(...)`"),
        ("sqr(x)", "sqr", "did you mean `sqrt`?"),
        ("log10(x)", "log10", "`log(x)/log(10)`"),
        ("omega(x)", "omega", "`omega*(...)`"),
        ("sin x", "sin", "`sin(x)`"),
        ("1 + atan2(x)", "atan2(x)", "takes 2 arguments, but was given 1"),
        ("min(x)", "min(x)", "2 or more"),
        ("sin()", ")", "missing before `)`"),
        ("sin((x)", "(", "never closed"),
        ("x)", ")", "closes nothing"),
        ("x +", "+", "ends after `+`"),
        (" ", "", "empty"),
        ("x²", "²", "`x^2`"),
        ("x > 0", ">", "branch("),
        ("1e99999999999999999", "1e99999999999999999", "exponent"),
    ] {
        let error = parser.parse(text).unwrap_err();
        assert_eq!(&text[error.span()], culprit, "{text}: {error}");
        assert!(error.to_string().contains(advice), "{text}: {error}");
    }
}

#[test]
fn nesting_has_a_named_limit() {
    let nested = |depth| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth)).parse::<Expr>();
    assert_eq!(at(&nested(MAX_NESTING).unwrap(), -3.0, 0.0), 3.0);
    assert!(nested(MAX_NESTING + 1).unwrap_err().to_string().contains("nesting limit of 10000"));
    assert_eq!(at(&parse(&format!("{}x", "-".repeat(100_001))), 3.0, 0.0), -3.0);
    assert_eq!(at(&parse(&format!("x{}", "^1".repeat(100_000))), 3.0, 0.0), 3.0);
}
