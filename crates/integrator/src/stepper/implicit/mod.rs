//! Rule 17: implicit steps. [`Radau`] finds the polynomials, and they take the place of the Taylor series in the kernel's
//! memory. All other rules then apply as they are.
//!
//! Whatever an implicit step cannot do, such as leaving a singular point, is left to Taylor's method: the step has no
//! length, and the next is explicit.

mod control;
mod equations;

use jetstep_decompose::{POLICY, Register};
use jetstep_real::Real;

use super::lane::{Lane, Limit, Reason, Scheme};
use super::memory::LaneMemory;
use super::{plan, stiffness, unit};
use crate::Cause;
use crate::control::Phase;
use crate::radau::{Blocks, Convergence, Equations, Estimate, Radau, Sparsity, Variable};
use control::Control;
use equations::{Compiled, Interpreted};
pub use equations::{Shared, StageMemories, sparsity};

/// A lane's room for its implicit steps.
#[derive(Clone)]
pub struct Workspace<T: Real> {
    radau: Radau<T>,
    /// Of the variables, and of the watched series.
    powers: [Blocks<T>; 2],
}

/// Finds the polynomials of an implicit step and where it ends, or else passes.
pub fn choose_step<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) -> Result<(), Cause> {
    let sparsity = sparsity(memory.program, lane.slides(), usize::MAX);
    let (Ok(sparsity), true) = (sparsity, lane.slides() || !memory.has_undefined_rate()) else {
        pass(lane, memory, None);
        return stiffness::check_forced(memory.program, sparsity);
    };
    let mut control = Control::new(lane, memory, sparsity);
    begin(lane, memory, control.stages);
    let mut length = control.first_length(lane, memory);
    let mut nears_root = false;
    loop {
        let (convergence, estimate) = try_length(lane, memory, sparsity, length, &mut control)?;
        #[cfg(feature="trace")] if std::env::var_os("TR").is_some() { eprintln!("t {:.9e} h {:.2e} s {} conv {} th {:.2} err {:.1e} {:.1e} hT {:.1e} {:?}", lane.trajectory.time().to_f64(), length.to_f64(), control.stages, convergence.has_converged, convergence.contraction, estimate.ratio, estimate.clean, control.explicit_step, (lane.trajectory.steps, lane.trajectory.controller.implicit.doubts, lane.trajectory.controller.implicit.credit as f32)); } //TRACE
        if estimate.ratio > 1.0 {
            match control.shorten(lane, length.to_f64(), convergence, estimate) {
                Some(shorter) => length = T::from_f64(shorter),
                None => return Ok(pass(lane, memory, Some(&control))),
            }
            continue;
        }
        control.plan_next(lane, length.to_f64(), convergence, estimate);
        let natural = install(lane, memory, length);
        // The root of a second solution may lie just beyond that of the first.
        plan::limit_step(lane, memory, natural * T::from_f64(if nears_root { 1.0 + POLICY.root_margin } else { 1.0 }));
        let Limit { step, reason } = lane.attempt.limit;
        let share = (step / natural).to_f64();
        if step == T::ZERO {
            // The exact series and the polynomial disagree on a side, within the layer that this step would skip.
            return Ok(pass(lane, memory, Some(&control)));
        } else if !control.solves_again(reason, share, memory) {
            lane.trajectory.guess.offset = share;
            control.conclude(lane, share * length.to_f64());
            return Ok(());
        }
        (length, nears_root) = (length * (step / natural), reason == Reason::Root);
    }
}

/// Tells the workspace where the step starts.
fn begin<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, stages: usize) {
    use jetstep_decompose::Field::{Active, StartFloor};
    let (layout, trajectory) = (memory.layout, &mut lane.trajectory);
    let watched = layout.root_functions.len() + layout.hazards.len();
    let new = || Workspace { radau: Radau::new(layout.variables.len(), watched, stages), powers: Default::default() };
    let radau = &mut lane.workspace.get_or_insert_with(|| Box::new(new())).radau;
    for (number, (variable, track)) in radau.variables.iter_mut().zip(&layout.variables).enumerate() {
        // The noise floor of rule 2 holds for explicit steps alone.
        let given = memory.program.accuracy.floors[number].unwrap_or(POLICY.least_floor(T::PRECISION));
        let (floor, coarse) = (given.max(memory.field(track, StartFloor).to_f64()), trajectory.floors[number].coarse);
        *variable = Variable { start: memory.start(track), floor, coarse };
    }
    for (has_roots, track) in radau.has_roots.iter_mut().zip(&layout.root_functions) {
        if unit::is_huge(memory.start(track)) {
            memory.set_field(track, Active, 0.0);
        }
        *has_roots = memory.field(track, Active) != T::ZERO;
    }
    radau.time = memory.clock(Register::Start);
    radau.tolerance = memory.program.accuracy.tolerance.max(T::PRECISION.epsilon());
    radau.seed = radau.time.get().to_f64().to_bits();
    if trajectory.controller.phase != Phase::Running {
        trajectory.guess.degree = 0;
    }
}

/// Solves the collocation equations for a step of this length, in the user's units. If that fails, the estimate is
/// infinite.
fn try_length<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    sparsity: &Sparsity,
    length: T,
    control: &mut Control,
) -> Result<(Convergence, Estimate), Cause> {
    let mut workspace = lane.workspace.take().expect("the step has begun");
    let (radau, signed) = (&mut workspace.radau, if lane.trajectory.is_forward() { length } else { -length });
    radau.start_from(&lane.trajectory.guess, signed, control.stages);
    let is_factorised = control.has_factors_for(length.to_f64());
    let mut solve = |equations: &mut dyn Equations<T>| {
        if !is_factorised {
            radau.linearise(equations, sparsity);
        }
        control.note_decay(radau.fastest_decay, memory.order());
        radau.find_noise(equations, sparsity, control.inherited_span());
        let convergence = radau.iterate(equations, sparsity, radau.tolerance);
        let failed = Estimate { ratio: f64::INFINITY, clean: f64::INFINITY };
        (convergence, if convergence.has_converged { radau.estimate(equations, sparsity) } else { failed })
    };
    let found = match lane.slides() {
        true => solve(&mut Interpreted { lane, program: memory.program }),
        false => solve(&mut Compiled::new(lane, memory)?),
    };
    if found.1.ratio.is_finite() {
        radau.remember(&mut lane.trajectory.guess);
    } else {
        lane.trajectory.guess.degree = 0;
    }
    lane.workspace = Some(workspace);
    Ok(found)
}

/// Writes the polynomials, in a unit of time that suits their length. Returns that length in the unit.
fn install<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, length: T) -> T {
    let unit = unit::above(length.to_f64());
    unit::set(lane, memory, unit.copysign(lane.trajectory.controller.unit));
    let Workspace { radau, powers } = &mut **lane.workspace.as_mut().expect("the step has begun");
    let (count, stages, natural) = (radau.variables.len(), radau.stages(), length * T::from_f64(1.0 / unit));
    radau.powers(false, &mut powers[0]);
    if !radau.has_roots.is_empty() {
        radau.powers(true, &mut powers[1]);
    }
    let (mut factors, per_natural) = ([natural.recip(); POLICY.most_stages], natural.recip());
    (1..stages).for_each(|k| factors[k] = factors[k - 1] * per_natural);
    memory.replace_series(|series, k| match series.checked_sub(count) {
        _ if k > stages => T::ZERO,
        None => powers[0].get(series, k - 1) * factors[k - 1],
        Some(watched) => powers[1].get(watched, k - 1) * factors[k - 1],
    });
    natural
}

/// Leaves the step to Taylor's method.
fn pass<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, control: Option<&Control>) {
    if let Some(control) = control {
        unit::set(lane, memory, unit::above(control.explicit_step).copysign(lane.trajectory.controller.unit));
    }
    stiffness::turn_explicit(&mut lane.trajectory);
    memory.replace_series(|_, _| T::ZERO);
    memory.set_register(Register::Natural, Real::ONE);
    lane.crossings.clear();
    (lane.attempt.scheme, lane.attempt.limit) = (Scheme::Pass, Limit::default());
    plan::set_step(lane, memory);
}

/// For each variable, how far the slope of its polynomial may be from its rate, in the unit of time. A fast mode
/// magnifies errors that are within the tolerance.
pub fn slope_errors<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Vec<f64> {
    let workspace = lane.workspace.as_ref().filter(|_| lane.attempt.scheme == Scheme::Radau);
    let known = workspace.zip(workspace.and_then(|_| sparsity(memory.program, lane.slides(), usize::MAX).ok()));
    let errors = known.map_or(Vec::new(), |(workspace, sparsity)| workspace.radau.rate_errors(sparsity));
    errors.into_iter().map(|error| POLICY.noise_margin * error * lane.trajectory.controller.unit.abs()).collect()
}
