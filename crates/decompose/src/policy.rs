//! Every constant of step control. The kernel and the integrator both read them here.
//!
//! The numbers of the rules are those of the manual, in docs/step-control.md.

use jetstep_real::Precision;

use crate::tape::Risk;

/// The constants of step control.
pub struct Policy {
    /// Rule 1: the step is `exp(-2 - safety / (order - 1))` of the radius of convergence.
    pub safety: f64,
    /// Rule 1: each series is kept accurate to this many times its own scale, however large the others are.
    pub own_scale: f64,
    /// Rule 6: a defect that is rounding, and at most this many times too large, is no sign of a blurred rate.
    pub mild_noise: f64,
    /// Rule 2: a variable that starts below this share of the others is a seed, whose coarse floor is as far above it.
    pub seed: f64,
    /// Rule 2: a variable that leaves zero like `t^k`, for `k` up to this, is always sized by that term.
    pub sized_order: usize,
    /// Rule 2: how many times faster than its own series a flat variable may be fed, and still not count as a seed. With
    /// this, no cell is one when heat spreads from a point in up to three dimensions.
    pub spread: f64,
    /// Rule 2: a variable has turned only if it is this many times its allowed error. Below that, its sign is noise.
    pub turn_margin: f64,
    /// Rule 2: a floor that rounding noise has set is looked at again after this many steps.
    pub floor_period: u64,
    /// Rule 4: a span of time is tiny below this many roundings of the time.
    pub tiny: f64,
    /// Rules 4 and 7: the kernel leaves this share of a distance for its own rounding, before it raises the alarm.
    pub alarm_margin: f64,
    /// Rule 6: a spurious pole holds the step at no less than one part in this many of its distance.
    pub spoiling_steps: f64,
    /// Rule 6: how many times a bridge is halved before it is given up. The step before it may be far longer than
    /// anything in the equations, if those were constant.
    pub bridge_halvings: usize,
    /// Rule 6: a bridge from the point itself is first tried at this many times the last step. It is small, since a try
    /// that is too long costs as much as a step.
    pub bridge_growth: f64,
    /// Rule 6: a bridge is given up if its rates are still rough after this many rounds.
    pub bridge_trial_rounds: usize,
    /// Rule 6: the most variables times nodes in a bridge that Newton's method finds. Its matrix is dense.
    pub most_singular_unknowns: usize,
    /// Rule 6: how many times the rates are evaluated with other roundings, to measure their error.
    pub dithers: u32,
    /// Rule 6: the range of `r[0] r[2] / r[1]^2` for a rate that nears a pole: 1 for a simple one, and 0.55 at order 10.
    pub pole_ratio: [f64; 2],
    /// Rule 6: how many points the limit at a 0/0 point is interpolated from. Even, so that none lies on it.
    pub limit_nodes: usize,
    /// Rule 7: a root is placed well if the polynomial's rounding moves it by at most this many roundings of the step.
    pub root_condition: f64,
    /// Rule 7: a step ends this share of the way to a root that its polynomial cannot place.
    pub approach: f64,
    /// Rule 7: roots that differ by no more than this many roundings are one root.
    pub same_root: f64,
    /// Rules 6 to 13: a value within this many times its bound on rounding counts as zero.
    pub noise_margin: f64,
    /// Rule 8: a function rests at zero if its orders up to this one all vanish.
    pub resting_order: usize,
    /// Rule 10: the most rounds of events that fire one another at one instant.
    pub cascade_rounds: usize,
    /// Rule 11: where within a step the defect is checked. No symmetry is likely to single out the golden ratio.
    pub interior: f64,
    /// Rule 11: the least and the greatest factor by which a rejected step shrinks.
    pub shrink: [f64; 2],
    /// Rule 13: a collapsed step that is this many times the last one is recovering.
    pub recovery: f64,
    /// Rule 13: a series that changes by this share of itself in a collapsed step is what holds the step short.
    pub racing: f64,
    /// Rule 13: a leap is tried after each run of this many collapsed steps.
    pub stalls_before_leap: u32,
    /// Rule 13: a leap is this many times the collapsed step, which is at least an eighth of the distance left.
    pub leap: f64,
    /// Rule 13: the most leaps over one point.
    pub most_leaps: u8,
    /// Rule 13: this many collapsed steps can be a failure, beside two for each root function. It allows for two leaps.
    pub stalls_before_failure: u32,
    /// Rule 14: the fewest and the most explicit steps between two looks at stiffness.
    pub look_period: [u64; 2],
    /// Rule 14: the fewest explicit steps that must look stiff before implicit ones are considered.
    pub least_evidence: u64,
    /// Rule 14: implicit steps go on while their credit, in tries, stays above the first of these. It is held below the
    /// second, so that a long gain does not pay for a long loss.
    pub credit: [f64; 2],
    /// Rule 14: an implicit step is given up if it would save less than this share of what it costs.
    pub least_gain: f64,
    /// Rule 14: how many steps pass between two samples of whether the run can end.
    pub stiffness_period: u64,
    /// Rule 14: implicit steps are worth a trial if the upper terms fall by less than this from order to order. The
    /// mode that holds the step short is then some 1e-4 of the solution, or less.
    pub weak_fall: f64,
    /// Rule 14: a step looks stiff if its upper terms fall by less than this factor from order to order.
    pub stiff_fall: f64,
    /// Rule 14: and if it is at least this share of the mean step. Stability holds all steps to much the same length.
    pub stiff_share: f64,
    /// Rule 14: a run is stiff once this many more samples have said so than not.
    pub stiff_looks: u8,
    /// Rule 14: a stiff run fails if it has more steps than this to go.
    pub stiff_steps: f64,
    /// Rule 15: times that differ by no more than this many epsilons of their size are one instant. That covers the
    /// rounding of a grid such as `k * 0.1`.
    pub same_time: f64,
    /// Rule 16: how far an argument may pass the end of a table that fails. It is so many slacks of the largest edge,
    /// but at most this share of the table's width.
    pub table_margin: [f64; 2],
    /// Rule 17: with more stages, the eigenvectors of the method would be too ill conditioned for `f64`.
    pub most_stages: usize,
    /// Rule 17: Newton's iteration leaves at most this share of the tolerance.
    pub newton_share: f64,
    /// Rule 17: it is never trusted to contract faster than this, since some modes may lag behind those that show.
    pub least_contraction: f64,
    /// Rule 17: steps are held so short that it contracts at least this fast.
    pub best_contraction: f64,
    /// Rule 17: corrections that no longer shrink are rounding, if they are within this many times what is allowed.
    pub stalled_roundings: f64,
    /// Rule 17: they no longer shrink if each is this share of the last.
    pub stalled_contraction: f64,
    /// Rule 17: this many times the measured noise of a variable is excused.
    pub implicit_noise: f64,
    /// Rule 17: the rates are evaluated in two words once their noise is this many roundings beyond the tolerance.
    pub harmless_roundings: f64,
    /// Rule 17: a root function that stays clear of zero may be in error by this share of that distance.
    pub clear_share: f64,
    /// Rule 17: a step aims for this share of the error that is allowed.
    pub aimed_error: f64,
    /// Rule 17: the greatest factor from one step, or one try, to the next.
    pub implicit_growth: f64,
    /// Rule 17: the least factor by which a step could grow if its error is all noise.
    pub blind_growth: f64,
    /// Rule 17: an error that a shorter try leaves above this share of what it was is that of a layer at the start.
    pub layer_fall: f64,
    /// Rule 17: the first implicit step may damp the rounding of so many explicit ones.
    pub inherited_steps: f64,
    /// Rule 17: the most tries of one step.
    pub most_tries: u32,
    /// Rule 17: the most times that it is solved again for another end.
    pub most_repeats: u32,
    /// Rule 17: a step that was solved again for a root looks for that this share of its length beyond its end.
    pub root_margin: f64,
}

/// The one policy.
pub const POLICY: Policy = Policy {
    safety: 0.7,
    own_scale: 16.0,
    mild_noise: 16.0,
    seed: 1e-3,
    sized_order: 3,
    spread: 4.0,
    turn_margin: 64.0,
    floor_period: 16,
    tiny: 256.0,
    alarm_margin: 1.0 / 1024.0,
    spoiling_steps: 16.0,
    bridge_halvings: 64,
    bridge_growth: 1.25,
    bridge_trial_rounds: 3,
    most_singular_unknowns: 2048,
    dithers: 6,
    pole_ratio: [0.54, 1.5],
    limit_nodes: 6,
    root_condition: 64.0,
    approach: 15.0 / 16.0,
    same_root: 16.0,
    noise_margin: 4.0,
    resting_order: 4,
    cascade_rounds: 10_000,
    interior: 0.618_033_988_749_895,
    shrink: [0.125, 0.5],
    recovery: 1.05,
    racing: 0.01,
    stalls_before_leap: 20,
    leap: 32.0,
    most_leaps: 6,
    stalls_before_failure: 44,
    look_period: [4, 256],
    least_evidence: 16,
    credit: [-2.0, 4.0],
    least_gain: 0.25,
    stiffness_period: 4096,
    weak_fall: 5.0,
    stiff_fall: 2.5,
    stiff_share: 0.25,
    stiff_looks: 8,
    stiff_steps: 2e7,
    same_time: 2.0,
    table_margin: [16.0, 0.01],
    most_stages: 16,
    newton_share: 0.25,
    least_contraction: 0.05,
    best_contraction: 0.2,
    stalled_roundings: 8.0,
    stalled_contraction: 0.75,
    implicit_noise: 2.0,
    harmless_roundings: 16.0,
    clear_share: 0.01,
    aimed_error: 0.3,
    implicit_growth: 10.0,
    blind_growth: 1.125,
    layer_fall: 0.25,
    inherited_steps: 16.0,
    most_tries: 64,
    most_repeats: 8,
    root_margin: 1.0 / 1024.0,
};

/// How far a series may move in a step without a closer look: `share |a[0]| + margin`.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Reach {
    pub share: f64,
    pub margin: f64,
}

impl Reach {
    /// So far that the kernel never raises the alarm.
    pub const FREE: Self = Self { share: 1e30, margin: f64::INFINITY };
}

impl Policy {
    /// Rule 1: the order for a tolerance, `ceil(1 - ln(tolerance) / 2)`.
    pub fn order(&self, tolerance: f64) -> usize {
        ((1.0 - tolerance.ln() / 2.0).ceil() as usize).max(2)
    }

    /// Rule 1: the tolerance that an order reaches.
    pub fn tolerance(&self, order: usize) -> f64 {
        (2.0 - 2.0 * order as f64).exp()
    }

    /// Rule 1: the order that sets the step. Its term is about `exp(-2 order)` of the state, which must not underflow.
    pub fn sizing_order(&self, word: Precision, order: usize) -> usize {
        if word == Precision::F32 { order.min(20) } else { order }
    }

    /// Rule 2: no variable is measured against less than this, since its error would underflow.
    #[inline]
    pub fn least_floor(&self, precision: Precision) -> f64 {
        if precision == Precision::F32 { 1e-30 } else { 1e-280 }
    }

    /// Rule 3: the least unit of time, and the least step.
    #[inline]
    pub fn least_time(&self, precision: Precision) -> f64 {
        if precision == Precision::F32 { 1e-36 } else { 1e-300 }
    }

    /// Rule 3: the step, in units of time, stays within this factor of 1, so that no coefficient overflows.
    #[inline]
    pub fn band(&self, word: Precision, order: usize) -> f64 {
        let exponent_range = if word == Precision::F32 { 128 } else { 1024 };
        f64::from(1 << (exponent_range / (4 * order.max(1))).clamp(1, 12))
    }

    /// Rule 4: a tiny step, as a share of the time. Long runs in `f32` rely on both words of the clock.
    pub fn tiny_step(&self, precision: Precision) -> f64 {
        self.tiny * precision.epsilon().powi(if precision == Precision::F32 { 2 } else { 1 })
    }

    /// Rule 5: how far a series may move.
    pub fn reach(&self, risk: Risk) -> Reach {
        let (share, margin) = match risk {
            Risk::Growth => (0.5, 4.0),
            Risk::HighPower(_) => (0.5, 0.125),
            Risk::Pole => (0.75, 0.0),
            Risk::Root => (0.999, 0.0),
            Risk::ZeroBase => (Reach::FREE.share, 0.0),
        };
        Reach { share, margin }
    }

    /// Rule 5: how far the base of a power may move if it may pass a peak on the way. A step that has the peak in its
    /// middle has a reach of 8 times the fall to its ends, so those still see `exp(-4)` of the pulse.
    pub fn reach_past_peak(&self, risk: Risk) -> Reach {
        let reach = self.reach(risk);
        let Risk::HighPower(power) = risk else { return reach };
        let most = 16.0 / f64::from(power);
        Reach { share: reach.share.min(most), margin: reach.margin.min(most) }
    }

    /// Rule 5: whether a power is so high that it can be flat through most of the orders.
    pub fn is_high_power(&self, power: f64, order: usize) -> bool {
        power >= (order / 2) as f64
    }

    /// Rule 6: how many points a bridge has. An even number leaves its middle free, and more than 0.7 of the
    /// precision's order would lose as much in conditioning as they gain.
    pub fn bridge_nodes(&self, precision: Precision, order: usize) -> usize {
        (order.min(self.order(precision.epsilon()) * 7 / 10) & !1).max(2)
    }

    /// Rule 6: the widths to find a limit over, as shares of a variable's scale. The first suits a function that bends
    /// on that scale, and the last is still many roundings.
    pub fn limit_widths(&self, precision: Precision) -> impl Iterator<Item = f64> {
        let (widest, narrowest) =
            (precision.epsilon().powf(1.0 / self.limit_nodes as f64), self.least_blur(precision));
        std::iter::successors(Some(widest), |width| Some(width / 16.0))
            .take_while(move |&width| width > narrowest)
    }

    /// Rule 6: the share of its scale that a blurred rate may cost a variable. Rounding is excused up to a quarter of
    /// the digits, as it is in a bridge, or up to what a single step may lose.
    pub fn most_blur(&self, precision: Precision, slack: f64) -> f64 {
        precision.epsilon().sqrt().sqrt().max(slack)
    }

    /// Rule 6: a blurred rate is followed up once it costs this share in a step, which is far above plain rounding.
    pub fn least_blur(&self, precision: Precision) -> f64 {
        precision.epsilon().powf(0.75)
    }

    /// Rule 7: a root function this large is about to overflow, and only its sign is followed.
    pub fn huge(&self, precision: Precision) -> f64 {
        1.0 / self.least_floor(precision)
    }

    /// Rule 11: the defect that is accepted, relative to the scale of a series.
    pub fn slack(&self, precision: Precision, order: usize, tolerance: f64) -> f64 {
        (order + 1) as f64 * tolerance.max(precision.epsilon())
    }

    /// Rule 14: about the longest stable step of Taylor's method, times the rate of the fastest decay.
    #[inline]
    pub fn stable_reach(&self, order: usize) -> f64 {
        1.3 + 0.38 * order as f64
    }

    /// Rule 17: the most stages that pay at a tolerance. They come in fours, and their polynomial must fit the order.
    pub fn stages(&self, order: usize, tolerance: f64) -> usize {
        let fours = [1e-4, 1e-11, 1e-14].into_iter().filter(|&bound| tolerance < bound).count() + 1;
        (4 * fours).min(self.most_stages).min(order & !1)
    }

    /// Rule 17: about how fast Newton's iteration can contract, if cancellation has shrunk a pivot by some factor. The
    /// eigenvectors of the method magnify that rounding, tenfold for every four stages.
    pub fn rounding_contraction(&self, stages: usize, cancellation: f64) -> f64 {
        f64::EPSILON * cancellation * 10_f64.powi(stages.div_ceil(4) as i32)
    }

    /// Rule 17: the most iterations of Newton's method. It must gain half a digit in each.
    pub fn newton_iterations(&self, precision: Precision, tolerance: f64) -> i32 {
        4 - 2 * tolerance.max(precision.epsilon()).log10() as i32
    }
}
