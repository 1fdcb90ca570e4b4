//! The values of functions: inline where the kernel's own mathematics has them, otherwise from the host.

use jetstep_kernel::{Comparison, Condition, Value, math};

use crate::host::{Callee, HostCall};
use crate::lower::emitter::Emitter;
use crate::lower::number::{Number, Words};

impl Emitter<'_> {
    pub fn call(self, callee: Callee, args: &[Number]) -> Number {
        let ir = self.ir;
        let words: Vec<_> = args.iter().map(|arg| arg.high).collect();
        let name = callee.intrinsic().filter(|_| self.has_inline_math());
        let Some(inline) = name.and_then(|name| math::inline(name, ir, &words)) else {
            return self.call_host(callee, args);
        };
        let result = ir.variable(inline.value);
        let ask_host = || {
            let (zero, exact) =
                (ir.constant(0.0, inline.value.lanes), self.call_host(callee.clone(), args).high);
            ir.assign(result, ir.select(inline.unsure, Comparison::Equal, zero, inline.value, exact));
        };
        ir.either(Condition::Any(inline.unsure), ask_host, || {});
        ir.read(result).into()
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
