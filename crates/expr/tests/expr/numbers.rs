//! Exact decimals.

use jetstep_expr::{Expr, Number};
use jetstep_real::{Dd, F80, F128, Real};

fn number(text: &str) -> Number {
    Number::parse(text).unwrap()
}

#[test]
fn numbers_compare_by_value() {
    for (text, value) in
        [("1.50", 1.5), ("-0.0", 0.0), ("1.0D-3", 1e-3), ("0.3000000000000000400", 0.1 + 0.2)]
    {
        assert_eq!(number(text), Number::from(value));
    }
    assert_eq!(number("1e400"), number("0010.0e399"));
    assert_eq!(number("NaN"), Number::from(-f64::NAN));
    for (text, near) in
        [("0.10000000000000001", 0.1), ("1e-400", 0.0), ("1e400", f64::INFINITY), ("4e-324", 5e-324)]
    {
        assert_ne!(number(text), Number::from(near));
        assert_eq!(number(text).approximate(), near);
    }
    for text in ["", ".", "1e", "1,5", "--1", "1e99999999999999999999"] {
        assert_eq!(Number::parse(text), None, "{text}");
    }
}

#[test]
fn numbers_print_every_digit() {
    for text in
        ["0", "-2.5", "1e-7", "1e300", "-1e-400", "0.12345678901234567890123", "12345678901234567890123"]
    {
        assert_eq!(number(text).to_string(), text);
    }
    assert_eq!(Expr::from(u64::MAX).to_string(), u64::MAX.to_string());
}

#[test]
fn ratios_are_exact_and_in_lowest_terms() {
    assert_eq!(number("-1.5").ratio(), Some((-3, 2)));
    assert_eq!(number("0.1").ratio(), Some((1, 10)));
    assert_eq!(number("0").ratio(), Some((0, 1)));
    assert_eq!(number("9007199254740993").ratio(), Some((9007199254740993, 1)));
    for text in ["1e19", "1e-19", "1e400", "inf", "1.00000000000000000000001"] {
        assert_eq!(number(text).ratio(), None, "{text}");
    }
}

#[test]
fn numbers_are_rounded_once() {
    assert_eq!(Number::from(0.1).to::<F128>(), F128::ONE / F128::from_f64(10.0));
    assert_eq!(Number::from(1e23).to::<F128>(), F128::from_f64(10.0).powi(23));
    assert!(number("1e400").to::<F80>().is_finite());
    // Just above a tie between two f32 values; through f64 it would land on the tie and round down.
    assert_eq!(number("1.000000059604644775390626").to::<f32>(), 1.0 + f32::EPSILON);
}

#[test]
fn values_of_every_precision_survive_in_expressions() {
    fn check<T: Real + Into<Expr>>() {
        for value in [T::PI, -T::ONE / T::from_f64(3e20), T::INFINITY] {
            assert_eq!(value.into().eval::<T>(&[]), Ok(value));
        }
    }
    check::<f32>();
    check::<f64>();
    check::<F80>();
    check::<Dd>();
    check::<F128>();
}
