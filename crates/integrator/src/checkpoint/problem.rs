//! Systems and options, to and from their saved form. Building checks them as it does a user's.

use jetstep_expr::{Dag, Expr, Function, Symbol};

use super::{CheckpointError, require, v1};
use crate::options::Options;
use crate::{Backend, Event, StepRule, System};

impl v1::System {
    pub fn new(system: &System) -> Self {
        let mut exprs = Vec::new();
        let (variables, parameters) =
            (split(system.equations(), &mut exprs), split(system.parameters(), &mut exprs));
        let events =
            system.events().iter().map(|Event { name, when, direction, assignments, stops, count }| {
                exprs.push(when.clone());
                let assigned = split(assignments, &mut exprs);
                v1::Event {
                    name: name.to_string(),
                    direction: (*direction).into(),
                    assigned,
                    stops: *stops,
                    count: *count,
                }
            });
        let events = events.collect();
        Self { variables, parameters, events, expressions: Dag::new(&exprs).store() }
    }

    pub fn load(&self, own: &[Function]) -> Result<System, CheckpointError> {
        let dag = self
            .expressions
            .load(own)
            .map_err(|error| CheckpointError::Equations { reason: error.to_string() })?;
        let in_events: usize = self.events.iter().map(|event| 1 + event.assigned.len()).sum();
        let expected = self.variables.len() + self.parameters.len() + in_events;
        require(dag.roots.len() == expected, "its names and expressions do not match")?;

        let mut exprs = dag.to_exprs().into_iter();
        let mut system: System = self.variables.iter().zip(&mut exprs).collect();
        for (name, value) in self.parameters.iter().zip(&mut exprs) {
            system = system.parameter(name, value);
        }
        for saved in &self.events {
            system = system.event(Event {
                name: saved.name.as_str().into(),
                when: exprs.next().unwrap_or_default(),
                direction: saved.direction.into(),
                assignments: saved.assigned.iter().map(Symbol::from).zip(&mut exprs).collect(),
                stops: saved.stops,
                count: saved.count,
            });
        }
        Ok(system)
    }
}

/// Returns the names, and adds the expressions to the list.
fn split(definitions: &[(Symbol, Expr)], exprs: &mut Vec<Expr>) -> Vec<String> {
    exprs.extend(definitions.iter().map(|(_, expr)| expr.clone()));
    definitions.iter().map(|(name, _)| name.name().into()).collect()
}

impl v1::Options {
    pub fn new(options: &Options) -> Self {
        let named = |list: &[(Option<Symbol>, f64)]| {
            list.iter().map(|&(name, value)| (name.map(|name| name.name().into()), value)).collect()
        };
        Self {
            rtol: named(&options.rtol),
            atol: named(&options.atol),
            order: options.order,
            high_accuracy: options.high_accuracy,
            paper_rule: options.step_rule == StepRule::Paper,
            max_step: options.max_step,
            max_steps: options.max_steps,
            allow_stiffness: options.allow_stiffness,
            backend: options.backend.to_string(),
            memory_limit: options.memory_limit,
            skip_simplifying: options.skip_simplifying,
            skip_packing: options.skip_packing,
        }
    }

    pub fn load(&self) -> Options {
        let named = |list: &[(Option<String>, f64)]| {
            list.iter().map(|(name, value)| (name.as_ref().map(Symbol::from), *value)).collect()
        };
        let backend = self.backend.parse().ok().filter(|backend| Backend::AVAILABLE.contains(backend));
        Options {
            rtol: named(&self.rtol),
            atol: named(&self.atol),
            order: self.order,
            high_accuracy: self.high_accuracy,
            step_rule: if self.paper_rule { StepRule::Paper } else { StepRule::Checked },
            max_step: self.max_step,
            max_steps: self.max_steps,
            allow_stiffness: self.allow_stiffness,
            backend: backend.unwrap_or_default(),
            memory_limit: self.memory_limit,
            skip_simplifying: self.skip_simplifying,
            skip_packing: self.skip_packing,
        }
    }
}
