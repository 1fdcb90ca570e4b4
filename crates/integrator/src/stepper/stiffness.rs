//! Rule 14: steps that stability holds short, and the choice between explicit and implicit steps.
//!
//! The choice goes by what has been spent and saved, in estimated time. It never reads a clock or the distance to the
//! goal, so a run takes the same steps however it is paused.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::diagnosis::{fastest_variable, nearest_pole, relative_size, variable_name};
use super::lane::{Lane, Reason, Scheme};
use super::memory::LaneMemory;
use super::{floors, implicit, unit};
use crate::control::Implicit;
use crate::program::Program;
use crate::radau::{Refusal, Sparsity};
use crate::{Cause, Method, Options, StepRule, Trajectory};

/// After a step, chooses the kind of the next.
pub fn choose_method<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    let (options, controller) = (&memory.program.options, &mut lane.trajectory.controller);
    if controller.implicit.is_on {
        let is_losing = controller.implicit.credit < POLICY.credit[0] && options.method == Method::Auto;
        if is_losing || controller.stall.count > 0 {
            turn_explicit(&mut lane.trajectory);
        }
    } else if is_explicit_only(options) {
        controller.implicit.next_look = u64::MAX;
    } else if lane.trajectory.steps >= controller.implicit.next_look {
        force(&mut lane.trajectory, memory.program);
        if !lane.trajectory.controller.implicit.is_on
            && (shows_stiffness(lane) || lane.attempt.scheme == Scheme::Bridge)
        {
            look(lane, memory);
        }
    }
}

/// Whether the step just taken was implicit, or far shorter than the next implicit one would be.
pub fn is_among_implicit_steps<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> bool {
    let controller = &lane.trajectory.controller;
    lane.attempt.scheme == Scheme::Radau
        || POLICY.noise_margin * memory.step().to_f64() * controller.unit.abs() < controller.implicit.step
}

fn is_explicit_only(options: &Options) -> bool {
    options.method == Method::Explicit
        || (options.method, options.step_rule) == (Method::Auto, StepRule::Paper)
}

/// Turns to implicit steps if the user has asked for them, unless Taylor's are busy with a singular point.
pub fn force<T: Real>(trajectory: &mut Trajectory<T>, program: &Program) {
    let controller = &mut trajectory.controller;
    controller.implicit.is_on |= program.options.method == Method::Implicit
        && controller.stall.count == 0
        && trajectory.steps >= controller.implicit.next_look;
}

/// Fails if the user has asked for implicit steps that there is no room for.
pub fn check_forced(program: &Program, sparsity: Result<&Sparsity, Refusal>) -> Result<(), Cause> {
    match sparsity {
        Err(Refusal::Memory { needed, limit }) if program.options.method == Method::Implicit => {
            Err(Cause::JacobianTooLarge { needed, limit })
        }
        _ => Ok(()),
    }
}

pub fn turn_explicit<T: Real>(trajectory: &mut Trajectory<T>) {
    let Implicit { doubts, step, failures, .. } = trajectory.controller.implicit;
    let (wait, next_look) = (POLICY.look_period[0], trajectory.steps + POLICY.look_period[0]);
    trajectory.controller.implicit =
        Implicit { next_look, wait, doubts, step, failures, ..Implicit::default() };
}

/// Turns to implicit steps once a weak, fast mode has held short as many explicit ones as would pay for a trial.
fn look<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    // Steps hide a fast mode if they follow a variable's rounding, or are bridges at rest on a removable point.
    let is_blind = lane.attempt.scheme == Scheme::Bridge || floors::any_beyond_noise(&lane.trajectory);
    let (program, is_flat) = (memory.program, is_blind || has_flat_terms(memory, POLICY.weak_fall));
    let implicit = &mut lane.trajectory.controller.implicit;
    let before = implicit.stiff_steps >> implicit.doubts;
    implicit.stiff_steps =
        if is_flat { implicit.stiff_steps + implicit.wait } else { implicit.stiff_steps / 2 };
    let wait = if is_flat { implicit.stiff_steps / 2 } else { 2 * implicit.wait };
    implicit.wait = wait.clamp(POLICY.look_period[0], POLICY.look_period[1]);
    implicit.next_look = lane.trajectory.steps + implicit.wait;
    // The dearer tests are made only each time that the evidence has doubled.
    let evidence = implicit.stiff_steps >> implicit.doubts;
    if evidence < POLICY.least_evidence || evidence.checked_ilog2() <= before.checked_ilog2() {
        return;
    }
    let has_fast_mode = is_blind || has_fast_mode(lane, memory, POLICY.weak_fall);
    let most_work = (evidence as f64 * explicit_cost(program)) as usize;
    let sparsity =
        has_fast_mode.then(|| implicit::sparsity(program, lane.slides(), most_work).ok()).flatten();
    let price = sparsity.map_or(f64::INFINITY, |sparsity| price(program, sparsity));
    let (step, implicit) = (
        memory.step().to_f64() * lane.trajectory.controller.unit.abs(),
        &mut lane.trajectory.controller.implicit,
    );
    implicit.is_on = price <= evidence as f64;
    if implicit.is_on || !has_fast_mode {
        (implicit.stiff_steps, implicit.doubts) = (0, (implicit.doubts + 1).min(32));
    }
    if implicit.is_on {
        // A first try that is too short to pay would tell nothing.
        implicit.step = implicit.step.max(2.0 * price * step);
    }
}

/// Roughly the nanoseconds of a Taylor step, fitted to the workloads of the race. Only the ratio to those of an implicit
/// step matters.
fn explicit_cost(program: &Program) -> f64 {
    let (order, [convolutions, operands]) =
        (program.accuracy.order as f64, program.operations.map(|count| count as f64));
    order * (8.0 + 0.3 * (convolutions * order / 2.0 + operands))
}

/// How many Taylor steps cost as much as one try of an implicit step.
pub fn price(program: &Program, sparsity: &Sparsity) -> f64 {
    let stages = program.accuracy.stages;
    let [variables, operands, passes, blocks, sets] = [
        program.tape.rates.len(),
        program.operations[1],
        sparsity.passes(),
        stages.div_ceil(4),
        stages.div_ceil(8),
    ]
    .map(|count| count as f64);
    let [solving, factorising] = sparsity.products().map(|products| 2.0 * sets * products as f64);
    let iteration = blocks * (0.7 * operands + 4.0 * blocks * variables) + solving;
    let cost = 1500.0 + 60.0 * variables + 2.0 * passes * operands + factorising + stages as f64 * iteration;
    1.0 + cost / explicit_cost(program)
}

/// A step that something else has cut short shows nothing either way.
fn shows_stiffness<T: Real>(lane: &Lane<T>) -> bool {
    matches!(lane.attempt.scheme, Scheme::Taylor | Scheme::Removable)
        && matches!(lane.attempt.limit.reason, Reason::Accuracy | Reason::Defect)
}

/// Where accuracy sets the step, each term of a series is some seven times smaller than the one before. Where
/// stability does, the upper terms are those of a fast mode at the edge of growing, and hardly fall at all.
fn has_flat_terms<T: Real>(memory: &LaneMemory<T>, fall: f64) -> bool {
    let (order, step) = (memory.order(), memory.step().to_f64());
    let largest = |k: usize| {
        let size = |track| relative_size(memory, track, k).max(relative_size(memory, track, k - 1) / step);
        memory.layout.variables.iter().map(size).fold(0.0, f64::max)
    };
    let middle = (order / 2 + 2).min(order - 1);
    largest(middle) < largest(order) * (fall * step).powi((order - middle) as i32)
}

/// The terms of a weak, fast forcing hardly fall either. But no mode is that fast, and no method could skip it.
fn has_fast_mode<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, fall: f64) -> bool {
    fastest_mode(lane, memory) * fall >= memory.order() as f64 / 2.0
}

/// Samples the last step, and fails if the run has too far to go in steps that stability or Newton's iteration holds short.
pub fn sample<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Result<(), Cause> {
    let (program, now) = (memory.program, unit::elapsed(lane));
    let controller = &mut lane.trajectory.controller;
    let mean = (now - std::mem::replace(&mut controller.sampled, now)).abs() / POLICY.stiffness_period as f64;
    let (failures, step) =
        (std::mem::take(&mut controller.implicit.failures), memory.step().to_f64() * controller.unit.abs());
    let is_implicit = lane.attempt.scheme == Scheme::Radau;
    let is_held = match is_implicit {
        true => u64::from(failures) > POLICY.stiffness_period / 2,
        // A weak singularity has flat terms too, but the steps near one are far shorter than the mean.
        false if shows_stiffness(lane) => {
            has_flat_terms(memory, POLICY.stiff_fall) && step >= POLICY.stiff_share * mean
        }
        false => return Ok(()),
    };
    let controller = &mut lane.trajectory.controller;
    controller.stiffness = match is_held {
        true => (controller.stiffness + 1).min(POLICY.stiff_looks + 2),
        false => controller.stiffness.saturating_sub(1),
    };
    if !controller.is_stiff() {
        return Ok(());
    }
    let steps = lane.goal.until.minus(lane.trajectory.clock).get().to_f64().abs() / mean;
    let is_hopeless =
        (POLICY.stiff_steps..f64::INFINITY).contains(&steps) && !program.options.allow_stiffness;
    // A variable that runs into a pole can drive others ever faster, long before it overflows itself.
    if let Some((variable, _)) =
        nearest_pole(memory).filter(|&(_, growth)| is_hopeless && growth * steps > 1e3)
    {
        Err(Cause::BlowUp { variable: variable_name(program, variable) })
    } else if !is_implicit && !has_fast_mode(lane, memory, POLICY.stiff_fall) {
        lane.trajectory.controller.stiffness = 0;
        Ok(())
    } else if is_hopeless {
        dead_end(lane, memory, mean, steps).map_or(Ok(()), Err)
    } else {
        Ok(())
    }
}

/// Why a stiff run can do no better than so many steps of this length, unless implicit ones may yet help.
fn dead_end<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, step: f64, steps: f64) -> Option<Cause> {
    let (program, doubts) = (memory.program, lane.trajectory.controller.implicit.doubts);
    let stiff = |advice| Cause::Stiff {
        variable: variable_name(program, fastest_variable(memory)),
        step,
        steps,
        advice,
    };
    if lane.attempt.scheme == Scheme::Radau {
        Some(Cause::NoConvergence { step, steps })
    } else if is_explicit_only(&program.options) {
        Some(stiff("let it take implicit steps"))
    } else if let Err(Refusal::Memory { needed, limit }) =
        implicit::sparsity(program, lane.slides(), usize::MAX)
    {
        Some(Cause::JacobianTooLarge { needed, limit })
    } else {
        // Where implicit steps are very dear, they may not have had a fair trial.
        (doubts >= 2).then(|| stiff("implicit steps do no better, so try another `atol` or precision"))
    }
}

/// The step times the largest size of an eigenvalue of the Jacobian, by power iteration from the highest terms.
fn fastest_mode<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> f64 {
    let (tracks, step) = (&memory.layout.variables, memory.step());
    let mut direction: Vec<T> =
        tracks.iter().map(|track| memory.coefficient(track, memory.order())).collect();
    lane.look_at_end(memory);
    let mut growth = || {
        lane.flow.multiply_by_jacobian(&mut direction);
        let relative = |(&part, track): (&T, _)| part.abs() / floors::scale(memory, track, step);
        let size = direction.iter().zip(tracks).map(relative).fold(T::ZERO, T::max);
        direction.iter_mut().for_each(|part| *part /= size);
        (size * step).to_f64()
    };
    // The first products only find the mode. The others are averaged, since that of an oscillation turns.
    let growths: [f64; 8] = std::array::from_fn(|_| growth());
    growths[4..].iter().product::<f64>().powf(0.25).max(0.0)
}
