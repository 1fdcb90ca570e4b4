//! The choices behind an integrator, and the order and tolerances that follow from them.

use jetstep_decompose::{POLICY, Settings};
use jetstep_expr::Symbol;
use jetstep_kernel::Target;
use jetstep_real::{Precision, Real};

use crate::{Backend, Error};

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

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// Tolerances for one variable, or for all that have none of their own.
    pub rtol: Vec<(Option<Symbol>, f64)>,
    pub atol: Vec<(Option<Symbol>, f64)>,
    pub order: Option<usize>,
    pub high_accuracy: bool,
    pub step_rule: StepRule,
    pub max_step: Option<f64>,
    pub max_steps: Option<u64>,
    pub allow_stiffness: bool,
    pub backend: Backend,
    pub memory_limit: Option<u64>,
    pub skip_simplifying: bool,
    pub skip_packing: bool,
}

/// What the tolerances come to.
#[derive(Clone, Debug)]
pub(crate) struct Accuracy {
    pub order: usize,
    /// The least relative tolerance.
    pub tolerance: f64,
    /// For each variable with an absolute tolerance, the size below which that takes over.
    pub floors: Vec<Option<f64>>,
}

impl Options {
    pub fn accuracy<T: Real>(&self, variables: &[Symbol]) -> Result<Accuracy, Error> {
        let epsilon = T::PRECISION.epsilon();
        let lowest = epsilon * LOWEST_TOLERANCE;
        let name = |kind: &str, variable: Option<Symbol>| match variable {
            Some(variable) => format!("the {kind} of `{variable}`"),
            None => format!("the {kind}"),
        };
        if let Some(&(variable, rtol)) = self.rtol.iter().find(|(_, rtol)| !(lowest..1.0).contains(rtol)) {
            let advice = if (0.0..lowest).contains(&rtol) && rtol > 0.0 {
                " (a higher precision reaches further)"
            } else {
                ""
            };
            let range = format!("below 1 and at least {lowest:.1e} in {}{advice}", T::PRECISION);
            return Err(Error::out_of_range(name("tolerance", variable), range, rtol));
        }
        if let Some(&(variable, atol)) =
            self.atol.iter().find(|(_, atol)| !(0.0..f64::INFINITY).contains(atol))
        {
            return Err(Error::out_of_range(
                name("absolute tolerance", variable),
                "finite and not negative",
                atol,
            ));
        }
        if let Some(cap) = self.max_step.filter(|cap| cap.is_nan() || *cap <= 0.0) {
            return Err(Error::out_of_range("the step cap", "positive", cap));
        }
        if let Some(order) = self.order.filter(|order| !(2..=MAX_ORDER).contains(order)) {
            return Err(Error::out_of_range("the order", format!("from 2 to {MAX_ORDER}"), order as f64));
        }

        let usual = if self.high_accuracy { epsilon * HIGH_ACCURACY_TOLERANCE } else { epsilon };
        let default = self.order.map_or(usual, |order| POLICY.tolerance(order));
        let rtols = for_each(&self.rtol, variables);
        let tolerance = rtols.into_iter().map(|rtol| rtol.unwrap_or(default)).fold(1.0, f64::min);
        let order = self.order.unwrap_or(POLICY.order(tolerance));
        let least = POLICY.least_floor(T::PRECISION);
        let floor = |atol: f64| (atol / tolerance.max(epsilon)).clamp(least, 1.0 / least);
        Ok(Accuracy {
            order,
            tolerance,
            floors: for_each(&self.atol, variables).into_iter().map(|atol| atol.map(floor)).collect(),
        })
    }

    pub fn settings<T: Real>(&self, order: usize, batch: usize, target: Target) -> Settings {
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

/// The tolerance of each variable: the last one given for it, or else the last one given for all.
fn for_each(given: &[(Option<Symbol>, f64)], variables: &[Symbol]) -> Vec<Option<f64>> {
    let given: rustc_hash::FxHashMap<_, _> = given.iter().copied().collect();
    variables.iter().map(|&variable| given.get(&Some(variable)).or(given.get(&None)).copied()).collect()
}
