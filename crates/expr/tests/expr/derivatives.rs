//! Derivatives against closed forms.

use jetstep_expr::*;

use crate::{at, parse};

/// The derivative with respect to x, which both modes must agree on.
fn slope_at(text: &str, x: f64) -> f64 {
    let forward = at(&parse(text).diff("x"), x, 0.0);
    assert_eq!(forward, at(&gradient(&parse(text), &["x".into()])[0], x, 0.0), "{text}");
    forward
}

#[test]
fn derivatives_are_tidy() {
    for (text, derivative) in [
        ("x^2 + y", "2*x"),
        ("x^-1.5", "-1.5*x^-2.5"),
        ("x^y", "y*x^(y - 1)"),
        ("y - cos(x)", "sin(x)"),
        ("log(x)*y", "y*(1/x)"),
        ("relu(x)", "branch(x, 1, 0)"),
        ("sign(x) + sqrt(y)", "0"),
    ] {
        assert_eq!(parse(text).diff("x").to_string(), derivative);
    }
}

#[test]
fn whole_powers_have_slopes_at_and_below_zero() {
    assert_eq!(slope_at("x^3 + x^1 + x^0", 0.0), 1.0);
    assert_eq!(slope_at("x^(1 + 2)", -2.0), 12.0);
}

#[test]
fn the_side_not_taken_cannot_poison() {
    assert_eq!(slope_at("branch(x, sqrt(x), 3*x)", -1.0), 3.0);
    assert_eq!(slope_at("branch(x, sqrt(x), x) + branch(x - 1, sqrt(x), x)", -1.0), 2.0);
    assert_eq!(slope_at("max(sqrt(x), 1 + x)", 0.0), 1.0);
    assert!(at(&parse("branch(sqrt(x), 1, 2)"), -1.0, 0.0).is_nan());
    assert!(at(&parse("max(sqrt(x), 1)"), -1.0, 0.0).is_nan());
    assert!(at(&parse("max(1, sqrt(x))"), -1.0, 0.0).is_nan());
}

#[test]
fn a_root_of_relu_is_flat_below_zero() {
    for text in ["sqrt(relu(x))", "relu(x)^(1/2)", "max(x, 0)^0.5"] {
        assert_eq!([-1.0, 4.0].map(|x| slope_at(text, x)), [0.0, 0.25], "{text}");
    }
    assert_eq!(at(&parse("relu(x)^1.5").diff("x").diff("x"), -1.0, 0.0), 0.0);
}

#[test]
fn a_jacobian_has_a_row_for_each_expression() {
    let [x, y, z] = symbols(["x", "y", "z"]);
    let rows = jacobian(&[x * y, x / y, 7.into()], &[x, y, z]);
    let values: Vec<Vec<f64>> =
        rows.iter().map(|row| row.iter().map(|e| at(e, 3.0, 2.0)).collect()).collect();
    assert_eq!(values, [[2.0, 3.0, 0.0], [0.5, -0.75, 0.0], [0.0; 3]]);
    assert!(rows[0][2].is_zero());
    assert_eq!(at(&directional(&[x * y], &[(x, y.into()), (y, -x)])[0], 3.0, 2.0), -5.0);
}

#[test]
fn a_gradient_is_linear_in_size() {
    let xs: Vec<Symbol> = (0..2000).map(|i| format!("x{i}").into()).collect();
    let norm = relu(xs.iter().fold(Expr::from(0), |sum, x| sum + abs(x).pow(3)).pow(1.5));
    let size = |exprs: &[Expr]| Dag::new(exprs).nodes.len();
    assert!(size(&gradient(&norm, &xs)) < 4 * size(&[norm]));
}
