//! Prints the most double-precision fused multiply-adds that one core does in a second.
//!
//! The loop is in assembly, so that the figure does not depend on how this program is compiled.

use std::process::ExitCode;

#[cfg(target_arch = "x86_64")]
fn peak() -> Option<f64> {
    use std::arch::{asm, is_x86_feature_detected};
    use std::time::Instant;

    const TURNS: u64 = 4_000_000;
    /// Enough independent sums to fill two pipelines of up to six stages.
    const CHAINS: u64 = 12;

    macro_rules! rate {
        ($register:literal, $lanes:literal) => {{
            let start = Instant::now();
            // SAFETY: the caller has detected the instructions. They touch only registers, all declared.
            unsafe {
                asm!(
                    "vzeroall",
                    "2:",
                    ".irp sum, 0,1,2,3,4,5,6,7,8,9,10,11",
                    concat!("vfmadd231pd ", $register, "\\sum, ", $register, "14, ", $register, "15"),
                    ".endr",
                    "dec rcx",
                    "jnz 2b",
                    "vzeroupper",
                    inout("rcx") TURNS => _,
                    clobber_abi("sysv64"),
                    options(nomem, nostack),
                );
            }
            (TURNS * CHAINS * $lanes) as f64 / start.elapsed().as_secs_f64()
        }};
    }

    let wide = is_x86_feature_detected!("avx512f");
    let rates = (0..20).map(|_| if wide { rate!("zmm", 8) } else { rate!("ymm", 4) });
    is_x86_feature_detected!("fma").then(|| rates.fold(0.0, f64::max))
}

#[cfg(not(target_arch = "x86_64"))]
fn peak() -> Option<f64> {
    None
}

fn main() -> ExitCode {
    let Some(rate) = peak() else {
        eprintln!("the peak can be measured only on an x86-64 processor with FMA");
        return ExitCode::FAILURE;
    };
    println!("{rate:e}");
    ExitCode::SUCCESS
}
