//! Orders the families, and joins as many as it can into each loop.

use std::collections::BTreeSet;

use super::{Plan, Role, Source, Stage};

/// The most vector products in a step whose orders are all spelt out.
const UNROLLED_PRODUCTS: usize = 1200;

impl Plan<'_> {
    pub(super) fn schedule(&mut self) {
        let count = self.families.len();
        // For each family, its readers and whether they can follow it within one turn of a loop.
        let mut readers = vec![Vec::new(); count];
        let (mut waits, mut depths) = (vec![0; count], vec![0; count]);
        for (number, family) in self.families.iter().enumerate() {
            for source in family.sources() {
                for origin in self.origins(source) {
                    let in_step = matches!(source, Source::Aligned(_)) && family.role != Role::Total;
                    readers[origin].push((number, in_step));
                    waits[number] += 1;
                }
            }
        }
        // Short loops go first, so that a long one finds all that it needs and runs once.
        let key = |number: usize| {
            let family = &self.families[number];
            (if family.looped() { family.blocks } else { 0 }, number)
        };
        let mut ready: BTreeSet<_> = (0..count).filter(|&number| waits[number] == 0).map(key).collect();
        while let Some(&(blocks, _)) = ready.first() {
            let mut stage = Stage { families: Vec::new(), looped: blocks > 0 };
            let mut afterwards = Vec::new();
            let mut release = |reader: usize, ready: &mut BTreeSet<_>| {
                waits[reader] -= 1;
                if waits[reader] == 0 {
                    ready.insert(key(reader));
                }
            };
            while let Some(&(_, number)) = ready.range((blocks, 0)..(blocks + 1, 0)).next() {
                ready.remove(&key(number));
                stage.families.push(number);
                for &(reader, in_step) in &readers[number] {
                    depths[reader] = depths[reader].max(depths[number] + 1);
                    if self.families[reader].role == Role::Total {
                        stage.families.push(reader);
                        afterwards.extend(readers[reader].iter().map(|reader| reader.0));
                    } else if in_step || !stage.looped {
                        release(reader, &mut ready);
                    } else {
                        afterwards.push(reader);
                    }
                }
            }
            // Independent families side by side keep the processor busy while each waits for its own operands.
            stage.families.sort_by_key(|&number| depths[number]);
            afterwards.into_iter().for_each(|reader| release(reader, &mut ready));
            self.stages.push(stage);
        }
        self.unrolled = self.is_tiny();
    }

    fn is_tiny(&self) -> bool {
        let order = self.settings.order;
        let work = |(number, family): (usize, &super::Family)| {
            let convolution = if family.convolved(number).is_some() { order / 2 } else { 0 };
            family.blocks * order * (convolution + family.sources().len())
        };
        self.settings.wide_orders == 0
            && self.settings.word.size() <= 8
            && !self.stages.iter().any(|stage| stage.looped)
            && !self.gathers.iter().any(|gather| gather.tabled)
            && self.families.iter().enumerate().map(work).sum::<usize>() <= UNROLLED_PRODUCTS
    }
}
