//! Arithmetic and functions of `F80` and `F128` on x86-64 Linux, from the x87 unit, the compiler's
//! runtime and glibc.
//!
//! Stable Rust cannot name `long double` or `_Float128`, so assembly makes the calls. Every
//! function here is for those two types only.

use std::arch::asm;
use std::arch::x86_64::__m128i;
use std::mem::transmute;

use crate::binary::{from_bits, to_bits};
use crate::{Precision, Real};

/// A C function, whose true signature Rust cannot write.
type Function = unsafe extern "C" fn();

/// The ten bytes that the x87 unit loads and stores.
#[derive(Default)]
#[repr(C)]
struct X87(u64, u16);

impl X87 {
    #[inline]
    fn of<T: Real>(x: T) -> Self {
        Self(to_bits(x) as u64, (to_bits(x) >> 64) as u16)
    }

    #[inline]
    fn value<T: Real>(self) -> T {
        from_bits(u128::from(self.1) << 64 | u128::from(self.0))
    }
}

/// The arguments of a call, padded to three.
#[inline]
fn registers<T: Real>(args: &[T]) -> [__m128i; 3] {
    let bits: [u128; 3] = std::array::from_fn(|i| args.get(i).map_or(0, |&x| to_bits(x)));
    // SAFETY: both are 48 plain bytes.
    unsafe { transmute(bits) }
}

/// # Safety
/// `function` must take at most three `long double`s and return one.
#[inline]
unsafe fn call_f80<T: Real>(function: Function, args: &[T]) -> T {
    let [a, b, c] = registers(args);
    let mut result = X87::default();
    // SAFETY: the System V ABI passes these on the stack, which stays aligned and is restored, and
    // returns in st(0). The callee preserves r12.
    unsafe {
        asm!(
            "sub rsp, 48",
            "movups [rsp], xmm0",
            "movups [rsp + 16], xmm1",
            "movups [rsp + 32], xmm2",
            "call {function}",
            "add rsp, 48",
            "fstp tbyte ptr [r12]",
            function = in(reg) function, in("r12") &raw mut result,
            in("xmm0") a, in("xmm1") b, in("xmm2") c, clobber_abi("C"),
        );
    }
    result.value()
}

/// # Safety
/// `function` must take at most three `_Float128`s and return one.
#[inline]
unsafe fn call_f128<T: Real>(function: Function, args: &[T]) -> T {
    let [mut a, b, c] = registers(args);
    // SAFETY: the System V ABI passes these from xmm0 up and returns in xmm0, which is 16 plain bytes.
    unsafe {
        asm!("call {}", in(reg) function, inout("xmm0") a, in("xmm1") b, in("xmm2") c, clobber_abi("C"));
        from_bits(transmute::<__m128i, u128>(a))
    }
}

macro_rules! arithmetic {
    ($($name:ident: $instruction:literal $f128:ident;)*) => {$(
        #[inline]
        pub fn $name<T: Real>(a: T, b: T) -> T {
            unsafe extern "C" {
                fn $f128();
            }
            if T::PRECISION == Precision::F80 {
                let (mut a, b) = (X87::of(a), X87::of(b));
                // SAFETY: this touches only `a` and `b`, and leaves the x87 stack empty.
                unsafe {
                    asm!(
                        "fld tbyte ptr [{a}]", "fld tbyte ptr [{b}]", $instruction, "fstp tbyte ptr [{a}]",
                        a = in(reg) &raw mut a, b = in(reg) &raw const b,
                        out("st(0)") _, out("st(1)") _, out("st(2)") _, out("st(3)") _,
                        out("st(4)") _, out("st(5)") _, out("st(6)") _, out("st(7)") _, options(nostack),
                    );
                }
                a.value()
            } else {
                // SAFETY: the runtime's function takes two `_Float128`s and returns one.
                unsafe { call_f128($f128, &[a, b]) }
            }
        }
    )*};
}

arithmetic! {
    add: "faddp st(1), st" __addtf3;
    sub: "fsubp st(1), st" __subtf3;
    mul: "fmulp st(1), st" __multf3;
    div: "fdivp st(1), st" __divtf3;
}

macro_rules! functions {
    ($($name:ident($($arg:ident),*): $f80:ident $f128:ident;)*) => {$(
        #[inline]
        pub fn $name<T: Real>($($arg: T),*) -> T {
            #[link(name = "m")]
            unsafe extern "C" {
                fn $f80();
                fn $f128();
            }
            // SAFETY: the table pairs each function with its C names for these two types.
            unsafe {
                match T::PRECISION {
                    Precision::F80 => call_f80($f80, &[$($arg),*]),
                    _ => call_f128($f128, &[$($arg),*]),
                }
            }
        }
    )*};
}

functions! {
    mul_add(x, a, b): fmal fmaf128;
    sqrt(x): sqrtl sqrtf128;
    cbrt(x): cbrtl cbrtf128;
    exp(x): expl expf128;
    exp_m1(x): expm1l expm1f128;
    ln(x): logl logf128;
    ln_1p(x): log1pl log1pf128;
    sin(x): sinl sinf128;
    cos(x): cosl cosf128;
    tan(x): tanl tanf128;
    asin(x): asinl asinf128;
    acos(x): acosl acosf128;
    atan(x): atanl atanf128;
    atan2(y, x): atan2l atan2f128;
    sinh(x): sinhl sinhf128;
    cosh(x): coshl coshf128;
    tanh(x): tanhl tanhf128;
    asinh(x): asinhl asinhf128;
    acosh(x): acoshl acoshf128;
    atanh(x): atanhl atanhf128;
    erf(x): erfl erff128;
    powf(x, y): powl powf128;
    hypot(x, y): hypotl hypotf128;
}
