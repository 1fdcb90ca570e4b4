//! Seeded properties of random text and random expressions.

use jetstep_expr::*;
use jetstep_real::{Dd, Real};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{at, parse};

/// Expressions in x and y that use every operator and built-in function.
fn expression() -> impl Strategy<Value = Expr> {
    let mut names: Vec<_> = Function::builtin_names().collect();
    names.sort_unstable();
    let leaves = ["x", "y", "x", "y", "pi", "2", "-3", "0.5", "-0.7", "1"].map(parse);
    select(leaves.to_vec()).prop_recursive(5, 40, 3, move |inner| {
        let operands = [inner.clone(), inner.clone(), inner];
        (0..10, select(names.clone()), operands).prop_map(|(choice, name, [a, b, c])| match choice {
            0 => a + b,
            1 => a - b,
            2 => a * b,
            3 => a / b,
            4 => a.pow(b),
            5 => -a,
            6 => [a, b, c].into_iter().sum(),
            _ => Function::builtin(name).and_then(|f| f.call(&[a, b, c][..f.arity()]).ok()).unwrap(),
        })
    })
}

/// A point at which no two leaves tie, so that it lies on no kink by chance.
fn point() -> impl Strategy<Value = (f64, f64)> {
    (-1.5..1.5, -1.5..1.5)
}

fn fragments() -> impl Strategy<Value = String> {
    let pieces =
        "x θ e 1 0 . 9999999999 + - − * ^ / ( ( ) ) , sin( max( atan2 ² $ \u{301}".split(' ').chain([" "]);
    prop::collection::vec(select(pieces.collect::<Vec<_>>()), 0..10).prop_map(|pieces| pieces.concat())
}

/// Whether every part is real and of modest size, so that a difference quotient can be trusted.
fn is_tame(expr: &Expr, x: f64, y: f64) -> bool {
    let mut values = Vec::new();
    Dag::new(std::slice::from_ref(expr)).evaluate(|s| if s.name() == "x" { x } else { y }, &mut values);
    values.iter().all(|value| value.abs() < 1e4)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        max_global_rejects: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_gives_an_expression_or_points_into_itself(text in prop_oneof![4 => fragments(), 1 => any::<String>()]) {
        match text.parse::<Expr>() {
            Ok(expr) => prop_assert_eq!(parse(&expr.to_string()).symbols(), expr.symbols()),
            Err(error) => prop_assert!(text.get(error.span()).is_some()),
        }
        prop_assert!(Parser::names(&text).into_iter().all(Parser::is_name));
    }

    #[test]
    fn printed_text_has_the_same_value(expr in expression(), (x, y) in point()) {
        let (before, after) = (at(&expr, x, y), at(&parse(&expr.to_string()), x, y));
        prop_assert!(before == after || (before.is_nan() && after.is_nan()), "{before} became {after}");
    }

    #[test]
    fn numbers_read_back(text in "-?[0-9]{1,22}\\.[0-9]{0,22}(e-?[0-9]{1,3})?", x in any::<f64>()) {
        let number = Number::parse(&text).unwrap();
        prop_assert_eq!(number.approximate(), text.parse::<f64>().unwrap());
        for number in [number, x.into()] {
            prop_assert_eq!(Number::parse(&number.to_string()), Some(number));
        }
    }

    #[test]
    fn both_modes_match_finite_differences(expr in expression(), (x, y) in point()) {
        let [sx, sy] = symbols(["x", "y"]);
        let modes = [expr.diff(sx), gradient(&expr, &[sx, sy]).swap_remove(0)];
        prop_assume!(is_tame(&expr, x, y) && is_tame(&modes[0], x, y));
        let value = |h: f64| expr.eval(&[(sx, Dd::from_f64(x) + Dd::from_f64(h)), (sy, Dd::from_f64(y))]).unwrap();
        let h = 2f64.powi(-40);
        let measured = (value(h) - value(-h)).to_f64() / (2.0 * h);
        prop_assume!(measured.is_finite());
        for derivative in modes {
            let slope = at(&derivative, x, y);
            prop_assert!((slope - measured).abs() <= 1e-8 * (1.0 + measured.abs()), "{slope}, not {measured}");
        }
    }
}
