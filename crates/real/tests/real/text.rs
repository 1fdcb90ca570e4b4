//! Reading and printing.

use jetstep_real::{Dd, F80, F128, Precision, Real};
use proptest::prelude::*;

use crate::{for_each_type, same, seeded, two_to, value};

fn round_trips<T: Real>(x: T) {
    for text in [x.to_decimal(), format!("{x:e}")] {
        assert!(same(T::parse(&text).unwrap(), x), "{} {text}", T::PRECISION);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_value_reads_back(bits: u128) {
        fn check<T: Real>(bits: u128) {
            round_trips(value::<T>(bits));
        }
        for_each_type!(check(bits));
    }

    #[test]
    fn a_short_decimal_prints_as_written(text in r"-?[1-9][0-9]{0,2}\.[0-9]{0,2}[1-9]|[1-9]\.[1-9]e-?[23][0-7]") {
        fn check<T: Real>(text: &str) {
            assert_eq!(T::parse(text).unwrap().to_decimal(), text);
        }
        for_each_type!(check(&text));
    }

    #[test]
    fn the_high_word_is_what_f64_reads(text in r"-?[0-9]{1,30}\.[0-9]{0,30}e-?[0-3]?[0-9]{1,2}") {
        prop_assert!(same(Dd::parse(&text).unwrap().hi(), text.parse().unwrap()));
    }

    #[test]
    fn fixed_digits_print_as_in_f64(bits: u64, eighths in -9999..9999, decimals in 0usize..40) {
        fn check<T: Real>(x: f64, n: usize) {
            let y = T::from_f64(x);
            assert_eq!(format!("{y:.n$} {y:+30.n$e} {y:012.1}"), format!("{x:.n$} {x:+30.n$e} {x:012.1}"));
        }
        for (x, n) in [(f64::from_bits(bits), decimals), (f64::from(eighths) / 8.0, decimals % 4)] {
            check::<F80>(x, n);
            check::<Dd>(x, n);
            check::<F128>(x, n);
        }
    }
}

#[test]
fn edge_values_read_back() {
    fn check<T: Real>() {
        let smallest = T::from_bytes(1u128.to_le_bytes());
        for x in [T::ZERO, T::ONE, T::ONE + T::EPSILON, T::PI, T::INFINITY, T::NAN, smallest] {
            round_trips(x);
            round_trips(-x);
        }
    }
    for_each_type!(check());
    round_trips(Dd::new(1e308, -5e-324));
    round_trips(F128::from_bytes(((0x7fff << 112) - 1u128).to_le_bytes()));
}

#[test]
fn ties_go_to_even_unless_a_distant_digit_breaks_them() {
    let tie = format!("{:.113}", Dd::new(1.0, two_to(-113)));
    assert_eq!(F128::parse(&tie), Some(F128::ONE));
    assert_eq!(F128::parse(&format!("{tie}{}1", "0".repeat(20_000))), Some(F128::ONE + F128::EPSILON));
}

#[test]
fn extreme_text_is_read() {
    fn check<T: Real>() {
        let read = |text: &str| T::parse(text).unwrap();
        assert_eq!(read("1e999999999"), T::INFINITY);
        assert_eq!(read("-1e99999999999999999999999"), -T::INFINITY);
        assert!(same(read("-1e-999999999"), -T::ZERO));
        assert_eq!(read("0e999999999"), T::ZERO);
        assert_eq!(read("+.5E+1"), T::from_f64(5.0));
        assert_eq!(read(&format!("0.{}", "9".repeat(1_000_000))), T::ONE);
        assert_eq!(read(&format!("1{}e-1000000", "0".repeat(1_000_000))), T::ONE);
        assert_eq!(read(&format!("0.{}1e1000001", "0".repeat(1_000_000))), T::ONE);
        for text in ["", ".", "-", "e5", "1e", "1.2.3", " 1", "0x10", "1_0", "--1", "π"] {
            assert_eq!(T::parse(text), None, "{text}");
        }
    }
    for_each_type!(check());
}

#[test]
fn serde_keeps_every_digit() {
    let values = (F80::PI, Dd::new(1.0, 1e-60), -F128::INFINITY, Precision::ALL.to_vec());
    let json = serde_json::to_string(&values).unwrap();
    assert!(json.ends_with(r#""-inf",["f32","f64","f80","dd","f128"]]"#));
    assert_eq!(values, serde_json::from_str(&json).unwrap());
}

#[test]
fn precisions_read_back() {
    assert!(Precision::ALL.iter().all(|&precision| precision.to_string().parse() == Ok(precision)));
    assert!("quad".parse::<Precision>().unwrap_err().to_string().contains("`quad` is not a precision"));
}
