//! Built-in functions against mpmath, and functions of a user's own.

use std::f64::consts::PI;
use std::sync::LazyLock;

use jetstep_expr::*;
use jetstep_real::{Dd, F80, F128, Real};

use crate::{at, parse};

/// Values and derivatives at x = 0.3, from mpmath at 50 digits.
const REFERENCE: &[(&str, &str, &str)] = &[
    ("sqrt(x)", "0.547722557505166113456969782800802134", "0.912870929175276855761616304668003557"),
    ("cbrt(x)", "0.669432950082169521882659324639930793", "0.743814388980188357647399249599923104"),
    ("exp(x)", "1.34985880757600310398374431332800733", "1.34985880757600310398374431332800733"),
    ("expm1(x)", "0.34985880757600310398374431332800733", "1.34985880757600310398374431332800733"),
    ("log(x)", "-1.2039728043259359926227462177618385", "3.33333333333333333333333333333333333"),
    ("log1p(x)", "0.262364264467491052035495986880954397", "0.769230769230769230769230769230769231"),
    ("sin(x)", "0.295520206661339575105320745685027374", "0.955336489125606019642310227568049898"),
    ("cos(x)", "0.955336489125606019642310227568049898", "-0.295520206661339575105320745685027374"),
    ("tan(x)", "0.309336249609623233035303679698294667", "1.09568891532254712979242793596395202"),
    ("asin(x)", "0.304692654015397507972002961227529167", "1.04828483672191829577211163299255664"),
    ("acos(x)", "1.26610367277949911125931873041222228", "-1.04828483672191829577211163299255664"),
    ("atan(x)", "0.291456794477867091995604621432891194", "0.917431192660550458715596330275229358"),
    ("sinh(x)", "0.304520293447142618958435267005095229", "1.0453385141288604850253090463229121"),
    ("cosh(x)", "1.0453385141288604850253090463229121", "0.304520293447142618958435267005095229"),
    ("tanh(x)", "0.291312612451590905818221272823765928", "0.915136961826629203137361581421766668"),
    ("asinh(x)", "0.295673047563422439102710529733517082", "0.957826285221151392638326057114499787"),
    ("atanh(x)", "0.309519604203111715474067349061069438", "1.0989010989010989010989010989010989"),
    ("erf(x)", "0.328626759459127427638914047866756551", "1.0312609096189630502981215097612266"),
    ("sigmoid(x)", "0.574442516811658987152071265234651765", "0.244458311690745869065985969384532197"),
    ("acosh(1 + x)", "0.756432910856959586242076806968741776", "1.2038585308576920076209076441894916"),
    ("atan2(-x, -2)", "-2.9927027059802959878761129916236356", "0.488997555012224938875305623471882641"),
    ("x^x", "0.696845301935948930142135025692497878", "-0.142137490417229096872882210890044869"),
];

fn assert_close<T: Real>(value: T, expected: &str, what: &str) {
    let exact = T::parse(expected).unwrap();
    let bound = T::from_f64(8.0) * T::EPSILON * exact.abs();
    assert!((value - exact).abs() <= bound, "{what} in {:?}: {value}, not {expected}", T::PRECISION);
}

#[test]
fn values_and_slopes_are_right_in_every_precision() {
    fn check<T: Real>() {
        let x = [("x".into(), T::parse("0.3").unwrap())];
        for (text, value, slope) in REFERENCE {
            assert_close(parse(text).eval(&x).unwrap(), value, text);
            assert_close(parse(text).diff("x").eval(&x).unwrap(), slope, text);
        }
    }
    check::<f32>();
    check::<f64>();
    check::<F80>();
    check::<Dd>();
    check::<F128>();
}

#[test]
fn built_in_functions_keep_their_promises() {
    for name in Function::builtin_names() {
        let function = Function::builtin(name).unwrap();
        let u = if function.name() == "acosh" { 1.7 } else { 0.7 };
        function.check_slope([&[u, -2.0, 1.0][..function.arity()]]).unwrap();
        match function.parity() {
            Some(Parity::Even) => assert_eq!(function.value(&[-u]), function.value(&[u])),
            Some(Parity::Odd) => assert_eq!(function.value(&[-u]), -function.value(&[u])),
            _ => {}
        }
    }
}

#[test]
fn slopes_keep_their_relative_accuracy_in_the_tails() {
    for (text, x, exact) in [
        ("tanh(x)", 30.0, 4.0 * f64::exp(-60.0)),
        ("sigmoid(x)", 60.0, f64::exp(-60.0)),
        ("expm1(x)", -60.0, f64::exp(-60.0)),
        ("tanh(x)", -1e4, 0.0),
        ("sigmoid(x)", -1e4, 0.0),
    ] {
        assert!((at(&parse(text).diff("x"), x, 0.0) - exact).abs() <= 1e-15 * exact, "{text}");
    }
}

#[test]
fn kinked_functions_are_right_on_every_side() {
    for x in [-8.0, 0.0, 1.0_f64] {
        assert_eq!(at(&parse("cbrt(x)"), x, 0.0), x.cbrt());
        assert_eq!(at(&parse("sign(x)"), x, 0.0), if x == 0.0 { 0.0 } else { x.signum() });
        for y in [-2.0, 0.0, 3.0_f64] {
            assert_eq!(at(&parse("atan2(y, x)"), x, y), y.atan2(x));
            assert_eq!(at(&parse("min(x, y)"), x, y), x.min(y));
        }
    }
    assert_eq!(at(&parse("atan2(y, x)"), -1.0, -0.0), PI);
    assert_eq!(at(&parse("upper_atan2(y, x)"), -1.0, -1e-300), PI);
}

#[test]
fn keplers_equation_is_solved_to_full_precision() {
    fn check<T: Real>() {
        let kep_e = Function::builtin("kepE").unwrap();
        for (e, mean, anomaly) in [
            (0.5, 1.0, "1.498701133517848314057985497256239901591"),
            (0.96875, 0.0078125, "0.2053526536151453260429883723520530148803"),
            (0.75, -100.0, "-99.29056452290635208418478400305946673971"),
            (0.25, 1e6, "999999.8865531356740259119610511664548761"),
            (1.0 - f64::EPSILON, 2f64.powi(-70), "0.0000001693467718498298330898483361232098658286"),
        ] {
            assert_close(kep_e.value(&[e, mean].map(T::from_f64)), anomaly, "kepE");
        }
    }
    check::<f64>();
    check::<F80>();
    check::<Dd>();
    check::<F128>();
}

#[test]
fn keplers_equation_converges_everywhere_in_its_domain() {
    let solution = parse("kepE(x, y)");
    for e in [0.0, 1e-300, 0.3, 0.9, 0.999999, 1.0 - f64::EPSILON / 2.0] {
        for mean in (-40..=40).map(|k| f64::from(k) * PI / 8.0).chain([5e-324, 1e-200, -1e-9, 1e300]) {
            let anomaly = at(&solution, e, mean);
            let residual = anomaly - e * anomaly.sin() - mean;
            assert!(residual.abs() <= 4.0 * f64::EPSILON * anomaly.abs() + 5e-324, "e = {e}, M = {mean}");
        }
    }
    for (e, mean) in [(1.0, 1.0), (-0.1, 1.0), (f64::NAN, 1.0), (0.5, f64::INFINITY)] {
        assert!(at(&solution, e, mean).is_nan());
    }
}

struct Hypot;

impl Elementary<2> for Hypot {
    const NAME: &str = "hypot";

    fn value<T: Real>(u: &[T]) -> T {
        (u[0] * u[0] + u[1] * u[1]).sqrt()
    }

    fn slope(u: &[Expr], y: &Expr) -> Slope {
        Slope::new(u).over(y)
    }
}

#[test]
fn a_users_function_parses_and_differentiates() {
    let [x, y] = symbols(["x", "y"]);
    let cube = Function::from_expression("cube", 1, |u| u[0].pow(3));
    let parsed = Parser::new().function(Hypot::function()).function(cube).parse("cube(hypot(x, y))").unwrap();
    assert_eq!(parsed, Hypot::of([x, y]).pow(3));
    assert_eq!(at(&parsed.diff(y), 3.0, 4.0), 60.0);
    assert_eq!(Hypot::of([1, 1]).eval(&[]), Ok(F128::from_f64(2.0).sqrt()));
    assert!(matches!(Hypot::function().call([x]), Err(FunctionError::WrongArity { given: 1, .. })));
}

#[test]
fn f64_functions_may_refer_to_each_other_but_not_to_more_digits() {
    static SINE: LazyLock<Function> =
        LazyLock::new(|| Function::from_f64("sine", 1, |u| u[0].sin(), |u, _| Slope::new(COSINE.call(u))));
    static COSINE: LazyLock<Function> = LazyLock::new(|| {
        Function::from_f64("cosine", 1, |u| u[0].cos(), |u, _| Slope::new([-SINE.call(u).unwrap()]))
    });
    let sine = SINE.call([Symbol::new("x")]).unwrap();
    assert_eq!(sine.diff("x").diff("x"), -&sine);
    assert_eq!(sine.eval(&[("x".into(), 1f32)]), Ok(1f64.sin() as f32));
    assert_eq!(sine.eval(&[("x".into(), Dd::ONE)]), Err(EvalError::OnlyF64("sine".into())));
}

#[test]
fn the_slope_check_names_the_argument_and_the_point() {
    let product =
        |slope: fn(&[Expr], &Expr) -> Slope| Function::from_f64("f", 2, |u| u[0] * u[1].exp(), slope);
    let points = [[0.0, 0.0], [1e-30, 1e-30], [1e9, -200.0]];
    assert_eq!(product(|u, y| Slope::new([&exp(&u[1]), y])).check_slope(points), Ok(()));
    let error = product(|u, y| Slope::new([exp(&u[1]), 1.0001 * y])).check_slope(points).unwrap_err();
    assert!(matches!(error, FunctionError::WrongSlope { argument: 2, ref point, .. } if *point == points[1]));

    let short = product(|_, y| Slope::new([y]));
    assert!(matches!(short.check_slope(points), Err(FunctionError::WrongSlopeLength { given: 1, .. })));
    assert!(at(&short.call(symbols(["x", "y"])).unwrap().diff("y"), 1.0, 1.0).is_nan());
    let outside = Function::builtin("log").unwrap().check_slope([[-1.0]]);
    assert!(matches!(outside, Err(FunctionError::Uncheckable { .. })));
}
