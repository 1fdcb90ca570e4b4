//! The jet: the Taylor coefficients of every series.
//!
//! Order k of every series is computed before order k + 1 of any is begun, so a recurrence may read all lower
//! orders, even of a series that comes after it.

mod call;
mod convolution;
mod recurrence;
mod sum;

use jetstep_kernel::Index;

use super::emitter::Emitter;
use crate::plan::Role;

impl Emitter<'_> {
    /// Computes order 0.
    pub fn evaluate(self) {
        self.at_order(0).order(&0.into(), |_| true);
    }

    /// Computes the orders above 0.
    pub fn expand(self) {
        let (plan, settings) = (self.plan, self.plan.settings);
        self.at_order(0).prepare_recurrences();
        let narrow = settings.wide_orders.max(1);
        for orders in [1..narrow, narrow..settings.order] {
            let emit = self.at_order(orders.start);
            emit.repeat(orders, plan.unrolled, |k| emit.order(&k, |_| true));
        }
        // The last order of the state is known; root functions are brought level with it.
        let mut wanted: Vec<_> =
            plan.families.iter().map(|family| family.role == Role::RootFunction).collect();
        for &number in plan.stages.iter().flat_map(|stage| &stage.families).rev() {
            if wanted[number] {
                let origins =
                    plan.families[number].sources().into_iter().flat_map(|source| plan.origins(source));
                origins.for_each(|origin| wanted[origin] = true);
            }
        }
        self.order(&settings.order.into(), |number| wanted[number]);
    }

    /// Computes one order of the wanted families.
    fn order(self, k: &Index, wanted: impl Fn(usize) -> bool) {
        for stage in &self.plan.stages {
            let (totals, families): (Vec<_>, Vec<_>) = stage
                .families
                .iter()
                .filter(|&&f| wanted(f))
                .partition(|&&f| self.plan.families[f].role == Role::Total);
            let totals: Vec<_> = totals.into_iter().map(|total| self.begin_total(total, k)).collect();
            self.for_cells(&families, |cells| {
                self.compute(cells, k);
                totals.iter().for_each(|total| self.add_to_total(total, &cells[0].block, k));
            });
            totals.iter().for_each(|total| self.finish_total(total, k));
        }
    }
}
