//! The choices behind an integrator, and the order and tolerances that follow from them.

mod named;

use jetstep_decompose::{POLICY, Settings};
use jetstep_expr::Symbol;
use jetstep_kernel::Target;
use jetstep_real::{Precision, Real};

use crate::{Backend, Error};
pub use named::{OptionKind, OptionValue};

/// The highest order of a Taylor polynomial.
pub const MAX_ORDER: usize = 200;

/// A tolerance this far below the precision still removes drift; a lower one can only mislead.
const LOWEST_TOLERANCE: f64 = 1e-9;
/// The default tolerance in high-accuracy mode, relative to the precision.
const HIGH_ACCURACY_TOLERANCE: f64 = 1.0 / 16384.0;

/// How the size of a step is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepRule {
    /// Each variable has its own scale, the step is checked against the equations, and pulses ahead are seen.
    #[default]
    Checked,
    /// The rule of Biscani and Izzo (2021), which trusts the last two coefficients. It can be silently wrong.
    Paper,
}

/// Which kinds of step an integrator takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Taylor's, and Radau's while the system is so stiff that those cost less.
    #[default]
    Auto,
    /// Taylor's alone.
    Explicit,
    /// Radau's. Only singular points are still left to Taylor's.
    Implicit,
}

impl Method {
    pub(crate) const ALL: [Self; 3] = [Self::Auto, Self::Explicit, Self::Implicit];
}

/// A tolerance for one variable, or for all that have none of their own.
type Tolerance = (Option<Symbol>, f64);

/// All options of a [`Builder`](crate::Builder) and the precision, to be [set by name](Self::set).
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) precision: Option<Precision>,
    pub(crate) rtol: Vec<Tolerance>,
    pub(crate) atol: Vec<Tolerance>,
    pub(crate) order: Option<usize>,
    pub(crate) high_accuracy: bool,
    pub(crate) method: Method,
    pub(crate) step_rule: StepRule,
    pub(crate) max_step: Option<f64>,
    pub(crate) max_steps: Option<u64>,
    pub(crate) allow_stiffness: bool,
    pub(crate) backend: Backend,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) skip_simplifying: bool,
    pub(crate) skip_packing: bool,
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// What the tolerances come to.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy {
    pub order: usize,
    /// The least relative tolerance.
    pub tolerance: f64,
    /// The same, but no less than the precision's epsilon.
    pub attainable: f64,
    /// The most stages of an implicit step.
    pub stages: usize,
    /// The relative error that the checks allow a step.
    pub slack: f64,
    /// For each variable with an absolute tolerance, the size below which that takes over.
    pub floors: Vec<Option<f64>>,
}

impl Options {
    pub(crate) fn accuracy<T: Real>(&self, variables: &[Symbol]) -> Result<Accuracy, Error> {
        if let Some(named) = self.precision.filter(|&named| named != T::PRECISION) {
            let (what, expected) =
                ("the precision in the options".into(), format!("the builder's, {}", T::PRECISION));
            return Err(Error::OutOfRange { what, expected, found: named.to_string() });
        }
        self.rtol.iter().try_for_each(|&rtol| check_rtol(T::PRECISION, rtol).map(drop))?;
        self.atol.iter().try_for_each(|&atol| check_atol(atol).map(drop))?;
        self.max_step.map(check_step_cap).transpose()?;
        self.order.map(check_order).transpose()?;

        let epsilon = T::PRECISION.epsilon();
        let usual = if self.high_accuracy { epsilon * HIGH_ACCURACY_TOLERANCE } else { epsilon };
        let default = self.order.map_or(usual, |order| POLICY.tolerance(order));
        let rtols = for_each(&self.rtol, variables);
        let tolerance = rtols.into_iter().map(|rtol| rtol.unwrap_or(default)).fold(1.0, f64::min);
        let order = self.order.unwrap_or(POLICY.order(tolerance));
        let (least, attainable) = (POLICY.least_floor(T::PRECISION), tolerance.max(epsilon));
        let floor = |atol: f64| (atol / attainable).clamp(least, 1.0 / least);
        Ok(Accuracy {
            order,
            tolerance,
            attainable,
            stages: POLICY.stages(order, tolerance),
            slack: POLICY.slack(T::PRECISION, order, tolerance),
            floors: for_each(&self.atol, variables).into_iter().map(|atol| atol.map(floor)).collect(),
        })
    }

    /// More threads than cores would only wait for one another.
    pub(crate) fn threads_of_one_trajectory(&self) -> usize {
        match self.threads {
            None | Some(1) => 1,
            Some(0) => cores(),
            Some(threads) => threads.min(cores()),
        }
    }

    pub(crate) fn settings<T: Real>(&self, order: usize, batch: usize, target: Target) -> Settings {
        // Order k is a share of about e^(-2k) of the step, and needs two words while its rounding would show.
        // Entire functions take longer steps, whose terms fall later: hence three quarters for double-double.
        let wide_orders = match T::PRECISION {
            Precision::Dd => (3 * order / 4).max(1),
            Precision::F64 if self.high_accuracy => {
                order.saturating_sub(20).clamp(2, 8).min(order.max(2) - 1)
            }
            _ => 0,
        };
        Settings {
            precision: T::PRECISION,
            word: T::Word::PRECISION,
            order,
            wide_orders,
            carry: self.high_accuracy || wide_orders > 0,
            checked: self.step_rule == StepRule::Checked,
            batch,
            pack: !self.skip_packing,
            target,
        }
    }
}

fn check_rtol(precision: Precision, (variable, rtol): Tolerance) -> Result<Tolerance, Error> {
    let lowest = precision.epsilon() * LOWEST_TOLERANCE;
    let range = match rtol {
        _ if (lowest..1.0).contains(&rtol) => return Ok((variable, rtol)),
        ..=0.0 => format!("positive, below 1 and at least {lowest:.1e} in {precision}"),
        ..1.0 => {
            format!("below 1 and at least {lowest:.1e} in {precision} (a higher precision reaches further)")
        }
        _ => format!("below 1 and at least {lowest:.1e} in {precision}"),
    };
    Err(Error::out_of_range(describe("tolerance", variable), range, rtol))
}

fn check_atol((variable, atol): Tolerance) -> Result<Tolerance, Error> {
    let refusal =
        || Error::out_of_range(describe("absolute tolerance", variable), "finite and not negative", atol);
    (0.0..f64::INFINITY).contains(&atol).then_some((variable, atol)).ok_or_else(refusal)
}

fn check_step_cap(cap: f64) -> Result<f64, Error> {
    if cap > 0.0 { Ok(cap) } else { Err(Error::out_of_range("the step cap `max_step`", "positive", cap)) }
}

fn check_order(order: usize) -> Result<usize, Error> {
    let refusal = || Error::out_of_range("the order", format!("from 2 to {MAX_ORDER}"), order as f64);
    (2..=MAX_ORDER).contains(&order).then_some(order).ok_or_else(refusal)
}

fn describe(tolerance: &str, variable: Option<Symbol>) -> String {
    variable.map_or_else(|| format!("the {tolerance}"), |variable| format!("the {tolerance} of `{variable}`"))
}

/// The tolerance of each variable: the last one given for it, or else the last one given for all.
fn for_each(given: &[Tolerance], variables: &[Symbol]) -> Vec<Option<f64>> {
    let given: rustc_hash::FxHashMap<_, _> = given.iter().copied().collect();
    variables.iter().map(|&variable| given.get(&Some(variable)).or(given.get(&None)).copied()).collect()
}
