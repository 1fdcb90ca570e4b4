//! Events and kinks: the roots of the watched series.
//!
//! Each watch remembers which side of zero it is on, and only a root of its polynomial changes that. Rounding at
//! the seam of two steps can therefore neither repeat a root nor lose one.

use jetstep_decompose::Register;
use jetstep_decompose::tape::Id;
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::View;
use crate::clock::Clock;
use crate::names::Slot;
use crate::polynomial::{derivative, lead, roots, sign, value};
use crate::trajectory::Watch;
use crate::{Cause, Direction, Event, Hit};

/// Values and roots that differ by no more than this many roundings are the same.
const ROUNDINGS: f64 = 16.0;

/// A watch changing sides within the step.
#[derive(Clone, Copy)]
pub struct Crossing<T> {
    at: T,
    watch: usize,
    side: i8,
    /// Whether it only leaves a root that it started on, which is no event.
    silent: bool,
}

/// What the crossings of a step have done.
#[derive(Default)]
pub struct Effects {
    pub logged: bool,
    /// The event that stops the run.
    pub stop: Option<usize>,
    /// A kink that was crossed or an event that assigned something, so that the equations have changed.
    pub obstacle: Option<usize>,
}

impl<T: Real> View<'_, T> {
    /// After a load, sees which watches have jumped. Returns whether a kink has changed sides, so that whatever
    /// lies outside it must be looked at again.
    pub fn take_sides(&mut self) -> bool {
        let mut flipped = false;
        let events = self.program.tape.outputs.len();
        // Events come last, since they may lie outside any kink.
        for number in (events..self.layout.watches.len()).chain(0..events) {
            let (now, live) =
                (self.number(self.layout.watches[number].order(0)), self.lane.probe.live_watches[number]);
            let watch = &mut self.lane.trajectory.watches[number];
            let stayed = now == watch.value
                || (now - watch.value).abs() <= T::from_f64(ROUNDINGS) * T::EPSILON * watch.size;
            if live && !stayed && (number >= events || !flipped) {
                let side = if number < events { watch.side * i8::from(watch.firm) } else { sign(now) };
                flipped |= number >= events && side != watch.side;
                *watch =
                    Watch { side, value: now, firm: watch.firm, rebound: watch.rebound, ..Watch::UNKNOWN };
            }
        }
        if flipped {
            self.apply_sides(false);
        }
        flipped
    }

    /// Lists the crossings within the step, and ends it at the first that must.
    pub fn find_crossings(&mut self) {
        let (layout, tape, step) = (self.layout, &self.program.tape, self.step());
        let jumped = self
            .lane
            .trajectory
            .watches
            .iter()
            .zip(&self.lane.probe.live_watches)
            .any(|(watch, &live)| live && watch.jumped);
        if jumped {
            self.examine();
        }
        for (watch, (track, &node)) in
            layout.watches.iter().zip(tape.outputs.iter().chain(&tape.kinks)).enumerate()
        {
            if !self.lane.probe.live[node] {
                continue;
            }
            let (mut series, known) = (self.polynomial(track), self.lane.trajectory.watches[watch]);
            let on_root = match known.jumped {
                true if watch < tape.outputs.len() => series[0].abs() <= self.blur(node, series[1], T::ZERO),
                true => series[0].abs() <= T::from_f64(4.0) * self.lane.probe.noise[node],
                false => known.at_root || sign(series[0]) * known.side < 0,
            };
            if on_root {
                series[0] = T::ZERO;
            }
            let side = lead(&series);
            // A bounce with no speed left is the limit of ever smaller ones, and must not fall through.
            if on_root && side == known.rebound && series[1].abs() < series[2].abs() * self.tiny_step() {
                return self.fail(self.obstructed(watch));
            }
            if side != 0 && side != known.side {
                let silent = known.side == 0 && watch < tape.outputs.len();
                self.lane.crossings.push(Crossing { at: T::ZERO, watch, side, silent });
            }
            let within = roots(&series, step).into_iter().map(|(at, side)| Crossing {
                at,
                watch,
                side,
                silent: false,
            });
            self.lane.crossings.extend(within);
        }
        self.cut_at_crossings();
    }

    /// How near zero an event's function is at a root, if it has this slope there, this far into the step.
    fn blur(&self, node: Id, slope: T, at: T) -> T {
        let time = self.clock(Register::Time).get() * T::from_f64(0.5 / self.lane.trajectory.pace.unit);
        let unsure_time = (T::EPSILON * time.abs()).min(T::EPSILON.sqrt() * self.register(Register::Natural));
        T::from_f64(4.0) * (self.lane.probe.noise[node] + T::EPSILON * (slope * at).abs())
            + slope.abs() * unsure_time
    }

    fn cut_at_crossings(&mut self) {
        let must_cut = |crossing: &&Crossing<T>| match self.program.system.events().get(crossing.watch) {
            Some(event) => {
                let acts = event.stops || !event.assignments.is_empty() || self.lane.goal.pause_at_events;
                acts && self.direction(event, crossing).is_some()
            }
            None => true,
        };
        let Some(first) =
            self.lane.crossings.iter().filter(must_cut).map(|crossing| crossing.at).reduce(T::min)
        else {
            return;
        };
        let (step, margin) = (self.step(), T::ONE + T::from_f64(ROUNDINGS) * T::EPSILON);
        let end = if self.lane.attempt.arrives && first * margin >= step { step } else { first };
        for crossing in self
            .lane
            .crossings
            .iter_mut()
            .filter(|crossing| first <= crossing.at && crossing.at <= first * margin)
        {
            crossing.at = end;
        }
        self.cut(end);
    }

    /// The direction of a crossing, if it is one that fires its event.
    fn direction(&self, event: &Event, crossing: &Crossing<T>) -> Option<Direction> {
        let rises = (crossing.side > 0) == (self.lane.trajectory.pace.unit > 0.0);
        let direction = if rises { Direction::Up } else { Direction::Down };
        (!crossing.silent && [direction, Direction::Any].contains(&event.direction)).then_some(direction)
    }

    /// A kink whose whole series was zero may have left zero all the same. If so, this sets a step of no length
    /// that gives it its side.
    pub fn leaves_kink_unseen(&mut self) -> bool {
        let count = self.lane.crossings.len();
        if self.step() == T::ZERO || self.lane.attempt.leaps {
            return false;
        }
        for watch in self.program.tape.outputs.len()..self.layout.watches.len() {
            let side = sign(self.word(self.layout.watches[watch].order(0)));
            if self.lane.trajectory.watches[watch].side == 0
                && side != 0
                && self.lane.probe.live_watches[watch]
            {
                self.lane.crossings.push(Crossing { at: T::ZERO, watch, side, silent: false });
            }
        }
        let found = self.lane.crossings.len() > count;
        if found {
            self.cut(T::ZERO);
        }
        found
    }

    /// Adds the roots that lie on the end of the run, to within rounding, and that a later run might never report.
    fn find_final_crossings(&mut self) {
        let (step, tape) = (self.step(), &self.program.tape);
        for (watch, (track, &node)) in self.layout.watches.iter().zip(&tape.outputs).enumerate() {
            let last = self.lane.crossings.iter().rfind(|crossing| crossing.watch == watch);
            let known = self.lane.trajectory.watches[watch];
            let side = last.map_or(known.side, |crossing| crossing.side);
            let near =
                known.value.abs() <= T::EPSILON.sqrt() * known.size.max(self.number(track.order(1)).abs());
            if side == 0 || !near || last.is_some_and(|crossing| crossing.at == step) {
                continue;
            }
            self.examine();
            let slope = value(&derivative(&self.polynomial(track)), step);
            let rounding = self.blur(node, slope, step);
            if sign(slope) == -side && (sign(known.value) != side || known.value.abs() <= rounding) {
                self.lane.crossings.push(Crossing { at: step, watch, side: -side, silent: false });
            }
        }
    }

    /// Acts on the crossings of a step that stands, in order.
    pub fn cross(&mut self) -> Effects {
        let (step, events) = (self.step(), self.program.system.events());
        // A kink that flips at once changes the series, so the events' sides are not yet to be trusted.
        let trusted = step > T::ZERO;
        self.lane.crossings.retain(|crossing| crossing.at <= step && (trusted || !crossing.silent));
        if self.lane.attempt.leaps && trusted {
            self.forget_sides();
            return Effects::default();
        }
        if self.lane.attempt.arrives {
            self.find_final_crossings();
        }
        if trusted {
            for watch in &mut self.lane.trajectory.watches {
                *watch = Watch { at_root: false, jumped: false, firm: false, rebound: 0, ..*watch };
            }
        }
        let mut crossings = std::mem::take(&mut self.lane.crossings);
        crossings.sort_by(|a, b| a.at.partial_cmp(&b.at).unwrap_or(std::cmp::Ordering::Equal));
        let (mut effects, mut assigning) = (Effects::default(), SmallVec::<[Crossing<T>; 4]>::new());
        for crossing in &crossings {
            let watch = &mut self.lane.trajectory.watches[crossing.watch];
            (watch.side, watch.at_root) = (crossing.side, crossing.at == step);
            let Some(event) = events.get(crossing.watch) else {
                effects.obstacle = effects.obstacle.or(Some(crossing.watch));
                continue;
            };
            let Some(direction) = self.direction(event, crossing) else { continue };
            self.log(event, crossing, direction);
            effects.logged = true;
            if event.stops
                && event.count.is_none_or(|count| count == self.lane.trajectory.counts[crossing.watch])
            {
                effects.stop = effects.stop.or(Some(crossing.watch));
            }
            if !event.assignments.is_empty() {
                assigning.push(*crossing);
            }
        }
        if effects.obstacle.is_some() && !events.is_empty() {
            let mut kinks = crossings.iter().filter_map(|crossing| crossing.watch.checked_sub(events.len()));
            let firm = !kinks.any(|kink| self.program.tape.is_cut(kink));
            // After an assignment at this same time, a jump is the assignment's doing.
            let events = self.lane.trajectory.watches[..events.len()].iter_mut();
            events.for_each(|watch| watch.firm = firm && (trusted || watch.firm || !watch.jumped));
        }
        self.lane.crossings = crossings;
        effects.obstacle = assigning.last().map(|crossing| crossing.watch).or(effects.obstacle);
        match assigning.iter().try_fold(true, |kept, crossing| Ok(self.assign(crossing.watch)? && kept)) {
            Ok(true) => {
                assigning.iter().for_each(|hit| self.lane.trajectory.watches[hit.watch].rebound = hit.side)
            }
            Ok(false) => {}
            Err(cause) => self.end_with(cause),
        }
        effects
    }

    /// After a leap, an event that is across zero has had a root if it was heading there, and otherwise a pole.
    fn forget_sides(&mut self) {
        for (number, track) in self.layout.watches.iter().enumerate() {
            let heading = sign(self.word(track.order(1)));
            let watch = &mut self.lane.trajectory.watches[number];
            *watch = Watch { side: watch.side, firm: heading == -watch.side, ..Watch::UNKNOWN };
        }
    }

    fn log(&mut self, event: &Event, crossing: &Crossing<T>, direction: Direction) {
        let trajectory = &self.lane.trajectory;
        let (time, state) = if crossing.at == self.step() {
            (trajectory.time(), trajectory.state.clone())
        } else {
            let time = self.clock(Register::Start).plus(Clock::at(crossing.at).scaled(trajectory.pace.unit));
            (time.get(), self.jet().values(crossing.at).collect())
        };
        self.lane.trajectory.counts[crossing.watch] += 1;
        self.lane.trajectory.hits.push(Hit {
            event: crossing.watch,
            name: event.name.clone(),
            time,
            direction,
            state,
        });
    }

    /// Makes all of an event's assignments, or none. Returns whether the parameters are as they were.
    fn assign(&mut self, number: usize) -> Result<bool, Cause> {
        let (event, dag) = (&self.program.system.events()[number], &self.program.assignments[number]);
        let (trajectory, values) = (&mut self.lane.trajectory, &mut self.lane.probe.values);
        dag.evaluate(|name| trajectory.value(name), values);
        let assignments = || event.assignments.iter().zip(dag.roots.iter().map(|&root| values[root]));
        if let Some(((name, expr), _)) = assignments().find(|(_, value)| !value.is_finite()) {
            let place = format!("what the event `{}` assigns to `{name}`", event.name);
            return Err(Cause::Domain { expression: format!("{expr:.80}"), place });
        }
        let mut kept = true;
        for (&(name, _), value) in assignments() {
            let slot = self.program.names.find(name)?;
            kept &= matches!(slot, Slot::Variable(_)) || trajectory.value(name) == value;
            trajectory.assign(slot, value);
        }
        trajectory.note_assignment();
        Ok(kept)
    }
}
