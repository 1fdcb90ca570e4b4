//! The circular functions and their inverses.

use std::f64::consts::FRAC_PI_4;
use std::sync::LazyLock;

use dashu_float::{FBig, round::mode::HalfEven};
use dashu_int::IBig;
use dashu_int::ops::DivRemEuclid;

use super::{Dd, NEGLIGIBLE};
use crate::Real;
use crate::binary::Parts;
use crate::ratio::Ratio;
use crate::words::constants::HALF_PI;
use crate::words::{Angle, Triple};

/// The binary places of the exact reduction. After 2^1024 quarter turns it is still within 2^-320, and among the 2^128
/// pairs of words, none is likely to come much closer than 2^-128 to a multiple of π/2.
const PLACES: usize = 1344;

#[inline(always)]
fn angle(x: Dd) -> Angle<f64> {
    let angle = Angle::new(x.pair());
    if angle.margin() >= 0.0 { angle } else { reduce_exactly(x) }
}

/// Divides by π/2 in fixed point, for angles that are huge or very near a multiple of it.
#[cold]
fn reduce_exactly(x: Dd) -> Angle<f64> {
    static QUARTER_TURN: LazyLock<IBig> =
        LazyLock::new(|| (FBig::<HalfEven>::pi(PLACES + 8) << (PLACES as isize - 1)).to_int().value());
    if !x.is_finite() {
        return Angle { quarters: 0.0, rest: Dd::NAN.pair() };
    }
    let fixed = |word: f64| {
        let Parts { negative, significand, exponent } = Parts::of(word);
        let size = IBig::from(significand) << PLACES.saturating_add_signed(exponent as isize);
        if negative { -size } else { size }
    };
    let eighth_turn = &*QUARTER_TURN >> 1;
    let (quarters, rest) = (fixed(x.hi) + fixed(x.lo) + &eighth_turn).div_rem_euclid(&*QUARTER_TURN);
    // Only the places that are right are kept, which makes the rounding quick.
    let rest = Ratio::new((rest - eighth_turn) >> 1024, 2, 1024 - PLACES as isize);
    Angle { quarters: (quarters & 3u8).into(), rest: rest.round::<Dd>().pair() }
}

#[inline(always)]
pub fn sin(x: Dd) -> Dd {
    if x.hi.abs() < NEGLIGIBLE { x } else { Dd::from_pair(angle(x).sin_cos()[0]) }
}

#[inline(always)]
pub fn cos(x: Dd) -> Dd {
    Dd::from_pair(angle(x).sin_cos()[1])
}

#[inline(always)]
pub fn tan(x: Dd) -> Dd {
    if x.hi.abs() < NEGLIGIBLE { x } else { Dd::from_pair(angle(x).tan()) }
}

#[inline(always)]
pub fn atan2(y: Dd, x: Dd) -> Dd {
    let guess = libm::atan2(y.hi, x.hi);
    if !x.is_ordinary() || !y.is_ordinary() {
        let eighths = (guess / FRAC_PI_4).round();
        return Dd::from_triple(Triple::multiple(eighths / 2.0, HALF_PI)).copysign(guess.into());
    }
    let (rise, run) = (y.exponent(), x.exponent());
    if guess.abs() < NEGLIGIBLE {
        return Dd::from_triple(y.scaled(-rise).triple() / x.scaled(-run).triple()).scaled(rise - run);
    }
    // Turned back by the guess, the point has so small a slope that this is its angle. Near π/2 and π an absolute
    // error is all that matters, so the reduction needs no margin.
    let (y, x) = (y.scaled(-rise.max(run)), x.scaled(-rise.max(run)));
    let [sin, cos] = Angle::new(guess.into()).sin_cos();
    let across = y.triple() * cos.into() - x.triple() * sin.into();
    let along = x.triple() * cos.into() + y.triple() * sin.into();
    let slope = across.rounded().over(along.rounded());
    Dd::from_triple(Triple { high: guess, middle: slope.high, low: slope.low })
}

#[inline(always)]
pub fn atan(x: Dd) -> Dd {
    x.atan2(Dd::ONE)
}

#[inline(always)]
pub fn asin(x: Dd) -> Dd {
    x.atan2(other_leg(x))
}

#[inline(always)]
pub fn acos(x: Dd) -> Dd {
    other_leg(x).atan2(x)
}

/// `sqrt(1 - x²)`, accurate near ±1.
#[inline(always)]
fn other_leg(x: Dd) -> Dd {
    Dd::from_triple((Dd::ONE - x.abs()).triple() * x.abs().triple().plus(1.0)).sqrt()
}
