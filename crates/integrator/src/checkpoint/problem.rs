//! Systems and options, to and from their saved form. Building checks them as it does a user's.

use jetstep_expr::{Dag, Expr, Function, StoredDag, Symbol};

use super::error::{CheckpointError, require};
use super::{v1, v2, v3};
use crate::{Backend, Event, Options, Schedule, StepRule, System};

impl v1::System {
    pub fn new(system: &System) -> Self {
        let mut exprs = Vec::new();
        let (variables, parameters) =
            (split(system.equations(), &mut exprs), split(system.parameters(), &mut exprs));
        let events = system.events().iter().map(
            |Event { name, when, direction, assignments, stops, count, .. }| {
                exprs.push(when.clone());
                let assigned = split(assignments, &mut exprs);
                v1::Event {
                    name: name.to_string(),
                    direction: (*direction).into(),
                    assigned,
                    stops: *stops,
                    count: *count,
                }
            },
        );
        let events = events.collect();
        Self { variables, parameters, events, expressions: Dag::new(&exprs).store() }
    }

    pub fn load(&self, timing: &v2::Timing, own: &[Function]) -> Result<System, CheckpointError> {
        let exprs = load_exprs(&self.expressions, own)?;
        let in_events: usize = self.events.iter().map(|event| 1 + event.assigned.len()).sum();
        let expected = self.variables.len() + self.parameters.len() + in_events;
        require(exprs.len() == expected, "its names and expressions do not match")?;

        let mut exprs = exprs.into_iter();
        let mut system: System = self.variables.iter().zip(&mut exprs).collect();
        for (name, value) in self.parameters.iter().zip(&mut exprs) {
            system = system.parameter(name, value);
        }
        let event = |saved: &v1::Event| {
            let event = Event::new(saved.name.as_str(), exprs.next().unwrap_or_default());
            let assignments = saved.assigned.iter().map(Symbol::from).zip(&mut exprs).collect();
            Event {
                direction: saved.direction.into(),
                assignments,
                stops: saved.stops,
                count: saved.count,
                ..event
            }
        };
        let mut events: Vec<_> = self.events.iter().map(event).collect();
        timing.apply(&mut events, own)?;
        Ok(events.into_iter().fold(system, System::event))
    }
}

impl v2::Timing {
    pub fn new(system: &System) -> Self {
        let (mut events, mut exprs) = (Vec::new(), Vec::new());
        let mut add = |expr: &Expr| {
            exprs.push(expr.clone());
            exprs.len() - 1
        };
        for (position, Event { schedule, cooldown, .. }) in system.events().iter().enumerate() {
            let schedule =
                schedule.as_deref().map(|Schedule { times, period, start, end, values }| v2::Schedule {
                    times: times.iter().map(&mut add).collect(),
                    period: period.as_ref().map(&mut add),
                    start: start.as_ref().map(&mut add),
                    end: end.as_ref().map(&mut add),
                    values: (values.iter())
                        .map(|(name, column)| (name.name().into(), column.iter().map(&mut add).collect()))
                        .collect(),
                });
            if schedule.is_some() || cooldown.is_some() {
                events.push((position, schedule, cooldown.as_ref().map(&mut add)));
            }
        }
        Self { events, expressions: Dag::new(&exprs).store() }
    }

    fn apply(&self, events: &mut [Event], own: &[Function]) -> Result<(), CheckpointError> {
        let damaged = || CheckpointError::Damaged { reason: "the timing of its events does not match" };
        let exprs = load_exprs(&self.expressions, own)?;
        let one = |position: usize| exprs.get(position).cloned().ok_or_else(damaged);
        let all = |positions: &[usize]| positions.iter().copied().map(one).collect::<Result<Vec<_>, _>>();
        for (position, schedule, cooldown) in &self.events {
            let event = events.get_mut(*position).ok_or_else(damaged)?;
            event.cooldown = cooldown.map(one).transpose()?;
            let Some(v2::Schedule { times, period, start, end, values }) = schedule else { continue };
            let [period, start, end] = [period, start, end].map(|position| position.map(one).transpose());
            let mut schedule =
                Schedule { period: period?, start: start?, end: end?, ..Schedule::at(all(times)?) };
            for (name, column) in values {
                schedule = schedule.values(name, all(column)?);
            }
            event.schedule = Some(schedule.into());
        }
        Ok(())
    }
}

fn load_exprs(stored: &StoredDag, own: &[Function]) -> Result<Vec<Expr>, CheckpointError> {
    let dag = stored.load(own).map_err(|error| CheckpointError::Equations { reason: error.to_string() })?;
    Ok(dag.to_exprs())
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

    pub fn load(&self, method: v3::Method) -> Options {
        let named = |list: &[(Option<String>, f64)]| {
            list.iter().map(|(name, value)| (name.as_ref().map(Symbol::from), *value)).collect()
        };
        let backend = self.backend.parse().ok().filter(|backend| Backend::AVAILABLE.contains(backend));
        Options {
            precision: None,
            rtol: named(&self.rtol),
            atol: named(&self.atol),
            order: self.order,
            high_accuracy: self.high_accuracy,
            method: method.into(),
            step_rule: if self.paper_rule { StepRule::Paper } else { StepRule::Checked },
            max_step: self.max_step,
            max_steps: self.max_steps,
            allow_stiffness: self.allow_stiffness,
            backend: backend.unwrap_or_default(),
            memory_limit: self.memory_limit,
            threads: None,
            skip_simplifying: self.skip_simplifying,
            skip_packing: self.skip_packing,
        }
    }
}
