//! Rule 17: implicit steps. [`Radau`] finds the polynomials, and they take the place of the Taylor series in the kernel's
//! memory. All other rules then apply as they are.
//!
//! Whatever an implicit step cannot do, such as leaving a singular point, is left to Taylor's method: the step has no
//! length, and the next is explicit.

mod control;
mod equations;

use jetstep_decompose::tape::Risk;
use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Lane, Limit, Scheme};
use super::memory::LaneMemory;
use super::{collapse, diagnosis, limits, plan, reach, stiffness, unit};
use crate::Cause;
use crate::control::Phase;
use crate::polynomial::sign;
use crate::radau::{Blocks, Convergence, Equations, Estimate, Radau, Sparsity, Variable};
use control::{Control, End};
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
    check_range(memory)?;
    lane.attempt.takes_limits = is_on_removable_point(lane, memory);
    let (Ok(sparsity), true) = (sparsity, lane.attempt.takes_limits || is_regular(lane, memory)) else {
        pass(lane, memory, None);
        return stiffness::check_forced(memory.program, sparsity);
    };
    let mut control = Control::new(lane, memory, sparsity);
    begin(lane, memory, control.stages);
    let mut length = control.first_length(lane, memory);
    loop {
        let (convergence, estimate) = try_length(lane, memory, sparsity, length, &mut control)?;
        if estimate.ratio > 1.0 {
            match control.shorten(lane, length.to_f64(), convergence, estimate) {
                Some(shorter) if !is_on_singular_point(lane, memory) => {
                    length = T::from_f64(shorter);
                }
                _ => break,
            }
            continue;
        }
        control.plan_next(lane, length.to_f64(), convergence, estimate);
        let natural = install(lane, memory, length);
        plan::limit_step(lane, memory, natural * T::from_f64(control.reach));
        let share = lane.attempt.limit.step / natural;
        match control.judge_end::<T>(lane.attempt.limit.reason, share.to_f64(), length.to_f64()) {
            End::Stands => {
                lane.trajectory.guess.offset = share.to_f64();
                control.conclude(lane, (share * length).to_f64());
                return Ok(());
            }
            End::Again(factor) => length *= share * T::from_f64(factor),
            End::TooNear => break,
        }
    }
    pass(lane, memory, Some(&control));
    Ok(())
}

/// Fails if a variable is about to overflow. Newton's iteration would do so first, and tell nothing of the cause.
fn check_range<T: Real>(memory: &LaneMemory<T>) -> Result<(), Cause> {
    let margin = T::from_f64(POLICY.tiny);
    let overflows = |(track, rate): (&Track, &Track)| {
        !(memory.start(track) * margin).is_finite()
            && sign(memory.start(track)) == sign(memory.coefficient(rate, 0))
    };
    match memory.layout.variables.iter().zip(&memory.layout.rates).position(overflows) {
        Some(variable) => Err(Cause::BlowUp { variable: diagnosis::variable_name(memory.program, variable) }),
        None => Ok(()),
    }
}

/// Whether the equations are smooth where the step starts.
fn is_regular<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> bool {
    (lane.slides() || !memory.has_undefined_rate()) && reach::singular_node(lane, memory).is_none()
}

/// Whether the step starts where a denominator is as good as zero, and the rates have limits.
fn is_on_removable_point<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let denominators: SmallVec<[_; 16]> = reach::denominators(lane, memory).collect();
    if denominators.is_empty() {
        return false;
    }
    lane.look_at(memory, T::ZERO);
    let mut values = denominators.iter().map(|hazard| lane.flow.node(hazard.series, 0));
    values.any(|series| collapse::is_near_zero(series) || unit::is_huge(series.value.recip()))
        && limits::exist(lane, memory)
}

/// Whether only rounding sets the start apart from a pole or a branch point. Shorter tries would not move the state.
fn is_on_singular_point<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let hazards = reach::hazards(lane, memory).map(|(hazard, _)| hazard);
    let singular: Vec<_> =
        hazards.filter(|hazard| matches!(hazard.risk, Risk::Pole | Risk::ZeroBase)).collect();
    lane.look_at(memory, T::ZERO);
    let mut values = singular.iter().map(|hazard| lane.flow.node(hazard.series, 0));
    values.any(|series| series.value != T::ZERO && collapse::is_near_zero(series))
}

/// Tells the workspace where the step starts.
fn begin<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, stages: usize) {
    let (layout, trajectory) = (memory.layout, &mut lane.trajectory);
    let watched = layout.root_functions.len() + layout.hazards.len();
    let new = || Workspace {
        radau: Radau::new(layout.variables.len(), watched, stages),
        powers: Default::default(),
    };
    let radau = &mut lane.workspace.get_or_insert_with(|| Box::new(new())).radau;
    // Rule 13 makes zero of what falls so low, and that must be within the tolerance. The noise floor of rule 2 is left
    // out, as the step finds its own.
    let underflow = POLICY.own_scale * POLICY.least_floor(T::PRECISION);
    for (number, (variable, track)) in radau.variables.iter_mut().zip(&layout.variables).enumerate() {
        let given = trajectory.floors[number].given.max(underflow);
        let (floor, coarse) =
            (given.max(memory.field(track, Field::StartFloor).to_f64()), trajectory.floors[number].coarse);
        *variable = Variable { start: memory.start(track), floor, coarse };
    }
    for (has_roots, track) in radau.has_roots.iter_mut().zip(&layout.root_functions) {
        if unit::is_huge(memory.start(track)) {
            memory.set_field(track, Field::Active, 0.0);
        }
        *has_roots = memory.field(track, Field::Active) != T::ZERO;
    }
    radau.time = memory.clock(Register::Start);
    radau.tolerance = memory.program.accuracy.attainable;
    radau.seed = radau.time.get().to_f64().to_bits();
    if trajectory.controller.phase != Phase::Running || trajectory.controller.implicit.age == 0 {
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
    let found = match lane.attempt.takes_limits || lane.slides() {
        true => solve(&mut Interpreted { lane, memory }),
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
    calm_alarms(memory, &radau.reaches);
    natural
}

/// Spares the watched series that move little the closer look of rules 5 and 7, by the tests that the kernel makes.
fn calm_alarms<T: Real>(memory: &mut LaneMemory<T>, reaches: &[f64]) {
    let (layout, mut reaches) =
        (memory.layout, reaches.iter().map(|reach| reach * (1.0 + 4.0 * POLICY.root_margin)));
    for (track, reach) in layout.root_functions.iter().zip(&mut reaches) {
        if reach < (1.0 - POLICY.clear_share) * memory.start(track).to_f64().abs() {
            memory.set_field(track, Field::Speed, 0.0);
        }
    }
    for ((_, track), reach) in layout.hazards.iter().zip(reaches) {
        let allowed = memory.field(track, Field::Share) * memory.coefficient(track, 0).abs()
            + memory.field(track, Field::Margin);
        memory.set_field(track, Field::Excess, reach - allowed.to_f64());
    }
}

/// Leaves the step to Taylor's method.
fn pass<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, control: Option<&Control>) {
    let (unit, usual) = match control.filter(|_| lane.trajectory.controller.implicit.age > 0) {
        Some(control) => (unit::above(control.explicit_step).copysign(lane.attempt.first_unit), T::ONE),
        None => (lane.attempt.first_unit, lane.attempt.usual),
    };
    unit::set(lane, memory, unit);
    stiffness::turn_explicit(&mut lane.trajectory);
    memory.replace_series(|_, _| T::ZERO);
    lane.trajectory.controller.usual = usual.to_words()[0];
    memory.set_register(Register::Natural, usual.to_words()[0]);
    lane.crossings.clear();
    (lane.attempt.scheme, lane.attempt.limit) = (Scheme::Pass, Limit::default());
    plan::set_step(lane, memory);
}
