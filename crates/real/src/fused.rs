//! Chooses fused multiply-add at run time, and with it vectors of four `f64`.
//!
//! A build for any x86-64 processor has vectors of two, and makes each `mul_add` a call.

/// Runs `function`, compiled with the instruction if the processor has it. The bits are the same either way. Only code
/// that is inlined into `function` gains.
#[inline(always)]
pub fn run<R>(function: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("fma") {
        #[target_feature(enable = "fma")]
        fn with_fma<R>(function: impl FnOnce() -> R) -> R {
            function()
        }
        // SAFETY: the processor has the feature.
        return unsafe { with_fma(function) };
    }
    without_fma(function)
}

/// Kept apart, so that the choice above needs no stack frame.
#[inline(never)]
fn without_fma<R>(function: impl FnOnce() -> R) -> R {
    function()
}
