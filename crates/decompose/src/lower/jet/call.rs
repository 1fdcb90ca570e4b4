//! The values of functions: inline where the kernel's own mathematics has them, otherwise from the host.

use jetstep_kernel::math::{self, Approximation};
use jetstep_kernel::{Comparison, Condition, Value};

use crate::host::{Callee, HostCall};
use crate::lower::emitter::Emitter;
use crate::lower::number::{Number, Words};

/// Only so many calls in a kernel's code are inline in two words. Each is a few hundred statements, and this bounds
/// what they add to the build. The number is a judgement.
const MOST_WIDE_INLINE_CALLS: usize = 256;

impl Emitter<'_> {
    pub fn call(self, callee: Callee, args: &[Number]) -> Number {
        let Some((value, unsure)) = callee.intrinsic().and_then(|name| self.inline(name, args)) else {
            return self.call_host(callee, args);
        };
        let (ir, math) = (self.ir, self.math);
        let result = math.accumulator(value);
        let ask_host = || {
            let (zero, exact) = (ir.constant(0.0, unsure.lanes), self.call_host(callee.clone(), args));
            math.assign(result, math.select(unsure, Comparison::Equal, zero, value, exact));
        };
        ir.either(Condition::Any(unsure), ask_host, || {});
        math.read(result)
    }

    /// A function's value, and the lanes in which it is unsure.
    fn inline(self, name: &str, args: &[Number]) -> Option<(Number, Value)> {
        if self.has_inline_math() {
            let words: Vec<_> = args.iter().map(|arg| arg.high).collect();
            math::inline(name, self.ir, &words).map(|inline| (inline.value.into(), inline.unsure))
        } else if self.math.words == Words::Two && self.shared.borrow().hosts.len() < MOST_WIDE_INLINE_CALLS {
            let pairs: Vec<_> = args.iter().map(|&arg| [arg.high, self.math.low(arg)]).collect();
            let Approximation { value: [high, low], unsure } = math::inline_wide(name, self.ir, &pairs)?;
            Some((Number { high, low: Some(low) }, unsure))
        } else {
            None
        }
    }

    pub fn rough_log2(self, x: Value) -> Value {
        if self.has_inline_math() {
            math::rough_log2(self.ir, x)
        } else {
            self.call_host(Callee::RoughLog2, &[x.into()]).high
        }
    }

    pub fn rough_exp2(self, x: Value) -> Value {
        if self.has_inline_math() {
            math::rough_exp2(self.ir, x)
        } else {
            self.call_host(Callee::RoughExp2, &[x.into()]).high
        }
    }

    fn has_inline_math(self) -> bool {
        self.math.words == Words::One && self.plan.settings.word.size() <= 8
    }

    fn call_host(self, callee: Callee, args: &[Number]) -> Number {
        let (ir, lanes, wide) = (self.ir, args[0].high.lanes, self.math.words == Words::Two);
        let at = |vector: usize| self.plan.storage.scratch + vector * usize::from(lanes);
        let words = args.iter().flat_map(|&arg| [Some(arg.high), wide.then(|| self.math.low(arg))]).flatten();
        let count = words.enumerate().map(|(vector, word)| ir.store(at(vector), word)).count();
        let hosts = &mut self.shared.borrow_mut().hosts;
        ir.call(hosts.len(), at(0)..at(count));
        hosts.push(HostCall { callee, lanes: lanes.into(), wide });
        Number { high: ir.load(at(0), lanes), low: wide.then(|| ir.load(at(1), lanes)) }
    }
}
