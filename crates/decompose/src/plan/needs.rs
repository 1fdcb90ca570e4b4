//! What each family must keep in memory, so that its readers and step control find what they read.

use super::family::{Family, Role, Source};
use super::gather::Pattern;
use super::schedule::Schedule;
use super::wiring::Wiring;
use crate::layout::Field;
use crate::policy::POLICY;
use crate::settings::Settings;
use crate::tape::{Op, Risk, Tape};
use crate::thresholds::{IRREGULAR_SHARE, MOST_KEPT_BYTES, RECOMPUTED_RATIO};

pub struct Needs {
    /// The hazards that the kernel tests, by their numbers on the tape.
    pub hazards: Vec<usize>,
    /// How many orders each family keeps: none, the first, or all.
    pub orders: Vec<usize>,
    /// Families and their fields, with repeats. Fields that are used together are listed together.
    pub fields: Vec<(usize, Field)>,
    /// Whether a family works its lower orders out again when they are read, and keeps only the first.
    pub recomputed: Vec<bool>,
    /// Whether a family keeps every order for those to gather.
    pub past: Vec<bool>,
}

pub fn needs(tape: &Tape, wiring: &Wiring, schedule: &Schedule, settings: Settings) -> Needs {
    let is_tested = |&hazard: &usize| match tape.hazards[hazard].risk {
        _ if !settings.checked => false,
        Risk::HighPower(power) => POLICY.is_high_power(power.into(), settings.order),
        _ => true,
    };
    let count = wiring.families.len();
    let (recomputed, past) = (vec![false; count], vec![false; count]);
    let mut needs =
        Needs { hazards: Vec::new(), orders: vec![0; count], fields: Vec::new(), recomputed, past };
    for hazard in (0..tape.hazards.len()).filter(is_tested) {
        let family = wiring.places[tape.hazards[hazard].series].family;
        needs.hazards.push(hazard);
        needs.orders[family] = settings.order + 1;
        needs.add(family, &[Field::Share, Field::Margin, Field::Excess]);
    }
    for number in 0..wiring.families.len() {
        needs.add_orders(wiring, number, settings.order);
        needs.add_own_fields(wiring, number);
    }
    let stage_of = schedule.stage_numbers(count);
    for number in 0..count {
        let is_only_convolved =
            || needs.orders[number] > 1 && !needs.fields.contains(&(number, Field::Excess));
        if is_worth_recomputing(wiring, &stage_of, number, settings) && is_only_convolved() {
            (needs.orders[number], needs.recomputed[number]) = (1, true);
            let origins =
                wiring.families[number].sources().into_iter().flat_map(|source| wiring.origins(source));
            origins.for_each(|origin| needs.past[origin] = true);
        }
    }
    needs.add_present_orders(wiring, &stage_of, settings.order);
    needs
}

impl Needs {
    fn add(&mut self, family: usize, fields: &[Field]) {
        self.fields.extend(fields.iter().map(|&field| (family, field)));
    }

    /// Keeps the lower orders that a family's recurrence reads, and the series that the caller reads or writes.
    fn add_orders(&mut self, wiring: &Wiring, number: usize, order: usize) {
        let (family, own, all) = (&wiring.families[number], Source::Aligned(number), order + 1);
        let mut keep = |source: Source, orders: usize| {
            let kept = &mut self.orders[wiring.origins(source)[0]];
            *kept = orders.max(*kept);
        };
        match (family.op, family.role) {
            (_, Role::Rate(_)) => keep(own, 1),
            _ if family.is_input() || family.role == Role::RootFunction => keep(own, all),
            _ if order == 0 => {}
            (Op::Scale, _) => keep(family.args[0], 1),
            (Op::Branch, _) => keep(family.args[1], 1),
            _ => family.convolved(number).into_iter().flatten().for_each(|source| keep(source, all)),
        }
    }

    fn add_own_fields(&mut self, wiring: &Wiring, number: usize) {
        use Field::{Active, Allowed, Floor, Inverse, Predicted, Speed, Start, StartFloor};
        let family = &wiring.families[number];
        if family.divisor().is_some() {
            self.add(number, &[Inverse]);
        } else if family.op == Op::Variable {
            self.add(number, &[Start, Predicted, Allowed, Floor, StartFloor]);
        } else if family.role == Role::RootFunction {
            self.add(number, &[Start, Predicted, Allowed, Active, Speed]);
        }
    }

    /// Stores the present order for gathers, and for readers that find it neither in registers nor in a history.
    fn add_present_orders(&mut self, wiring: &Wiring, stage_of: &[Option<usize>], order: usize) {
        for (reader, family) in wiring.families.iter().enumerate() {
            for source in family.sources() {
                let tabled = matches!(source, Source::Gathered(gather) if wiring.gathers[gather].tabled);
                for origin in wiring.origins(source) {
                    let same_loop = stage_of[origin].is_some() && stage_of[origin] == stage_of[reader];
                    let in_registers = same_loop || !wiring.families[origin].looped;
                    if tabled || (!in_registers && self.orders[origin] <= order) {
                        self.add(origin, &[Field::Present]);
                    }
                }
            }
        }
    }
}

/// Whether a family is a large one of short sums over a few members, such as the differences `xj - xi` of all pairs of
/// bodies. Its history would outgrow the caches, while theirs stay near.
fn is_worth_recomputing(
    wiring: &Wiring,
    stage_of: &[Option<usize>],
    number: usize,
    settings: Settings,
) -> bool {
    let family = &wiring.families[number];
    let is_quick = |&(source, _): &(Source, _)| {
        let Source::Gathered(gather) = source else { return false };
        let (gather, size) = (&wiring.gathers[gather], family.members.len());
        let usual = gather.usual_pattern();
        matches!(gather.origins[..], [origin] if RECOMPUTED_RATIO * wiring.families[origin].members.len() <= size)
            && usual != Pattern::Scattered
            && IRREGULAR_SHARE * gather.fit(usual).filter(|&fits| !fits).count() <= family.blocks
    };
    let reads_in_passing = |(reader, other): (usize, &Family)| {
        let mut reads = other
            .sources()
            .into_iter()
            .chain(other.late)
            .filter(|&source| wiring.origins(source).contains(&number));
        reads.all(|source| source == Source::Aligned(number) && stage_of[reader] == stage_of[number])
    };
    let bytes = family.blocks * family.width * settings.batch * (settings.order + 1) * settings.word.size();
    // A difference of rounded coefficients is less exact than one that was made from two words.
    settings.wide_orders == 0
        && bytes > MOST_KEPT_BYTES
        && family.looped
        && stage_of[number].is_some()
        && matches!((family.op, family.role), (Op::Linear, Role::Inner | Role::Copy))
        && family.rows.is_none()
        && family.terms.len() <= 2
        && family.terms.iter().all(is_quick)
        && wiring.families.iter().enumerate().all(reads_in_passing)
}
