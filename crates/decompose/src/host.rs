//! The functions that a kernel leaves to Rust.

use jetstep_expr::Function;
use jetstep_real::{Dd, Precision, Real};
use smallvec::SmallVec;

#[derive(Clone, Debug)]
pub(crate) enum Callee {
    Function(Function),
    Pow,
    Cbrt,
    RoughLog2,
    RoughExp2,
}

impl Callee {
    /// The name under which the kernel's own mathematics may know it.
    pub(crate) fn intrinsic(&self) -> Option<&str> {
        match self {
            Self::Function(function) => function.intrinsic(),
            Self::Pow => Some("powf"),
            Self::Cbrt => Some("cbrt"),
            Self::RoughLog2 | Self::RoughExp2 => None,
        }
    }

    fn value<T: Real>(&self, args: &[T]) -> T {
        match self {
            Self::Function(function) if function.supports(T::PRECISION) => function.value(args),
            // High-accuracy mode on a function that has only an f64 value.
            Self::Function(function) => T::from_f64(
                function.value(&args.iter().map(|arg| arg.to_f64()).collect::<SmallVec<[_; 8]>>()),
            ),
            Self::Pow => args[0].powf(args[1]),
            Self::Cbrt => args[0].cbrt(),
            Self::RoughLog2 => T::from_f64(args[0].to_f64().log2()),
            Self::RoughExp2 => T::from_f64(args[0].to_f64().exp2()),
        }
    }
}

/// One call in a kernel. Its words hold a vector for each argument, or two if it is wide; the result replaces the
/// first argument.
#[derive(Clone, Debug)]
pub struct HostCall {
    pub(crate) callee: Callee,
    pub(crate) lanes: usize,
    pub(crate) wide: bool,
}

impl HostCall {
    /// Answers the call, lane by lane.
    pub fn answer<W: Real>(&self, words: &mut [W]) {
        let lanes = self.lanes;
        for lane in 0..lanes {
            if self.wide && W::PRECISION == Precision::F64 {
                let join = |arg: &[W]| Dd::from_words([arg[lane].to_f64(), arg[lanes + lane].to_f64()]);
                let args: SmallVec<[Dd; 8]> = words.chunks(2 * lanes).map(join).collect();
                [words[lane], words[lanes + lane]] = self.callee.value(&args).to_words().map(W::from_f64);
            } else {
                let args: SmallVec<[W; 8]> = words.chunks(lanes).map(|arg| arg[lane]).collect();
                words[lane] = self.callee.value(&args);
            }
        }
    }
}
