//! Gives each family the least memory that its readers need.

use super::{Place, Plan, Role, Source};
use crate::layout::{Field, Track};
use crate::policy::POLICY;
use crate::tape::{Hazard, Id, Op};

const CACHE_LINE: usize = 64;
const PAGE: usize = 4096;

impl Plan<'_> {
    /// Reserves room for some numbers of every trajectory. No vector in it straddles two cache lines.
    pub(super) fn allocate(&mut self, numbers: usize) -> usize {
        let words = numbers * self.settings.batch;
        let alignment = words.next_power_of_two().min(CACHE_LINE / self.settings.word.size());
        let address = self.layout.words.next_multiple_of(alignment);
        self.layout.words = address + words;
        address
    }

    pub(super) fn assign_storage(&mut self) {
        let (tape, settings) = (self.tape, self.settings);
        let mut stage_of = vec![0; self.families.len()];
        for (number, stage) in self.stages.iter().enumerate() {
            stage.families.iter().for_each(|&family| stage_of[family] = number);
        }
        let matters = |hazard| match hazard {
            Hazard::HighPower(power) => POLICY.is_high_power(power.into(), settings.order),
            _ => true,
        };
        let guards: Vec<_> =
            (0..tape.guards.len()).filter(|&n| settings.checked && matters(tape.guards[n].hazard)).collect();
        for &guard in &guards {
            let family = self.places[tape.guards[guard].series].family;
            self.families[family].kept = settings.order + 1;
            self.provide(family, &[Field::Share, Field::Margin, Field::Excess]);
        }
        (0..self.families.len()).for_each(|number| self.keep_for(number));
        (0..self.families.len()).for_each(|number| self.publish_for(number, &stage_of));
        for number in 0..self.families.len() {
            let family = &self.families[number];
            self.families[number].series = self.allocate(family.blocks * family.kept * family.width);
        }
        self.layout.naturals = self.allocate(settings.order + 2);
        self.layout.reciprocals = [(); 2].map(|()| self.allocate(settings.order + 2));
        let arity = tape.functions.iter().map(|function| function.arity()).fold(2, usize::max);
        self.scratch = self.allocate(2 * arity * self.width);
        if settings.carry {
            // Half a page apart, high and low words do not compete for the same cache sets.
            let page = PAGE / settings.word.size();
            self.layout.low = self.layout.words.next_multiple_of(page) + page / 2;
            self.layout.words += self.layout.low;
        }

        self.layout.variables = (0..tape.variables.len()).map(|id| self.track(id)).collect();
        self.layout.rates = tape.rates.iter().map(|&id| self.track(id)).collect();
        self.layout.root_functions =
            tape.outputs.iter().chain(&tape.kinks).map(|&id| self.track(id)).collect();
        self.layout.guards =
            guards.into_iter().map(|guard| (guard, self.track(tape.guards[guard].series))).collect();
        self.layout.sides = vec![None; tape.kinks.len()];
        for (id, node) in tape.nodes.iter().enumerate() {
            if let Op::Side(kink) = node.op {
                self.layout.sides[kink] = Some(self.track(id));
            }
        }
    }

    /// Keeps the orders and fields that a family's recurrence and checks read.
    fn keep_for(&mut self, number: usize) {
        let (family, all) = (&self.families[number], self.settings.order + 1);
        let mut needs: Vec<(Source, usize)> = Vec::new();
        if self.settings.order > 0 {
            needs.extend(family.convolved(number).into_iter().flatten().map(|source| (source, all)));
            match (family.op, family.role) {
                (Op::Scale, _) => needs.push((family.args[0], 1)),
                (Op::Branch, _) => needs.push((family.args[1], 1)),
                (_, Role::Rate(_)) => needs.push((Source::Aligned(number), 1)),
                _ => {}
            }
        }
        if family.is_input() || family.role == Role::RootFunction {
            needs.push((Source::Aligned(number), all));
        }
        let (divides, op, role) = (family.divisor().is_some(), family.op, family.role);
        let checks = [Field::Start, Field::Predicted, Field::Allowed];
        if divides {
            self.provide(number, &[Field::Inverse]);
        }
        if op == Op::Variable {
            self.provide(number, &checks);
            self.provide(number, &[Field::Floor, Field::StartFloor]);
        } else if role == Role::RootFunction {
            self.provide(number, &checks);
            self.provide(number, &[Field::Active]);
        }
        for (source, orders) in needs {
            let origin = self.origins(source)[0];
            self.families[origin].kept = self.families[origin].kept.max(orders);
        }
    }

    /// Has the present order stored for whatever a family can find neither in registers nor in a history.
    fn publish_for(&mut self, reader: usize, stage_of: &[usize]) {
        for source in self.families[reader].sources() {
            let tabled = matches!(source, Source::Gathered(gather) if self.gathers[gather].tabled);
            for origin in self.origins(source) {
                let family = &self.families[origin];
                let lost = family.looped()
                    && stage_of[origin] != stage_of[reader]
                    && family.kept <= self.settings.order;
                if tabled || lost {
                    self.provide(origin, &[Field::Present]);
                }
            }
        }
    }

    fn provide(&mut self, number: usize, fields: &[Field]) {
        for &field in fields {
            let family = &self.families[number];
            if !family.has(field) {
                self.families[number].fields[field as usize] = self.allocate(family.blocks * family.width);
            }
        }
    }

    fn track(&self, id: Id) -> Track {
        let Place { family, member } = self.places[id];
        let (family, batch) = (&self.families[family], self.settings.batch);
        let (block, lane) = (member / family.width, member % family.width);
        Track {
            series: family.series + (block * family.kept * family.width + lane) * batch,
            stride: family.width * batch,
            fields: family.fields.map(|field| field + member * batch),
            copies: if member + 1 == family.members.len() { family.width - lane } else { 1 },
        }
    }
}
