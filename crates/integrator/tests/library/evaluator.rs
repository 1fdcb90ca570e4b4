//! Expressions compiled for many points.

use jetstep::{Error, Evaluator, Expr, Real, abs, atan2, exp, log, max, pi, sign, sin, sqrt, symbols};

use crate::{assert_close, backends, in_every_precision};

#[test]
fn values_are_right_for_any_number_of_points() {
    fn check<T: Real>() {
        let [x, t, y, unused] = symbols(["x", "t", "y", "unused"]);
        let exprs = [
            sqrt(x * x + y * y) / 3,
            sin(t) * exp(-x) + t,
            atan2(y, x),
            abs(x) + max(x, y) * sign(y),
            pi(),
            y.into(),
            t.into(),
            log(t + 1) + (t + 1).pow(x),
        ];
        let expected = |&[x, t, y, _]: &[T; 4]| {
            let kinked = x.abs() + x.max(y) * T::ONE.copysign(y);
            let power = (t + T::ONE).ln() + (t + T::ONE).powf(x);
            [x.hypot(y) / T::from_f64(3.0), t.sin() * (-x).exp() + t, y.atan2(x), kinked, T::PI, y, t, power]
        };
        let point = |i: i32| [i - 17, i, 40 - 3 * i, 0].map(|n| T::from_f64(n.into()) / T::from_f64(21.0));
        for backend in backends::<T>() {
            let mut evaluator = Evaluator::with_backend(&[x, t, y, unused], &exprs, backend).unwrap();
            for count in [0, 1, 37] {
                let points: Vec<_> = (0..count).map(point).collect();
                let values = evaluator.eval_many(points.as_flattened()).unwrap();
                assert_eq!(values.len(), points.len() * exprs.len());
                for (point, row) in points.iter().zip(values.chunks(exprs.len())) {
                    row.iter()
                        .zip(expected(point))
                        .for_each(|(&found, expected)| assert_close(found, expected, 8.0));
                    assert_eq!(evaluator.eval(point).unwrap(), row);
                }
            }
        }
    }
    in_every_precision!(check);
}

#[test]
fn a_sum_of_many_like_terms_is_right() {
    let [x, y] = symbols(["x", "y"]);
    let potential: Expr = (1..=300).map(|k| k / sqrt((x - k).pow(2) + y * y)).sum();
    for backend in backends::<f64>() {
        let mut evaluator =
            Evaluator::with_backend(&[x, y], std::slice::from_ref(&potential), backend).unwrap();
        for (x, y) in [(0.5, 1.0), (150.25, 0.01)] {
            let expected = (1..=300).map(|k| f64::from(k) / f64::hypot(x - f64::from(k), y)).sum();
            assert_close(evaluator.eval(&[x, y]).unwrap()[0], expected, 16.0);
        }
    }
}

#[test]
fn large_terms_cancel_without_rounding_the_small_ones() {
    for count in [20, 150] {
        let names: Vec<_> = (0..count).map(|i| jetstep::Symbol::new(&format!("x{i}"))).collect();
        let sum: Expr = names.iter().map(|&name| Expr::from(name)).sum();
        let point = [&[1e16][..], &vec![1.0; count - 2], &[-1e16]].concat();
        for backend in backends::<f64>() {
            let mut evaluator = Evaluator::with_backend(&names, std::slice::from_ref(&sum), backend).unwrap();
            assert_eq!(evaluator.eval(&point), Ok(vec![count as f64 - 2.0]));
        }
    }
}

#[test]
fn a_point_outside_the_domain_spoils_no_other() {
    let [x] = symbols(["x"]);
    for backend in backends::<f64>() {
        let mut evaluator = Evaluator::<f64>::with_backend(&[x], &[sqrt(x), 1 / x], backend).unwrap();
        let values = evaluator.eval_many(&[-1.0, 4.0, 0.0]).unwrap();
        assert!(values[0].is_nan());
        assert_eq!(values[1..], [-1.0, 2.0, 0.25, 0.0, f64::INFINITY]);
    }
}

#[test]
fn there_may_be_no_inputs_or_no_expressions() {
    let [x, t] = symbols(["x", "t"]);
    for backend in backends::<f64>() {
        let eval = |inputs: &[_], exprs: &[_], point: &[f64]| {
            Evaluator::with_backend(inputs, exprs, backend)?.eval(point)
        };
        assert_eq!(eval(&[], &[Expr::from(1) / 4], &[]), Ok(vec![0.25]));
        assert_eq!(eval(&[t], &[t * t], &[3.0]), Ok(vec![9.0]));
        assert_eq!(eval(&[x], &[], &[3.0]), Ok(vec![]));
        assert_eq!(eval(&[], &[], &[]), Ok(vec![]));
    }
}

#[test]
fn mistakes_are_named() {
    let [speed, sped, t] = symbols(["speed", "sped", "t"]);
    for backend in backends::<f64>() {
        let new = |inputs: &[_], expr: Expr| Evaluator::<f64>::with_backend(inputs, &[expr], backend);
        assert!(new(&[speed], 2 * sped).unwrap_err().to_string().contains("did you mean `speed`?"));
        assert!(matches!(new(&[speed], speed * t), Err(Error::Undefined { name, .. }) if name == "t"));
        assert!(matches!(new(&[t, t], 2 * t), Err(Error::Duplicate { .. })));
        let mut evaluator = new(&[speed, t], speed * t).unwrap();
        assert!(matches!(evaluator.eval(&[1.0]), Err(Error::WrongLength { expected: 2, found: 1, .. })));
        assert!(evaluator.eval_many(&[1.0; 3]).unwrap_err().to_string().contains("a multiple of 2"));
    }
}
