//! A system that has been checked and compiled: all that its integrators share.

use std::sync::Arc;

use jetstep_decompose::Settings;
use jetstep_decompose::tape::{Id, Tape, TapeOptions};
use jetstep_expr::{Dag, Expr, Node, Symbol};
use jetstep_real::Real;

use crate::formulas::value_of;
use crate::machine::Code;
use crate::names::{Names, Slot};
use crate::options::{Accuracy, Options};
use crate::stepper::implicit;
use crate::switches::{Cache, Carrier, Legend, Level};
use crate::{Error, Event, Formulas, System};

pub(crate) struct Program {
    pub system: System,
    pub options: Options,
    pub accuracy: Accuracy,
    pub names: Arc<Names>,
    /// Its outputs are the functions of the events that are not timed.
    pub tape: Tape,
    /// The positions of those among the system's events.
    pub root_events: Vec<usize>,
    pub code: Code,
    /// See [`Tape::cuts`].
    pub cuts: Vec<(usize, Id, usize)>,
    /// See [`Tape::roots_read_tables`].
    pub roots_read_tables: bool,
    /// The right-hand sides of each event's assignments.
    pub assignments: Vec<Formulas>,
    /// How many convolutions the tape has, and how many operands in all.
    pub operations: [usize; 2],
    pub implicit: implicit::Shared,
    /// If the system has derivatives of its own, and switches that make them jump.
    pub carrier: Option<Carrier>,
    /// If it has no switches, these are made only to take derivatives onto an event's surface.
    spare_carriers: Cache<Level, Option<Carrier>>,
}

/// What the lanes of a vector hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LaneUse {
    /// Like terms of one trajectory.
    Families,
    Trajectories,
    /// Whichever gets through many trajectories sooner.
    Fastest,
}

/// What a system becomes on its way to machine code, as text for people. The wording may change in any release.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The simplified equations.
    pub equations: Vec<(Symbol, Expr)>,
    /// The operations on Taylor series.
    pub tape: String,
    /// How many of them are convolutions, which take most of a step's time.
    pub convolutions: usize,
    /// A line for each family of like operations that share vector lanes.
    pub families: Vec<String>,
    /// The loops that the backend compiles.
    pub kernel: String,
    /// The order of the Taylor polynomials.
    pub order: usize,
}

impl Program {
    pub fn new<T: Real>(system: System, mut options: Options, lanes: LaneUse) -> Result<Self, Error> {
        options.backend = options.backend.here();
        let (names, accuracy, mut tape, settings) = analyse::<T>(&system, &options, lanes)?;
        let threads = if lanes == LaneUse::Families { options.threads_of_one_trajectory() } else { 1 };
        let code = Code::new::<T>(&mut tape, settings, options.backend, options.memory_limit, threads)?;
        let events = system.events();
        let values = |event: &Event| Formulas::new(event.assignments.iter().map(|(_, value)| value));
        let assignments: Vec<_> = events.iter().map(values).collect();
        let constants = Formulas::new(events.iter().flat_map(Event::constants));
        assignments
            .iter()
            .chain([&constants])
            .try_for_each(|formulas| Code::check_functions::<T>(&formulas.0))?;
        let root_events = (0..events.len()).filter(|&event| events[event].schedule.is_none()).collect();
        let cuts = if tape.outputs.is_empty() { Vec::new() } else { tape.cuts() };
        let names = Arc::new(names);
        let legend = Legend::new(&Level::all(&system), &names);
        Ok(Self {
            carrier: legend.map(|legend| Carrier::new(&system, &tape, &names, legend)),
            spare_carriers: Cache::new(),
            system,
            options,
            accuracy,
            names,
            roots_read_tables: !tape.lookups.is_empty() && tape.roots_read_tables(),
            operations: [tape.convolutions(), tape.nodes.iter().map(|node| node.args.len()).sum()],
            tape,
            root_events,
            code,
            cuts,
            assignments,
            implicit: implicit::Shared::default(),
        })
    }

    pub fn explain<T: Real>(system: &System, options: &Options) -> Result<Explanation, Error> {
        let (names, accuracy, mut tape, settings) = analyse::<T>(system, options, LaneUse::Families)?;
        let (kernel, families) = jetstep_decompose::explain(&mut tape, settings);
        let rates: Vec<_> = system.equations().iter().map(|(_, rate)| rate.clone()).collect();
        let simplified = jetstep_expr::simplify::simplify(&rates, &names.variables);
        Ok(Explanation {
            equations: names.variables.into_iter().zip(simplified).collect(),
            tape: tape.to_string(),
            convolutions: tape.convolutions(),
            families,
            kernel: kernel.to_string(),
            order: accuracy.order,
        })
    }

    /// A carrier for the derivatives that its system has from this enlargement.
    pub fn spare_carrier(&self, level: Level) -> Arc<Option<Carrier>> {
        let make =
            || Some(Carrier::new(&self.system, &self.tape, &self.names, Legend::new(&[level], &self.names)?));
        self.spare_carriers.get(level, make)
    }

    /// The node on the tape of a root function: an event's function, or after those a kink's argument.
    #[inline]
    pub fn root_node(&self, number: usize) -> Id {
        let events = self.tape.outputs.len();
        if number < events { self.tape.outputs[number] } else { self.tape.kinks[number - events] }
    }

    /// The event that a root function belongs to, unless it is a kink's.
    pub fn event_of(&self, function: usize) -> Option<&Event> {
        self.root_events.get(function).map(|&event| &self.system.events()[event])
    }

    /// Works out the parameters in order, taking the given values in place of the system's.
    pub fn first_parameters<T: Real>(&self, given: &[(Symbol, T)]) -> Result<Vec<T>, Error> {
        let mut values = vec![None; self.names.parameters.len()];
        for &(name, value) in given {
            let Slot::Parameter(number) = self.names.find(name)? else {
                return Err(Error::Duplicate { name: name.name().into() });
            };
            values[number] = Some(value);
        }
        let (mut parameters, mut scratch) = (Vec::new(), Vec::new());
        for ((name, expr), given) in self.system.parameters().iter().zip(values) {
            let dag = Dag::new(std::slice::from_ref(expr));
            Code::check_functions::<T>(&dag)?;
            let earlier = |used: &Symbol| matches!(self.names.slot(*used), Some(Slot::Parameter(n)) if n < parameters.len());
            if let Some(used) = dag.symbols().into_iter().find(|used| !earlier(used)) {
                let (place, advice) =
                    (format!("the parameter `{name}`"), "it may use only earlier parameters".into());
                return Err(Error::Undefined { place, name: used.name().into(), advice });
            }
            dag.evaluate(|used| self.names.value(used, T::NAN, &[], &parameters), &mut scratch);
            let value = given.unwrap_or(scratch[dag.roots[0]]);
            Error::check_finite(|| format!("`{name}`"), value)?;
            parameters.push(value);
        }
        Ok(parameters)
    }

    /// Gives some parameters new values, and works out again those that are defined by them. Returns the latter.
    pub fn change_parameters<T: Real>(
        &self,
        parameters: &mut [T],
        given: &[(Symbol, T)],
    ) -> Result<Vec<Symbol>, Error> {
        let (mut has_changed, mut followers) = (vec![false; parameters.len()], Vec::new());
        for &(name, value) in given {
            let Slot::Parameter(number) = self.names.find(name)? else {
                return Err(Error::Duplicate { name: name.name().into() });
            };
            Error::check_finite(|| format!("`{name}`"), value)?;
            (parameters[number], has_changed[number]) = (value, true);
        }
        for (number, (name, expr)) in self.system.parameters().iter().enumerate() {
            let is_new =
                |used: Symbol| matches!(self.names.slot(used), Some(Slot::Parameter(n)) if has_changed[n]);
            if !has_changed[number]
                && !matches!(expr.node(), Node::Number(_))
                && expr.symbols().into_iter().any(is_new)
            {
                let value = value_of(expr, |used| self.names.value(used, T::NAN, &[], parameters));
                Error::check_finite(|| format!("`{name}`"), value)?;
                (parameters[number], has_changed[number]) = (value, true);
                followers.push(*name);
            }
        }
        Ok(followers)
    }
}

fn analyse<T: Real>(
    system: &System,
    options: &Options,
    lanes: LaneUse,
) -> Result<(Names, Accuracy, Tape, Settings), Error> {
    let names = system.names()?;
    let rates: Vec<_> = system.equations().iter().map(|(_, rate)| rate.clone()).collect();
    for name in options.rtol.iter().chain(&options.atol).filter_map(|tolerance| tolerance.0) {
        if let Slot::Parameter(_) = names.find(name)? {
            let (what, found) = ("a tolerance".into(), format!("for the parameter `{name}`"));
            return Err(Error::OutOfRange { what, expected: "for a variable".into(), found });
        }
    }
    let accuracy = options.accuracy::<T>(&names.variables)?;
    let target = options.backend.open(T::PRECISION, T::Word::PRECISION)?.target();

    let outputs: Vec<_> = system
        .events()
        .iter()
        .filter(|event| event.schedule.is_none())
        .map(|event| event.when.clone())
        .collect();
    let mut tape = Tape::new(
        &names.variables,
        &rates,
        &outputs,
        TapeOptions { simplify: !options.skip_simplifying, sides: true },
    )
    .map_err(|error| Error::Function { reason: error.to_string() })?;
    // An undefined name has become a constant of the tape, so the equations are searched only when there is one.
    if let Some(name) = tape.constants.symbols().into_iter().find(|&name| names.slot(name).is_none()) {
        system
            .equations()
            .iter()
            .try_for_each(|(name, rate)| names.check(rate, &[], || format!("the equation for `{name}`")))?;
        names.check(&name.into(), &[], || "the slope of a function".into())?;
    }
    let mut settings = options.settings::<T>(accuracy.order, 1, target);
    if lanes == LaneUse::Trajectories
        || (lanes == LaneUse::Fastest && !jetstep_decompose::fills_lanes(&mut tape, settings))
    {
        settings.batch = settings.lanes();
    }
    Ok((names, accuracy, tape, settings))
}
