//! What each family must keep in memory, so that its readers and step control find what they read.

use super::family::{Role, Source};
use super::schedule::Schedule;
use super::wiring::Wiring;
use crate::layout::Field;
use crate::policy::POLICY;
use crate::settings::Settings;
use crate::tape::{Op, Risk, Tape};

pub struct Needs {
    /// The hazards that the kernel tests, by their numbers on the tape.
    pub hazards: Vec<usize>,
    /// How many orders each family keeps: none, the first, or all.
    pub orders: Vec<usize>,
    /// Families and their fields, with repeats. Fields that are used together are listed together.
    pub fields: Vec<(usize, Field)>,
}

pub fn needs(tape: &Tape, wiring: &Wiring, schedule: &Schedule, settings: Settings) -> Needs {
    let is_tested = |&hazard: &usize| match tape.hazards[hazard].risk {
        _ if !settings.checked => false,
        Risk::HighPower(power) => POLICY.is_high_power(power.into(), settings.order),
        _ => true,
    };
    let mut needs = Needs { hazards: Vec::new(), orders: vec![0; wiring.families.len()], fields: Vec::new() };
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
    needs.add_present_orders(wiring, schedule, settings.order);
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
    fn add_present_orders(&mut self, wiring: &Wiring, schedule: &Schedule, order: usize) {
        let mut stage_of = vec![None; wiring.families.len()];
        if let Schedule::Stages { stages, .. } = schedule {
            for (number, stage) in stages.iter().enumerate() {
                stage.iter().for_each(|&family| stage_of[family] = Some(number));
            }
        }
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
