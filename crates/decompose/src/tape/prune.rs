//! The last pass: drops what nothing needs, and puts the rest in dependency order.

use super::ir::{Argument, Hazard, Id, Node, Op, Part, Tape};

impl Tape {
    pub(super) fn prune(&mut self) {
        let (order, places) = self.needed_in_order();
        let place = |id: &mut Id| *id = places[*id].expect("what a needed node reads is needed");
        let mut nodes: Vec<Node> = order
            .iter()
            .map(|&id| std::mem::replace(&mut self.nodes[id], Node::new(Op::Variable, &[])))
            .collect();
        nodes.iter_mut().flat_map(|node| node.args.iter_mut().chain(&mut node.late)).for_each(place);
        self.nodes = nodes;
        self.rates.iter_mut().chain(&mut self.outputs).chain(&mut self.kinks).for_each(place);
        for lookup in &mut self.lookups {
            if let Argument::Watched { nodes, .. } = &mut lookup.argument {
                nodes.iter_mut().for_each(place);
            }
        }

        let moved = |hazard: &Hazard| {
            Some(Hazard { series: places[hazard.series]?, owner: places[hazard.owner]?, ..*hazard })
        };
        let mut hazards: Vec<Hazard> = self.hazards.iter().filter_map(moved).collect();
        hazards.sort_by_key(|hazard| hazard.owner);
        self.hazards.clear();
        for hazard in hazards {
            if !self
                .hazards
                .iter()
                .rev()
                .take_while(|kept| kept.owner == hazard.owner)
                .any(|&kept| kept == hazard)
            {
                self.hazards.push(hazard);
            }
        }
    }

    /// The needed nodes, each after its operands and with slopes last, and the place of each node in that list.
    fn needed_in_order(&self) -> (Vec<Id>, Vec<Option<Id>>) {
        let (mut order, mut places) = (Vec::with_capacity(self.nodes.len()), vec![None; self.nodes.len()]);
        let results = self.rates.iter().chain(&self.outputs).chain(&self.kinks).copied();
        let mut roots: std::collections::VecDeque<Id> = (0..self.variables.len()).chain(results).collect();
        let mut stack = Vec::new();
        while let Some((id, operands_done)) = stack.pop().or_else(|| Some((roots.pop_front()?, false))) {
            if places[id].is_some() {
                continue;
            } else if operands_done {
                places[id] = Some(order.len());
                order.push(id);
                roots.extend(self.nodes[id].late);
            } else {
                stack.push((id, true));
                stack.extend(self.inputs(id).iter().rev().map(|&input| (input, false)));
            }
        }
        (order, places)
    }

    /// What comes before a node: its operands, for a side its kink, and for a held value what chooses its piece.
    pub fn inputs(&self, id: Id) -> &[Id] {
        match self.nodes[id].op {
            Op::Side(kink) => &self.kinks[kink..=kink],
            Op::Held(held) => match (self.held[held].part, &self.lookups[self.held[held].lookup].argument) {
                (Part::Edge(_), _) | (_, Argument::Time(_)) => &[],
                (_, Argument::Watched { nodes, .. }) => nodes,
            },
            _ => &self.nodes[id].args,
        }
    }
}
