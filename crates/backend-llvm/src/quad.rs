//! The routines that `f128` instructions turn into. ORC would not find them by itself when jetstep is a shared
//! library, as in Python.
//!
//! Addition and multiplication are nearly all of a step's cost, so they have a fast path for normal numbers, with
//! no branch that is hard to predict. It rounds to nearest, ties to even, like the system's routines behind it.

use std::arch::x86_64::__m128i;
use std::hint::select_unpredictable;
use std::mem::transmute;

const SIGN: u128 = 1 << 127;
const FRACTION_BITS: u32 = 112;
/// The bits of a `u128` that are left below a significand when it is moved to the top.
const SPARE_BITS: u32 = 127 - FRACTION_BITS;
const BIAS: u32 = 16_383;
/// The stored exponents from which no sum can underflow or overflow.
const SAFE: std::ops::Range<u32> = 128..2 * BIAS - 1;

/// The C convention passes an `f128` as it does a vector.
#[allow(improper_ctypes_definitions)]
type Routine = extern "C" fn(__m128i, __m128i) -> __m128i;

/// Each routine's name, ended by a zero byte, and its address.
pub fn routines() -> Vec<(&'static str, *const ())> {
    macro_rules! routines {
        ($($fast:ident => $path:expr),*; $($system:ident)*) => {{
            unsafe extern "C" { $(fn $fast();)* $(fn $system();)* }
            vec![
                $((concat!(stringify!($fast), "\0"), {
                    #[allow(improper_ctypes_definitions)]
                    extern "C" fn routine(a: __m128i, b: __m128i) -> __m128i {
                        // SAFETY: both types are 128 plain bits, and this is the system routine's real signature.
                        unsafe {
                            match $path(transmute::<__m128i, u128>(a), transmute::<__m128i, u128>(b)) {
                                Some(result) => transmute::<u128, __m128i>(result),
                                None => transmute::<*const (), Routine>($fast as *const ())(a, b),
                            }
                        }
                    }
                    routine as *const ()
                }),)*
                $((concat!(stringify!($system), "\0"), $system as *const ()),)*
            ]
        }};
    }
    routines!(
        __addtf3 => add, __subtf3 => subtract, __multf3 => multiply;
        __divtf3 __eqtf2 __netf2 __lttf2 __letf2 __gttf2 __getf2 __unordtf2 sqrtf128
    )
}

#[inline(always)]
fn add(a: u128, b: u128) -> Option<u128> {
    let (large, small) = select_unpredictable(a << 1 < b << 1, (b, a), (a, b));
    if !SAFE.contains(&exponent(large)) {
        return None;
    }
    if exponent(small) == 0 {
        return (small << 1 == 0).then_some(large);
    }
    // The top bit is left free for a carry. Bits that are shifted out leave a trace in the last one.
    let (gap, addend) = ((exponent(large) - exponent(small)).min(127), significand(small) >> 1);
    let aligned = (addend >> gap) | u128::from(addend.trailing_zeros() < gap);
    let signed = select_unpredictable((a ^ b) & SIGN == 0, aligned, aligned.wrapping_neg());
    let sum = (significand(large) >> 1).wrapping_add(signed);
    if sum == 0 {
        return Some(0);
    }
    let lost = sum.leading_zeros();
    Some(round(large & SIGN, exponent(large) + 1 - lost, sum << lost))
}

#[inline(always)]
fn subtract(a: u128, b: u128) -> Option<u128> {
    add(a, b ^ SIGN)
}

#[inline(always)]
fn multiply(a: u128, b: u128) -> Option<u128> {
    let sum = (exponent(a) + exponent(b)).wrapping_sub(BIAS);
    if ![exponent(a), exponent(b), sum].iter().all(|exponent| SAFE.contains(exponent)) {
        return None;
    }
    let (low, high) = significand(a).carrying_mul(significand(b), 0);
    let carry = (high >> 127) as u32;
    let top = select_unpredictable(carry == 1, high, high << 1);
    Some(round((a ^ b) & SIGN, sum + carry, top | u128::from(low != 0)))
}

fn exponent(number: u128) -> u32 {
    ((number & !SIGN) >> FRACTION_BITS) as u32
}

/// Of a normal number, with its leading one in the top bit.
fn significand(number: u128) -> u128 {
    (number << SPARE_BITS) | 1 << 127
}

/// The leading one, and any carry from rounding, are added into the exponent.
fn round(sign: u128, exponent: u32, significand: u128) -> u128 {
    let (kept, rest) = (significand >> SPARE_BITS, significand as u32 % (1 << SPARE_BITS));
    let up = (rest + (kept as u32 & 1) + (1 << (SPARE_BITS - 1)) - 1) >> SPARE_BITS;
    (sign | u128::from(exponent - 1) << FRACTION_BITS) + kept + u128::from(up)
}

#[cfg(test)]
mod tests {
    use jetstep_real::{F128, Real};

    use super::*;

    #[test]
    fn the_fast_paths_give_the_bits_of_the_system() {
        let mut random = fastrand::Rng::with_seed(0);
        let mut fast = 0;
        for _ in 0..200_000 {
            let near =
                *random.choice(&[0, 128, BIAS / 2 + 64, BIAS, BIAS, BIAS, 3 * BIAS / 2, 2 * BIAS]).unwrap();
            let spread = *random.choice(&[1, 3, 130]).unwrap();
            let [a, b] = [(); 2].map(|()| {
                // Long runs of zeros and of ones make ties, carries and cancellation.
                let [dense, run, edge] =
                    [random.u128(..), u128::MAX << random.u32(..128), 1 << random.u32(..128)];
                let fraction = *random
                    .choice(&[dense, dense & run, dense | run, run, !run, run ^ edge, edge, 0])
                    .unwrap();
                let exponent = (near + random.u32(..2 * spread)).saturating_sub(spread).min(2 * BIAS + 1);
                (random.u128(..) & SIGN)
                    | u128::from(exponent) << FRACTION_BITS
                    | (fraction % (1 << FRACTION_BITS))
            });
            let [x, y] = [a, b].map(|bits| F128::from_bytes(bits.to_le_bytes()));
            for (found, expected) in [(add(a, b), x + y), (subtract(a, b), x - y), (multiply(a, b), x * y)] {
                assert!(
                    found.is_none_or(|found| found.to_le_bytes() == expected.to_bytes()),
                    "{a:#x} and {b:#x}"
                );
                fast += usize::from(found.is_some());
            }
        }
        assert!(fast > 300_000);
    }
}
