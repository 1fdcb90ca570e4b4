//! The equations of each mode, and the surfaces that end it, as smooth expressions.
//!
//! They are read back from the tape, so that the stepper's sides and pieces are their inputs.

use std::cell::LazyCell;
use std::sync::{Arc, OnceLock};

use jetstep_decompose::tape::{Argument, Id, Op, Tape};
use jetstep_expr::{Dag, Expr, Node, Symbol, abs, branch, directional, finite_gradient, relu, round, time};
use jetstep_real::Real;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cache, Moment, Slides, Surface};
use crate::names::{Names, Slot};
use crate::{Event, Formulas, System};

/// By how much a switch comes later, for each unit that a name changes by.
pub type Delay<T> = Vec<(Slot, T)>;

pub struct Modes {
    pub names: Arc<Names>,
    pub events: Vec<Event>,
    /// The names that a small change reaches.
    pub varying: FxHashSet<Symbol>,
    /// The node on the tape of each input, and its names: its own, and those above and below a slide.
    pub inputs: Vec<(Id, [Symbol; 3])>,
    places: FxHashMap<Symbol, [usize; 2]>,
    rates: Vec<Expr>,
    root_functions: Vec<Expr>,
    first_kink: usize,
    /// For each lookup, its argument if that is linear in time and varies.
    lines: Vec<Option<Expr>>,
    fields: Cache<Slides, Field>,
    gradients: Cache<(Surface, Slides), (Vec<Symbol>, Formulas)>,
}

/// The rates in a mode, and the weight of the upper side in each of its slides.
pub struct Field {
    pub rates: Vec<Expr>,
    weights: Vec<Expr>,
    formulas: OnceLock<Formulas>,
}

impl Modes {
    /// For the first `size` variables of a system.
    pub fn new(
        system: &System,
        tape: &Tape,
        names: Arc<Names>,
        size: usize,
        varying: FxHashSet<Symbol>,
    ) -> Self {
        let (mut inputs, mut places) = (Vec::new(), FxHashMap::default());
        let exprs = tape.smooth_expressions(|id| {
            let kind = if matches!(tape.nodes[id].op, Op::Side(_)) { "side" } else { "held" };
            let names = ["", " above", " below"]
                .map(|place| Symbol::from(format!("#{kind} {}{place}", inputs.len())));
            places.extend(names.iter().zip(0..).map(|(&name, place)| (name, [inputs.len(), place])));
            inputs.push((id, names));
            names[0].into()
        });
        let constants = tape.constants.to_exprs();
        let lines = tape.lookups.iter().map(|lookup| match lookup.argument {
            Argument::Time([rate, offset]) => Some(&constants[rate] * time() + &constants[offset]),
            Argument::Watched { .. } => None,
        });
        let varies = |line: &Expr| line.symbols().iter().any(|name| varying.contains(name));
        let read = |ids: &[Id]| ids.iter().map(|&id| exprs[id].clone()).collect::<Vec<_>>();
        Self {
            names,
            events: system.events().to_vec(),
            inputs,
            places,
            rates: read(&tape.rates[..size]),
            root_functions: read(&[&tape.outputs[..], &tape.kinks].concat()),
            first_kink: tape.outputs.len(),
            lines: lines.map(|line| line.filter(varies)).collect(),
            varying,
            fields: Cache::new(),
            gradients: Cache::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.rates.len()
    }

    /// Whether a small change moves the edges of any table of time.
    pub fn edges_move(&self) -> bool {
        self.lines.iter().any(Option::is_some)
    }

    /// Whether a name is that of a parameter or an input.
    pub fn is_constant(&self, name: Symbol) -> bool {
        self.places.contains_key(&name) || matches!(self.names.slot(name), Some(Slot::Parameter(_)))
    }

    /// The value of a name, an input or the time.
    pub fn value<T: Real>(&self, name: Symbol, at: &Moment<T>) -> T {
        match self.places.get(&name) {
            Some(&[input, place]) => at.mode.inputs[input][place],
            None => self.names.value(name, at.time, &at.state, &at.parameters),
        }
    }

    pub fn field(&self, slides: &Slides) -> Arc<Field> {
        self.fields.get(slides.clone(), || {
            let plain = Field { rates: self.rates.clone(), weights: Vec::new(), formulas: OnceLock::new() };
            slides.iter().fold(plain, |field, (kink, inputs)| self.slide(field, *kink, inputs))
        })
    }

    /// The rate of each variable, and the scale of its rounding.
    pub fn rates<T: Real>(&self, at: &Moment<T>) -> Vec<(T, T)> {
        let field = self.field(&at.mode.slides);
        field
            .formulas
            .get_or_init(|| Formulas::new(&clamped(&field.rates)))
            .eval_with_scales(|name| self.value(name, at))
    }

    pub fn have_same_rates<T: Real>(&self, a: &Moment<T>, b: &Moment<T>) -> bool {
        self.rates(a)
            .into_iter()
            .zip(self.rates(b))
            .all(|(a, b)| (a.0 - b.0).abs() <= T::EPSILON * (a.1 + b.1))
    }

    /// Filippov's rates on one more surface: `f₋ + a (f₊ - f₋)`, with the weight a such that g' = 0.
    fn slide(&self, field: Field, kink: usize, inputs: &[usize]) -> Field {
        let rows = Dag::new(&[&field.rates[..], &field.weights].concat());
        let [above, below] = [1, 2].map(|place| {
            let names = inputs.iter().map(|&input| self.inputs[input].1);
            rows.substitute(&names.map(|names| (names[0], names[place].into())).collect::<Vec<_>>())
        });
        let surface = std::slice::from_ref(&self.root_functions[self.first_kink + kink]);
        let [falling, rising] = [&above, &below].map(|rates| {
            let flow = self.names.variables.iter().copied().zip(rates[..self.size()].iter().cloned());
            directional(surface, &flow.chain([(time(), 1.into())]).collect::<Vec<_>>()).swap_remove(0)
        });
        let weight = &rising / (&rising - falling);
        let nodes = Dag::new(&[&above[..], &below].concat()).roots;
        let mix = |(row, (above, below)): (usize, (&Expr, &Expr))| match nodes[row]
            == nodes[rows.roots.len() + row]
        {
            true => below.clone(),
            false => below + &weight * (above - below),
        };
        let mut rates: Vec<Expr> = above.iter().zip(&below).enumerate().map(mix).collect();
        let weights = rates.drain(self.size()..).chain([weight.clone()]).collect();
        Field { rates, weights, ..field }
    }

    /// A function that is constant on a surface.
    pub fn function(&self, surface: Surface, slides: &Slides) -> Expr {
        match surface {
            Surface::Root(number) => {
                match slides.iter().position(|slide| self.first_kink + slide.0 == number) {
                    Some(slide) => self.field(slides).weights[slide].clone(),
                    None => self.root_functions[number].clone(),
                }
            }
            Surface::Edge(lookup) if let Some(line) = &self.lines[lookup] => line.clone(),
            Surface::Time { event, number } if let Some(schedule) = &self.events[event].schedule => {
                time()
                    - match &schedule.period {
                        Some(period) => schedule.start.clone().unwrap_or_default() + number as f64 * period,
                        None => schedule.times[number as usize].clone(),
                    }
            }
            _ => time().into(),
        }
    }

    /// `-∇g/g'`, unless the solution stands still on the surface.
    pub fn delay<T: Real>(&self, surface: Surface, at: &Moment<T>) -> Option<Delay<T>> {
        let (mut delay, speed) = self.gradient(surface, at);
        delay.iter_mut().for_each(|part| part.1 /= -speed);
        (speed.abs() > T::ZERO).then_some(delay)
    }

    /// ∇g without its zeros, and g'.
    pub fn gradient<T: Real>(&self, surface: Surface, at: &Moment<T>) -> (Delay<T>, T) {
        let derive = || {
            let function = self.function(surface, &at.mode.slides);
            let names: Vec<_> =
                function.symbols().into_iter().filter(|name| self.varying.contains(name)).collect();
            let partials = finite_gradient(&function, &[&names[..], &[time()]].concat());
            (names, Formulas::new(&partials))
        };
        let (names, partials) = &*match surface {
            // A schedule may have any number of times.
            Surface::Time { .. } => Arc::new(derive()),
            _ => self.gradients.get((surface, at.mode.slides.clone()), derive),
        };
        let partials = partials.eval(|name| self.value(name, at));
        let slots = names.iter().filter_map(|&name| self.names.slot(name));
        let mut gradient: Delay<T> =
            slots.zip(partials.iter().copied()).filter(|part| part.1 != T::ZERO).collect();
        gradient.sort_unstable_by_key(|part| part.0);
        let rates = LazyCell::new(|| self.rates(at));
        let rate = |slot: Slot| if let Slot::Variable(number) = slot { rates[number].0 } else { T::ZERO };
        let speed =
            partials[names.len()] + gradient.iter().map(|&(slot, partial)| partial * rate(slot)).sum();
        (gradient, speed)
    }

    /// Whether two events, each with its row, leave the same behind in either order, and keep off each other's functions.
    pub fn commute<T: Real>(&self, [a, b]: [(usize, usize); 2], at: &Moment<T>) -> bool {
        let values = |exprs: &[Expr], at: &Moment<T>| Formulas::new(exprs).eval(|name| self.value(name, at));
        let after = |(event, row): (usize, usize), before: &Moment<T>| {
            let (mut after, targets) = (before.clone(), self.events[event].assignments.iter());
            let slots = targets.filter_map(|(name, _)| self.names.slot(*name));
            slots
                .zip(values(&self.assigned(event, row), before))
                .for_each(|(slot, value)| after.set(slot, value));
            after
        };
        let [first, second] = [(a, b), (b, a)].map(|(first, second)| {
            let (between, when) = (after(first, at), std::slice::from_ref(&self.events[second.0].when));
            let end = after(second, &between);
            (values(when, &between) == values(when, at)).then(|| [end.state, end.parameters].concat())
        });
        let is_near = |(a, b): (&T, &T)| (*a - *b).abs() <= T::EPSILON.sqrt() * a.abs();
        first.zip(second).is_some_and(|(first, second)| first.iter().zip(&second).all(is_near))
    }

    /// What an event assigns, with the values of one row of its schedule written in.
    pub fn assigned(&self, event: usize, row: usize) -> Vec<Expr> {
        let Event { assignments, schedule, .. } = &self.events[event];
        let columns = schedule.iter().flat_map(|schedule| &schedule.values);
        let row: Vec<_> = columns.map(|(name, column)| (*name, column[row].clone())).collect();
        Formulas::new(assignments.iter().map(|(_, value)| value)).0.substitute(&row)
    }

    /// Whether that differs from row to row.
    pub fn has_rows(&self, event: usize) -> bool {
        self.events[event].schedule.as_ref().is_some_and(|schedule| !schedule.values.is_empty())
    }
}

/// The same expressions, with no base of a real power below zero. At its own switch, rounding may leave one there.
pub fn clamped(exprs: &[Expr]) -> Vec<Expr> {
    let (dag, mut exprs) = (Dag::new(exprs), Vec::<Expr>::new());
    for node in &dag.nodes {
        exprs.push(match node.map(|&operand| exprs[operand].clone()) {
            Node::Pow(base, exponent)
                if exponent.eval::<f64>(&[]).is_ok_and(|value| value.fract() == 0.0) =>
            {
                base.pow(exponent)
            }
            Node::Pow(base, exponent) => {
                branch(abs(&exponent - round(&exponent)), relu(&base), &base).pow(exponent)
            }
            node => Expr::new(node),
        });
    }
    dag.roots.iter().map(|&root| exprs[root].clone()).collect()
}
