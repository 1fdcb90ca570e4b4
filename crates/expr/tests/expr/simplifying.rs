//! Simplified expressions have the values of the written ones, and their accuracy, range and domain.

use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;
use jetstep_expr::simplify::simplify;
use jetstep_expr::{Dag, Expr, Node, symbols};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::parse;

/// The simplified expressions in `f64`, where x, y and z vary and p is a parameter.
fn simplified_at(exprs: &[Expr], point: [f64; 4]) -> Vec<f64> {
    let names = symbols(["x", "y", "z", "p"]);
    let point: Vec<_> = names.into_iter().zip(point).collect();
    simplify(exprs, &names[..3]).iter().map(|expr| expr.eval(&point).unwrap()).collect()
}

/// A value to 128 bits, and a bound on its error in `f64` as written, in units of epsilon.
type Reference = (FBig<HalfEven>, f64);

/// Each root by running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, 3.3).
fn references(exprs: &[Expr], point: [f64; 4]) -> Vec<Reference> {
    let big = |value: f64| FBig::<HalfEven>::try_from(value).unwrap().with_precision(128).value();
    let size = |value: &FBig<HalfEven>| value.to_f64().value().abs();
    let (dag, mut all) = (Dag::new(exprs), Vec::<Reference>::new());
    for node in &dag.nodes {
        let operand = |place| node.operands().nth(place).map_or((big(0.0), 0.0), |&at| all[at].clone());
        let ((a, da), (b, db)) = (operand(0), operand(1));
        let (value, error) = match node {
            Node::Number(number) => (big(number.approximate()), 0.0),
            Node::Symbol(symbol) => (big(point["xyzp".find(symbol.name()).unwrap()]), 0.0),
            Node::Neg(_) => (-a, da),
            // Terms may be added in another order.
            Node::Add(..) => (&a + &b, da + db + size(&a) + size(&b)),
            Node::Sub(..) => (&a - &b, da + db + size(&a) + size(&b)),
            Node::Mul(..) => (&a * &b, da * size(&b) + db * size(&a)),
            Node::Div(..) => (&a / &b, (da + db * size(&a) / size(&b)) / size(&b)),
            Node::Pow(..) => {
                let power = if b.fract() == big(0.0) { a.powi(b.to_int().value()) } else { a.powf(&b) };
                let error = da * size(&b) * size(&power) / size(&a);
                (power, error)
            }
            Node::Call(function, _) => match function.name() {
                // Exponents may be added, which rounds them.
                "exp" => (a.exp(), (da + size(&a)) * size(&a.exp())),
                "log" => (a.ln(), da / size(&a)),
                "sin" => (a.sin(), da),
                "cos" => (a.cos(), da),
                "tan" => (a.tan(), da / size(&a.cos()).powi(2)),
                "sinh" => (a.sinh(), da * size(&a.cosh())),
                "cosh" => (a.cosh(), da * size(&a.sinh())),
                "atan" => (a.atan(), da),
                "asinh" => (a.asinh(), da),
                name => panic!("no reference for {name}"),
            },
            _ => panic!("no reference for {node:?}"),
        };
        let rounding = size(&value);
        all.push((value, error + rounding));
    }
    dag.roots.iter().map(|&root| all[root].clone()).collect()
}

/// A few sums of products of these factors, some in parentheses. None is ever zero or undefined, as z is positive.
fn system(factors: &'static str) -> impl Strategy<Value = Vec<String>> {
    let factor = select(factors.split(',').collect::<Vec<_>>());
    let more = prop::collection::vec((select(vec!["*", "*", "*", "/"]), factor.clone()), 0..3);
    let term = (select(vec!["", "", "", "p*", "0.75*"]), factor, more)
        .prop_map(|(weight, first, more)| more.iter().fold(format!("{weight}{first}"), |a, b| a + b.0 + b.1));
    let sum = |term: BoxedStrategy<String>, most| {
        prop::collection::vec((select(vec![" + ", " - "]), term), 1..most)
            .prop_map(|terms| terms.iter().fold(String::from("0"), |sum, (sign, term)| sum + sign + term))
    };
    let nested = prop_oneof![6 => term.clone(), 1 => sum(term.boxed(), 4).prop_map(|sum| format!("({sum})"))];
    prop::collection::vec(sum(nested.boxed(), 10), 1..4)
}

const POWERS: &str = "x,x,y,y,z,x^2,x^3,y^-2,sqrt(z),z^1.5,z^-2.5,(x - y),(x*y),(y/z),(1 + z)";
const EXPONENTIALS: &str = "x,exp(x),exp(y),exp(-x),exp(x - y)^2,exp(x*y),exp(z)^p,sqrt(exp(y)),log(exp(z)),\
    log(sqrt(z)),log(1/z),log(z^3),log(x^2),log(x^-4),(sinh(x)*cosh(x)),sinh(x),cosh(x),sinh(asinh(y)),\
    (cosh(y)^2 - sinh(y)^2),(sinh(y)^2 + cosh(y)^2)";
const ANGLES: &str = "y,sin(x),cos(x),tan(x),sin(-2*x),sin(x)^2,cos(x)^2,cos(y - x),sin(x - y),tan(atan(z)),\
    (z*sin(y))^2,(z*cos(y))^2,(p*cos(x))^2,(p*sin(x))^2,(sin(z)^2 - cos(z)^2),(sin(y)^2 + cos(y)^2)";

/// Sizes from 1e-9 to 4, at which a rule that cancels would show.
fn point() -> impl Strategy<Value = [f64; 4]> {
    let size = || (1.0..4.0, select(vec![1.0, 1.0, 0.25, 1e-9])).prop_map(|(size, scale)| size * scale);
    let signed = || (size(), select(vec![1.0, -1.0])).prop_map(|(size, sign)| size * sign);
    (signed(), signed(), size(), signed()).prop_map(Into::into)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn values_are_as_accurate_as_written(
        texts in prop_oneof![system(POWERS), system(EXPONENTIALS), system(ANGLES)],
        point in point(),
    ) {
        let exprs: Vec<Expr> = texts.iter().map(|text| parse(text)).collect();
        for (found, (exact, error)) in simplified_at(&exprs, point).into_iter().zip(references(&exprs, point)) {
            let exact = exact.to_f64().value();
            prop_assert!((found - exact).abs() <= 4.0 * f64::EPSILON * error, "{found}, not {exact}");
        }
        prop_assert_eq!(simplify(&exprs, &symbols(["x", "y", "z"])), simplify(&exprs, &symbols(["x", "y", "z"])));
    }
}

#[test]
fn parentheses_and_range_are_kept() {
    let huge = 2f64.powi(700);
    for (text, point, expected) in [
        // The large terms cancel exactly, if nothing is added to them first.
        ("x*y - x*p + x*z", [3.0, 1e20, 1.0, 1e20], 3.0),
        ("x*z + (x*y - x*p)", [3.0, 1e20, 1.0, 1e20], 3.0),
        ("x*z + (x*y - p) + x*x", [1.0, 1e20, 1.0, 1e20], 2.0),
        ("x/z + (y/z - p)", [1.0, 1e20, 1.0, 1e20], 1.0),
        ("sin(x)^2 + (cos(x)^2 - y)", [1e-20, 1.0, 0.0, 0.0], 1e-40),
        // Any other grouping overflows.
        ("z*(x*y) + x*z^-1", [1.0 / huge, huge, huge, 0.0], huge),
        ("(x/y)*z + z*z/y", [huge, huge, 1.0, 0.0], 1.0),
        ("x/y + x*z + x*x", [1e-310, 1e-310, 1.0, 0.0], 1.0),
        ("1e300*(x*y) + 1e300*(x*z)", [1e-30, 1e20, 1e20, 0.0], 2e290),
        ("(x/exp(y))*exp(z)", [1e300, 700.0, -100.0, 0.0], 1e300 * (-700f64).exp() * (-100f64).exp()),
        ("sinh(x)*cosh(x)", [355.5, 0.0, 0.0, 0.0], 355.5f64.sinh() * 355.5f64.cosh()),
        ("log(x^2)", [-1.0, 0.0, 0.0, 0.0], 0.0),
    ] {
        let found = simplified_at(&[parse(text)], point)[0];
        assert!((found - expected).abs() <= 1e-15 * expected, "{text} is {found}");
    }
}

#[test]
fn what_is_undefined_stays_so() {
    for text in [
        "exp(log(x))",
        "exp(2*log(x))",
        "exp(log(x))*exp(log(x))",
        "log(exp(log(x)))",
        "sqrt(x)^2",
        "sin(asin(x))",
        "log(x) + log(y)",
        "log(x^3)",
        "log(1/x)",
        "log(sqrt(x))",
        "y*sqrt(x) + z*x^1.5 + z*y*x^2.5",
        "sqrt(x)*y*sqrt(x) + sqrt(x)*z*sqrt(x)",
        "(y*sqrt(x) + z*sqrt(x))/sqrt(x)",
        "sin(sqrt(x))^2 + cos(sqrt(x))^2",
        "cosh(log(x))^2 - sinh(log(x))^2",
        "exp(log(x))*exp(-log(x))",
    ] {
        let found = simplified_at(&[parse(text)], [-2.0, -3.0, 1.0, 1.0])[0];
        assert!(found.is_nan(), "{text} is {found}");
    }
}
