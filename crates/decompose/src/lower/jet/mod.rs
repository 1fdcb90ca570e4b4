//! The jet: the Taylor coefficients of every series.
//!
//! Order k of every series is computed before order k + 1 of any is begun, so a recurrence may read all lower
//! orders, even of a series that comes after it.

mod call;
mod convolution;
mod recurrence;
mod sequence;
mod sum;

use jetstep_kernel::Index;

use super::emitter::Emitter;
use crate::plan::{Role, Schedule};
use crate::thresholds::CONVOLUTIONS_ABREAST;

impl Emitter<'_> {
    /// Computes order 0.
    pub fn evaluate(self) {
        self.at_order(0).order(&0.into(), |_| true);
    }

    /// Computes order 1 of the outputs, from that of the variables.
    pub fn differentiate(self) {
        self.at_order(0).prepare_recurrences();
        let wanted = self.plan.wiring.needed_by_root_functions();
        self.at_order(1).order(&1.into(), |number| wanted[number]);
    }

    /// Computes the orders above 0.
    pub fn expand(self) {
        let (plan, settings) = (self.plan, self.plan.settings);
        self.at_order(0).prepare_recurrences();
        let narrow = settings.wide_orders.max(1);
        for orders in [1..narrow, narrow..settings.order] {
            let emit = self.at_order(orders.start);
            emit.repeat(orders, plan.schedule.is_unrolled(), |k| emit.order(&k, |_| true));
        }
        // The state now has its last order, and of the other series only the root functions need that.
        let wanted = plan.wiring.needed_by_root_functions();
        self.order(&settings.order.into(), |number| wanted[number]);
    }

    /// Computes one order of the wanted families.
    fn order(self, k: &Index, wanted: impl Fn(usize) -> bool) {
        match &self.plan.schedule {
            Schedule::Stages { stages, .. } => stages.iter().for_each(|stage| self.stage(stage, k, &wanted)),
            Schedule::Blocks(sequence) => self.in_sequence(sequence, k, &wanted),
        }
    }

    /// Blocks that recompute their lower orders go one by one, since each is tested for its own version of the code.
    fn blocks_abreast(self, families: &[usize]) -> usize {
        let convolves = |&&number: &&usize| self.plan.wiring.families[number].convolved(number).is_some();
        if families.iter().any(|&family| self.plan.storage.families[family].recomputed) {
            return 1;
        }
        CONVOLUTIONS_ABREAST.checked_div(families.iter().filter(convolves).count()).unwrap_or(1)
    }

    fn stage(self, families: &[usize], k: &Index, wanted: &impl Fn(usize) -> bool) {
        let is_total = |&&number: &&usize| self.plan.wiring.families[number].role == Role::Total;
        let (totals, families): (Vec<_>, Vec<_>) =
            families.iter().filter(|&&number| wanted(number)).partition(is_total);
        let totals: Vec<_> = totals.into_iter().map(|total| self.begin_total(total, k)).collect();
        let reductions: Vec<_> = totals.iter().map(|total| self.reduction(total, k)).collect();
        let abreast = if k.constant() == Some(0) { 1 } else { self.blocks_abreast(&families) };
        self.reduce_cells(&families, &reductions, abreast, |cells| {
            self.by_regularity(cells, |emit| {
                emit.compute(cells, k);
                totals.iter().for_each(|total| emit.add_to_total(total, cells, k));
            });
        });
        totals.iter().for_each(|total| self.finish_total(total, k));
    }
}
