//! Carries derivatives of any order across an instant.
//!
//! With its derivatives, each number is a polynomial in the deviations δ. So is the delay τ(δ) after which a changed
//! solution meets the surface. The state follows the old equations for that long, takes any assignments, and follows the
//! new ones back. Since τ(0) = 0, order n takes only n terms of each series in time. To first order,
//!
//! ```text
//! τ = -δg/g',    δz⁺ = δR + (R' - f⁺) τ
//! ```

use std::sync::Arc;

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::{Rounded, Tape};
use jetstep_expr::{Expr, Symbol, derivatives, time};
use jetstep_real::Real;
use rustc_hash::{FxHashMap, FxHashSet};

use super::modes::clamped;
use super::series::{Expansion, Series};
use super::{Cache, Change, Instant, Legend, Modes, Moment, Slides, Surface, growth};
use crate::names::{Names, Slot};
use crate::{Event, Formulas, System};

pub struct Carrier {
    pub modes: Arc<Modes>,
    pub legend: Legend,
    /// The legend's blocks, each with a derivative of the time too.
    changes: Vec<Vec<(Symbol, Expr)>>,
    /// The monomial of each of those.
    delays: FxHashMap<Symbol, usize>,
    /// Where the derivatives are.
    pub slots: Vec<Slot>,
    /// For each event, whether it names a derivative. It was then added to the larger system, and is taken as it is.
    pub hand_made: Vec<bool>,
    /// Where MEGNO's vector begins. It ends with the blocks.
    vector: Option<usize>,
    rates: Cache<(Slides, usize), (Series, usize)>,
    functions: Cache<(Surface, Slides), Series>,
    assignments: Cache<usize, (Vec<Slot>, Formulas)>,
}

/// The changed solutions, each at its own time: the moment's, plus the delay.
struct Point<T> {
    at: Moment<T>,
    delay: Vec<T>,
}

impl Carrier {
    pub fn new(system: &System, tape: &Tape, names: &Arc<Names>, legend: Legend) -> Self {
        let delay = |monomial: usize| Symbol::from(format!("#delay {monomial}"));
        let block = |(monomial, block): (usize, &Vec<(Symbol, Symbol)>)| {
            let time = (monomial > 0).then(|| (time(), delay(monomial)));
            block.iter().copied().chain(time).map(|(name, change)| (name, change.into())).collect()
        };
        let (pairs, end) = (|| legend.blocks.iter().flatten(), legend.size * legend.blocks.len());
        let mut slots: Vec<_> = pairs().filter_map(|pair| names.slot(pair.1)).collect();
        let is_megno = names.variables.get(end).is_some_and(|name| name.name() == growth::INTEGRALS[0]);
        slots.extend((end..names.variables.len()).take(4).filter(|_| is_megno).map(Slot::Variable));
        let derived: FxHashSet<_> = slots.iter().map(|&slot| names.name(slot)).collect();
        let is_hand_made = |event: &Event| {
            let targets = event.assignments.iter().map(|(name, _)| *name);
            targets.chain(Formulas::new(event.exprs()).symbols()).any(|name| derived.contains(&name))
        };
        let varying = pairs().map(|pair| pair.0).collect();
        Self {
            modes: Arc::new(Modes::new(system, tape, names.clone(), legend.size, varying)),
            changes: legend.blocks.iter().enumerate().map(block).collect(),
            delays: (1..legend.blocks.len()).map(|monomial| (delay(monomial), monomial)).collect(),
            slots,
            hand_made: system.events().iter().map(is_hand_made).collect(),
            vector: is_megno.then_some(end / 2),
            legend,
            rates: Cache::new(),
            functions: Cache::new(),
            assignments: Cache::new(),
        }
    }

    /// The end of an instant, with the derivatives that it should have.
    pub fn carry<T: Real>(&self, Instant { surfaces, changes, after, .. }: &Instant<T>) -> Moment<T> {
        let mut point = self.undelayed(changes.first().map_or(after, |change| &change.before));
        let (none, mut delays) = (point.delay.clone(), vec![None::<Vec<T>>; surfaces.len()]);
        for &Change { ref before, surface, assignment } in changes {
            self.take_up(&mut point, before);
            match &delays[surface] {
                Some(delay) => self.shift(&mut point, delay),
                None => {
                    self.shift(&mut point, &none);
                    self.meet(&mut point, surfaces[surface]);
                    delays[surface] = Some(point.delay.clone());
                }
            }
            assignment.inspect(|&(event, row)| self.assign(&mut point, event, row));
        }
        self.take_up(&mut point, after);
        self.shift(&mut point, &none);
        if let Some((start, first)) = self.vector.zip(changes.first()) {
            growth::normalise_jump(&first.before.state[start..2 * start], &mut point.at.state[start..]);
        }
        point.at
    }

    /// The state where the changed solutions meet a surface, and their delay.
    pub fn onto<T: Real>(&self, surface: Surface, at: &Moment<T>) -> [Vec<T>; 2] {
        let mut point = self.undelayed(at);
        self.meet(&mut point, surface);
        [point.at.state, point.delay]
    }

    /// Whether two surfaces have the same delay in all orders, to half the digits.
    pub fn move_together<T: Real>(&self, surfaces: [Surface; 2], at: &Moment<T>) -> bool {
        let [a, b] = surfaces.map(|surface| {
            let moves = self
                .modes
                .function(surface, &at.mode.slides)
                .symbols()
                .iter()
                .any(|name| self.modes.varying.contains(name));
            let [_, delay] = self.onto(if moves { surface } else { Surface::Fixed }, at);
            delay
        });
        let size = a.iter().chain(&b).fold(T::ZERO, |size, part| size.max(part.abs()));
        a.iter().zip(&b).all(|(&a, &b)| (a - b).abs() <= T::EPSILON.sqrt() * size)
    }

    fn undelayed<T: Real>(&self, at: &Moment<T>) -> Point<T> {
        Point { at: at.clone(), delay: vec![T::ZERO; self.changes.len()] }
    }

    /// Takes all but the derivatives from a moment.
    fn take_up<T: Real>(&self, point: &mut Point<T>, moment: &Moment<T>) {
        let old = std::mem::replace(&mut point.at, moment.clone());
        self.slots.iter().for_each(|&slot| point.at.set(slot, old.get(slot)));
    }

    fn value<T: Real>(&self, name: Symbol, point: &Point<T>) -> T {
        self.delays
            .get(&name)
            .map_or_else(|| self.modes.value(name, &point.at), |&monomial| point.delay[monomial])
    }

    /// Follows the point's mode until it has another delay.
    fn shift<T: Real>(&self, point: &mut Point<T>, delay: &[T]) {
        if point.delay != delay {
            self.follow(&self.flow(point), point, delay);
        }
    }

    /// Follows the mode of a point with no delay up to a surface.
    fn meet<T: Real>(&self, point: &mut Point<T>, surface: Surface) {
        if surface == Surface::Fixed {
            return;
        }
        let orders = self.flow(point);
        let delay = self.delay(&orders, point, surface);
        if point.delay != delay {
            self.follow(&orders, point, &delay);
        }
    }

    /// Moves a point along its series to another delay.
    fn follow<T: Real>(&self, orders: &[Vec<Rounded<T>>], point: &mut Point<T>, delay: &[T]) {
        let span: Vec<T> = delay.iter().zip(&point.delay).map(|(&new, &old)| new - old).collect();
        let size = self.legend.size;
        for variable in 0..size {
            let polynomial = |order: &Vec<Rounded<T>>| {
                order[variable..].iter().step_by(size).take(span.len()).map(|part| part.value).collect()
            };
            let moved = self.horner(&orders.iter().map(polynomial).collect::<Vec<_>>(), &span);
            point.at.state[variable..].iter_mut().step_by(size).zip(moved).for_each(|(old, new)| *old = new);
        }
        point.delay = delay.to_vec();
    }

    /// The sum of a series in time, whose terms are polynomials, over a span that is one too.
    fn horner<T: Real>(&self, terms: &[Vec<T>], span: &[T]) -> Vec<T> {
        terms.iter().rev().fold(vec![T::ZERO; span.len()], |sum, term| {
            self.legend.monomials.multiply(&sum, span).into_iter().zip(term).map(|(a, &b)| a + b).collect()
        })
    }

    /// The series of the state, order by order. The highest derivatives stand still, since a delay times one is zero.
    fn flow<T: Real>(&self, point: &Point<T>) -> Vec<Vec<Rounded<T>>> {
        let order = self.legend.monomials.order();
        let (series, rows) = &*self.rates(&point.at.mode.slides, order - 1);
        let mut expansion = series.begin(|name| self.value(name, point));
        let mut orders = vec![point.at.state.iter().map(|&value| Rounded::exact(value)).collect::<Vec<_>>()];
        for k in 0..order {
            let rate = series.order(&mut expansion, k, (&orders[k], clock(point.at.time, T::ONE, k)));
            let mut next: Vec<_> =
                (0..*rows).map(|row| rate(row) / Rounded::exact(T::from_f64((k + 1) as f64))).collect();
            next.resize(point.at.state.len(), Rounded::ZERO);
            orders.push(next);
        }
        orders
    }

    /// The rates of a mode with their derivatives up to an order, laid out as the state is, and how many those are.
    fn rates(&self, slides: &Slides, order: usize) -> Arc<(Series, usize)> {
        self.rates.get((slides.clone(), order), || {
            let mut blocks = self.derive(&self.modes.field(slides).rates, order);
            blocks.truncate(blocks.iter().rposition(|block| !block.is_empty()).map_or(0, |last| last + 1));
            blocks.iter_mut().for_each(|block| block.resize(self.legend.size, Expr::default()));
            let (mut rates, variables) = (blocks.concat(), &self.modes.names.variables);
            if let Some(start) = self.vector.filter(|_| order == self.legend.monomials.order()) {
                let mut equations = variables[start..].iter().copied().zip(rates.split_off(start)).collect();
                growth::normalise(&mut equations);
                rates.extend(equations.into_iter().map(|(_, rate)| rate));
            }
            (Series::new(variables, &rates), rates.len().min(variables.len()))
        })
    }

    fn derive(&self, exprs: &[Expr], order: usize) -> Vec<Vec<Expr>> {
        derivatives(&clamped(exprs), &self.legend.monomials, &self.changes, order)
    }

    /// Solves g(τ) = g(0), from a point with no delay. Each round of Newton's method with a fixed slope gains an order.
    fn delay<T: Real>(&self, orders: &[Vec<Rounded<T>>], point: &Point<T>, surface: Surface) -> Vec<T> {
        let (slides, mut delay) = (&point.at.mode.slides, point.delay.clone());
        let derive = || {
            let function =
                self.derive(&[self.modes.function(surface, slides)], self.legend.monomials.order());
            Series::new(&self.modes.names.variables, &function.concat())
        };
        let series = match surface {
            Surface::Time { .. } => Arc::new(derive()),
            _ => self.functions.get((surface, slides.clone()), derive),
        };
        let mut expansion = series.begin(|name| self.value(name, point));
        let term = |(k, state): (usize, &Vec<Rounded<T>>)| {
            let derivative = series.order(&mut expansion, k, (state, clock(point.at.time, T::ONE, k)));
            (0..delay.len()).map(|monomial| derivative(monomial).value).collect()
        };
        let terms: Vec<Vec<T>> = orders.iter().enumerate().map(term).collect();
        // If its slope changes within the rounding of time, as that of `cbrt` does at 0, higher orders would be noise.
        let blur = T::from_f64(POLICY.tiny_step(T::PRECISION)) * point.at.time.abs();
        if terms.get(2).is_some_and(|bend| bend[0].abs() * blur > terms[1][0].abs()) {
            delay.fill(T::NAN);
        }
        for _ in 1..terms.len() {
            let misses = self.horner(&terms, &delay);
            let moved = delay.iter_mut().zip(misses).skip(1).filter(|(_, miss)| *miss != T::ZERO);
            moved.for_each(|(part, miss)| *part -= miss / terms[1][0]);
        }
        delay
    }

    fn assign<T: Real>(&self, point: &mut Point<T>, event: usize, row: usize) {
        let derive = || {
            let (targets, values) = (&self.modes.events[event].assignments, self.modes.assigned(event, row));
            let targets = || targets.iter().map(|target| target.0);
            let mut assignments: Vec<(Symbol, Expr)> = Vec::new();
            if self.hand_made[event] {
                assignments.extend(targets().zip(values));
            } else {
                for (block, values) in
                    self.legend.blocks.iter().zip(self.derive(&values, self.legend.monomials.order()))
                {
                    let names: FxHashMap<_, _> = block.iter().copied().collect();
                    assignments.extend(
                        targets().zip(values).filter_map(|(name, value)| Some((*names.get(&name)?, value))),
                    );
                }
            }
            let slots = assignments.iter().filter_map(|(name, _)| self.modes.names.slot(*name)).collect();
            (slots, Formulas::new(assignments.iter().map(|(_, value)| value)))
        };
        let (slots, formulas) = &*if self.modes.has_rows(event) {
            Arc::new(derive())
        } else {
            self.assignments.get(event, derive)
        };
        let values = formulas.eval(|name| self.value(name, point));
        slots.iter().zip(values).for_each(|(&slot, value)| point.at.set(slot, value));
    }

    /// The derivatives of Filippov's rates from a moment on. Those in the equations lack the change of the weights.
    pub fn slide<T: Real>(&self, at: &Moment<T>) -> SlidingRates<T> {
        let (rates, point) = (self.rates(&at.mode.slides, self.legend.monomials.order()), self.undelayed(at));
        SlidingRates {
            expansion: rates.0.begin(|name| self.value(name, &point)),
            rates,
            first: self.legend.size,
        }
    }
}

#[derive(Clone)]
pub struct SlidingRates<T> {
    rates: Arc<(Series, usize)>,
    expansion: Expansion<T>,
    first: usize,
}

impl<T: Real> SlidingRates<T> {
    /// Corrects order `k` of the rates, given that of the state, the time and its unit.
    pub fn correct(
        &mut self,
        k: usize,
        state: &[Rounded<T>],
        [time, unit]: [T; 2],
        rates: &mut [Rounded<T>],
    ) {
        let rate = self.rates.0.order(&mut self.expansion, k, (state, clock(time, unit, k)));
        for (row, place) in rates.iter_mut().enumerate().take(self.rates.1).skip(self.first) {
            // What cancels does so exactly, so that a derivative at rest does not creep.
            *place = Rounded { value: rate(row).flushed(), ..rate(row) };
        }
    }
}

/// Order `k` of the time.
fn clock<T: Real>(time: T, unit: T, k: usize) -> T {
    [time, unit, T::ZERO][k.min(2)]
}
