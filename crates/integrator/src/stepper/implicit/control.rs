//! Rule 17: the length and the order of implicit steps. Lengths are in the user's units.

use jetstep_decompose::{POLICY, Register};
use jetstep_real::Real;

use crate::Method;
use crate::radau::{Convergence, Estimate, Sparsity};
use crate::stepper::lane::{Lane, Reason};
use crate::stepper::memory::LaneMemory;
use crate::stepper::{stiffness, unit};

/// What to do about the end of a step.
pub enum End {
    Stands,
    /// Solve again, for this many times the step.
    Again(f64),
    /// It is a root so near the start that only the exact series can tell the order of roots and sides.
    TooNear,
}

/// What the tries of one step have shown.
pub struct Control {
    pub stages: usize,
    most_stages: usize,
    /// How far the polynomials of a try may be used, as a share of its length.
    pub reach: f64,
    tolerance: f64,
    /// The step that Taylor's method would take.
    pub explicit_step: f64,
    /// How many of those cost as much as one try.
    price: f64,
    is_forced: bool,
    tiny: f64,
    /// How many implicit steps in a row have come before.
    age: u8,
    /// The length that was wanted, before any breakpoint.
    first_wanted: f64,
    /// The same, after any tries that have failed.
    wanted: f64,
    tries: u32,
    /// How many of them have been solved again.
    repeats: u32,
    /// The error of the last that was rejected for it.
    last_error: f64,
    /// The length that the factors are for.
    factorised: f64,
}

impl Control {
    pub fn new<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, sparsity: &Sparsity) -> Self {
        let (program, controller) = (memory.program, &lane.trajectory.controller);
        let in_time = |register| memory.register(register).to_f64() * controller.unit.abs();
        let (least, most_stages) = (POLICY.least_time(T::PRECISION), program.accuracy.stages);
        let (explicit_step, tiny) =
            (in_time(Register::Natural).max(least), in_time(Register::Tiny).max(least));
        let wanted = if controller.implicit.step > 0.0 { controller.implicit.step } else { explicit_step };
        let cap = memory.register(Register::Cap).to_f64().min(1.0 / least);
        Self {
            stages: Some(controller.implicit.stages.into())
                .filter(|stages| (1..most_stages).contains(stages))
                .unwrap_or(most_stages),
            most_stages,
            reach: 1.0,
            tolerance: program.accuracy.tolerance,
            explicit_step,
            price: stiffness::price(program, sparsity),
            is_forced: program.options.method == Method::Implicit,
            tiny,
            age: controller.implicit.age,
            first_wanted: wanted,
            wanted: wanted.max(POLICY.leap * tiny).min(cap),
            tries: 0,
            repeats: 0,
            last_error: f64::INFINITY,
            factorised: 0.0,
        }
    }

    pub fn first_length<T: Real>(&self, lane: &Lane<T>, memory: &LaneMemory<T>) -> T {
        let left = unit::left(lane, memory).get() * T::from_f64(lane.trajectory.controller.unit.abs());
        T::from_f64(self.wanted).min(left)
    }

    /// Counts a try, and returns whether the last one's factors will serve it.
    pub fn has_factors_for(&mut self, length: f64) -> bool {
        let serve = self.repeats > 0 && (length / self.factorised - 1.0).abs() < POLICY.racing;
        if !serve {
            (self.factorised, self.tries) = (length, self.tries + 1);
        }
        serve
    }

    /// An implicit step leaves no trace of the fast modes, so the series ahead of it promises more than stability allows.
    pub fn note_decay(&mut self, decay: f64, order: usize) {
        self.explicit_step = self.explicit_step.min(POLICY.stable_reach(order) / decay);
    }

    /// Explicit steps leave their rounding in the fast modes. That of this span is excused, while it is being damped.
    pub fn inherited_span(&self) -> f64 {
        self.explicit_step * POLICY.inherited_steps * 0.25_f64.powi(self.age.into())
    }

    /// The length to try after one that has failed, unless Taylor's method should take over.
    pub fn shorten<T: Real>(
        &mut self,
        lane: &mut Lane<T>,
        length: f64,
        convergence: Convergence,
        estimate: Estimate,
    ) -> Option<f64> {
        let implicit = &mut lane.trajectory.controller.implicit;
        // An error that hardly falls with the step is that of a layer at its start, which explicit steps cross sooner.
        let is_layer = estimate.ratio.is_finite() && estimate.ratio > POLICY.layer_fall * self.last_error;
        if is_layer && implicit.age > 0 && !self.is_forced {
            implicit.step = self.first_wanted;
            return None;
        }
        let factor = if convergence.has_converged {
            self.last_error = estimate.ratio;
            self.root(estimate.ratio / POLICY.aimed_error)
        } else {
            implicit.failures = implicit.failures.saturating_add(1);
            let cancellation = lane.workspace.as_ref().map_or(1.0, |workspace| workspace.radau.cancellation);
            if let Some(fewer) = Some(self.fitting_stages(cancellation)).filter(|&fewer| fewer < self.stages)
            {
                (self.stages, self.factorised) = (fewer, 0.0);
                return Some(length);
            }
            (POLICY.best_contraction / convergence.contraction).min(POLICY.shrink[1])
        };
        let is_known = estimate.ratio.is_finite() || convergence.contraction.is_finite();
        let shorter = length * if is_known { factor.max(1.0 / POLICY.implicit_growth) } else { 0.25 };
        (self.wanted, self.factorised) = (shorter, 0.0);
        self.reach = 1.0;
        let least = if self.is_forced { 0.0 } else { POLICY.least_gain * self.price * self.explicit_step };
        let goes_on = shorter > least.max(self.tiny) && self.tries < POLICY.most_tries;
        implicit.step = shorter;
        goes_on.then_some(shorter)
    }

    /// The most stages whose iteration the rounding in such factors leaves quick.
    fn fitting_stages(&self, cancellation: f64) -> usize {
        let fits =
            |&stages: &usize| POLICY.rounding_contraction(stages, cancellation) < POLICY.best_contraction;
        (5..=self.most_stages).rev().step_by(4).find(fits).unwrap_or(self.most_stages.min(4))
    }

    /// The factor on the length that would make this error 1.
    fn root(&self, error: f64) -> f64 {
        error.powf(-1.0 / (self.stages + 1) as f64)
    }

    /// Chooses the length and the order of the next step, from the first try that stands.
    pub fn plan_next<T: Real>(
        &self,
        lane: &mut Lane<T>,
        length: f64,
        convergence: Convergence,
        estimate: Estimate,
    ) {
        if self.repeats > 0 {
            return;
        }
        let (trajectory, growth) = (&mut lane.trajectory, POLICY.implicit_growth);
        let (implicit, radau) = (
            &mut trajectory.controller.implicit,
            &lane.workspace.as_ref().expect("the step has begun").radau,
        );
        let degree = radau.degree_needed(&trajectory.guess);
        // An error that is all noise tells nothing. But the terms fall about geometrically, so the last that matters does.
        let factor = match estimate.clean > 0.0 {
            true => self.root(estimate.clean / POLICY.aimed_error),
            false => {
                (self.root(radau.tolerance).recip() / radau.tolerance.powf(1.0 / (degree + 1) as f64)).sqrt()
            }
        };
        let (ideal, is_cut) = (length * factor.min(growth), length < self.wanted);
        // Ideal steps change steadily, as they do towards a fold or away from a start (Gustafsson 1994).
        let trend =
            if implicit.ideal > 0.0 && !is_cut { (ideal / implicit.ideal).clamp(0.5, 2.0) } else { 1.0 };
        let accurate = match estimate.clean > 0.0 {
            true => ideal * trend.min((1.0 + 3.0 * trend) / 4.0),
            false => ideal.max(POLICY.blind_growth * length),
        };
        let accurate = accurate.min(if self.tries > 1 { length } else { growth * length });
        let rounding = POLICY.rounding_contraction(self.stages.min(4), radau.cancellation);
        let convergent =
            length * (POLICY.best_contraction / convergence.contraction.max(rounding)).max(POLICY.shrink[1]);
        implicit.failures = implicit.failures.saturating_add((convergent < accurate).into());
        implicit.step = accurate.min(convergent);
        if is_cut && implicit.step > length {
            implicit.step = implicit.step.max(self.wanted);
        } else {
            implicit.ideal = ideal;
        }

        let stages = match is_cut || convergent < accurate {
            true => self.stages.min((degree + 2).next_multiple_of(4)),
            false => (self.stages + 4).next_multiple_of(4),
        };
        implicit.stages = stages.min(self.fitting_stages(radau.cancellation * implicit.step / length)) as u8;
    }

    /// Judges a step that the other rules end at this share of the length that was solved for.
    ///
    /// Between nodes the fast modes are off by up to the tolerance, and their rates by far more. That could give a root
    /// function the wrong slope, so a step that ends on a root is made to end on its last node. And one that a reach
    /// limit or a doubtful root cuts far shorter may have resolved those series too poorly.
    pub fn judge_end<T: Real>(&mut self, reason: Reason, share: f64, length: f64) -> End {
        let (epsilon, off_node) =
            (T::PRECISION.epsilon(), ((self.stages * self.stages) as f64 * (1.0 - share).abs()).min(1.0));
        let is_near =
            share * length <= POLICY.leap * self.tiny || (self.repeats > 0 && share < epsilon.sqrt());
        let end = match reason {
            Reason::Root | Reason::Approach if is_near => End::TooNear,
            _ if self.repeats == POLICY.most_repeats => End::Stands,
            Reason::Root
                if (self.tolerance + POLICY.tiny * epsilon) * off_node > POLICY.same_root * epsilon =>
            {
                End::Again(1.0)
            }
            Reason::Approach if share < POLICY.approach.powi(3) => End::Again(POLICY.approach.powi(-2)),
            Reason::Reach if share < POLICY.shrink[0] => {
                End::Again((POLICY.shrink[0].powi(2) / share).max(1.0))
            }
            _ => End::Stands,
        };
        // The root of the next solution may lie just beyond that of this one.
        self.reach = if reason == Reason::Root { 1.0 + POLICY.root_margin } else { 1.0 };
        self.repeats += 1;
        end
    }

    /// Takes note of the step that will be taken, and of what it saves.
    pub fn conclude<T: Real>(&self, lane: &mut Lane<T>, taken: f64) {
        let (reason, is_at_goal) = (lane.attempt.limit.reason, lane.breakpoint == lane.goal.until);
        let implicit = &mut lane.trajectory.controller.implicit;
        implicit.age = implicit.age.saturating_add(1);
        if reason == Reason::Reach {
            implicit.step = implicit.step.min(2.0 * taken);
        } else if reason == Reason::Accuracy && self.repeats > 1 {
            // The root that it was solved again for was not there, and as long a step would see it again.
            implicit.step = implicit.step.min(POLICY.implicit_growth * taken);
        }
        if reason != Reason::Breakpoint || !is_at_goal {
            implicit.earn(taken / self.explicit_step / self.price - f64::from(self.tries));
        }
    }
}
