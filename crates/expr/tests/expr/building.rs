//! Expressions built in Rust, small and huge.

use jetstep_expr::*;

use crate::{at, parse};

#[test]
fn operators_mix_types_and_do_no_algebra() {
    let [x, y] = symbols(["x", "y"]);
    let mut e = (1 - x).pow(2) / (0.5 * &sin(y)).pow(-1.5) + x * 3usize;
    e -= time() * pi();
    e *= &e + 0.0;
    let inner = "((1 - x)^2/(0.5*sin(y))^-1.5 + x*3 - t*pi)";
    assert_eq!(e, parse(&format!("{inner}*({inner} + 0)")));
    assert_ne!(x + y, y + x);
    assert!(!(x - x).is_zero());
    assert_eq!(e.symbols(), [x, y, Symbol::new("t")]);
}

#[test]
fn sums_and_products_of_iterators() {
    let [x, y] = symbols(["x", "y"]);
    assert_eq!(at(&(1..=4).map(|n| x.pow(n)).sum(), 2.0, 0.0), 30.0);
    assert_eq!([x, y, x].iter().product::<Expr>(), x * y * x);
    assert!([x; 0].iter().sum::<Expr>().is_zero());
    assert_eq!([x; 0].iter().product::<Expr>(), Expr::from(1));
}

#[test]
fn substitution_is_simultaneous() {
    let [x, y] = symbols(["x", "y"]);
    assert_eq!((x - 2 * y).substitute(&[(x, y.into()), (y, sin(x))]), y - 2 * sin(x));
}

#[test]
fn a_symbol_with_no_value_is_named() {
    assert_eq!(parse("1 + mass").eval::<f64>(&[]), Err(EvalError::Unbound("mass".into())));
}

#[test]
fn equal_parts_become_one_node() {
    let dag = Dag::new(&[parse("sin(x*1.50)"), parse("x*1.5"), parse("sin(x*15e-1)")]);
    assert_eq!((dag.nodes.len(), &dag.roots[..]), (4, &[3, 2, 3][..]));
    assert_eq!(dag.to_exprs()[1], parse("x*1.5"));
}

#[test]
fn depth_is_no_limit() {
    let x = Symbol::new("x");
    let deep = (0..25_000).fold(Expr::from(x), |e, _| 1 - max(-e, -1e9) * 1);
    assert_eq!(at(&deep, 1.0, 0.0), 25_001.0);
    assert_eq!(at(&gradient(&deep, &[x])[0], 1.0, 0.0), 1.0);
    assert_eq!(at(&deep.diff(x), 1.0, 0.0), 1.0);
    assert_eq!(deep.substitute(&[]), deep);
    assert!(deep.to_string().starts_with("1 - max(-(1 - max("));
}

#[test]
fn a_long_chain_prints_and_parses() {
    let x = Symbol::new("x");
    let chain = (1..250_000).fold(Expr::from(x), |sum, _| sum + x);
    assert_eq!(at(&parse(&chain.to_string()), 2.0, 0.0), 500_000.0);
}

#[test]
fn shared_parts_are_visited_once() {
    let x = Symbol::new("x");
    let doubled = || (0..200).fold(Expr::from(x), |e, _| &e + &e);
    assert_eq!(doubled(), doubled());
    assert_eq!(at(&doubled().diff(x), 1.0, 0.0), 2f64.powi(200));
    assert_eq!(format!("{:.12}", doubled()), "x + x + (x …");
    assert!(format!("{:?}", doubled()).ends_with('…'));
}
