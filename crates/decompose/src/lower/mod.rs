//! Lowers a plan to the kernel IR: `jet` has the recurrences, and `control` the common path of step control.
//!
//! The same code emits loops and straight lines: an `Index` is a loop counter in the one case and a constant in
//! the other.

mod access;
mod blocks;
mod control;
mod emitter;
mod gather;
mod jet;
mod number;

use std::cell::RefCell;

use jetstep_kernel::{Builder, Kernel};

use crate::host::HostCall;
use crate::plan::Plan;
use emitter::{Emitter, Scope, Shared};
use number::{Arithmetic, Words};

/// The kernel, with its functions in the order of [`crate::Entry`], and the calls that it makes.
pub fn kernel(plan: &Plan) -> (Kernel, Vec<HostCall>) {
    let settings = plan.settings;
    let shared = RefCell::new(Shared { words: plan.storage.layout.words, ..Shared::default() });
    let function = |name: &str, body: fn(Emitter)| {
        let builder = Builder::new(name, settings.word, settings.target.fma && settings.word.size() <= 8);
        let ir = &builder;
        let math =
            Arithmetic { ir, words: Words::One, infinities: plan.wiring.may_overflow || settings.order == 0 };
        let in_registers = &RefCell::new(vec![Scope::default()]);
        body(Emitter { plan, ir, math, shared: &shared, in_registers, regular: None });
        builder.finish()
    };
    let evaluate = || function("evaluate", |emit| emit.evaluate());
    let functions = match settings.order {
        0 => vec![evaluate()],
        1 => vec![evaluate(), function("expand", |emit| emit.differentiate())],
        _ => vec![
            function("evaluate", |emit| {
                emit.evaluate();
                emit.at_order(0).measure_defects();
            }),
            function("expand", |emit| {
                emit.begin_step();
                emit.expand();
            }),
            function("propose", |emit| emit.propose_step()),
            function("advance", |emit| emit.advance()),
        ],
    };
    let Shared { tables, hosts, words, .. } = shared.into_inner();
    (Kernel { word: settings.word, memory: words, tables, functions }, hosts)
}
