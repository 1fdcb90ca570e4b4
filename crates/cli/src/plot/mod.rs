//! The picture of `--plot`: the curves, events and ends of a run or of an ensemble's members.
//!
//! | part | its job |
//! |---|---|
//! | `subject` | What the flags ask to be drawn |
//! | `curve` | Keeps points in bounded memory |
//! | `layout` | Gives the curves their panels and colours |
//! | `axis`, `draw` | Ticks, and the bytes of the file |

mod axis;
mod curve;
mod draw;
mod layout;
mod subject;

use std::path::Path;

use jetstep::files::Claim;
use jetstep::{Backend, Cause, Formulas, Hit, Integrator, Member, Real, Solution, Trajectory};

use crate::args::Plot;
use crate::console;
use crate::error::{Error, Result, shown};
use crate::input::source::Source;
use crate::input::value::Value;
use crate::output::columns::Columns;
use crate::output::file::{ResultFile, extension, reserve};
use crate::problem::Problem;
use crate::problem::members::Loop;
use crate::problem::start::Start;
pub use curve::Curve;
use subject::{Layer, Subject};

/// A step that makes up all of a curve is drawn in this many pieces.
const MOST_PIECES: f64 = 600.0;

/// A picture whose points are being collected.
pub struct Picture<'a, T: Real> {
    path: &'a Path,
    /// Keeps other runs from replacing an earlier picture meanwhile.
    claim: Option<Claim>,
    subject: Subject,
    coordinates: Columns<T>,
    /// That of the run, or of the member that is being drawn.
    start: Start<'a, T>,
    /// The formula of `--plot-after`, and its value for that start.
    after: Option<(Formulas, T)>,
    /// The group of that member.
    group: usize,
    /// Whether a member has failed, so that some of it is missing.
    has_left_out: bool,
    /// The points so far, in the order of [`Subject::series`].
    pub curves: Vec<Curve>,
}

impl<'a, T: Real> Picture<'a, T> {
    /// The picture that the flags ask for, if any, with the curves of a checkpoint. A run has no `loops`.
    pub fn new(
        flags: &'a Plot,
        problem: &Problem,
        start: &Start<'a, T>,
        loops: &[Loop],
        backend: Backend,
        mut curves: Vec<Curve>,
    ) -> Result<Option<Self>> {
        let Some(path) = &flags.plot else { return Ok(None) };
        if !matches!(&*extension(path), "svg" | "png") {
            return Err(Error::input(format!(
                "--plot {}: the name must end in .svg or .png",
                path.display()
            )));
        }
        let (claim, subject) = (reserve(path)?, Subject::read(flags, problem, loops)?);
        let after = flags.plot_after.as_deref().map(|text| {
            let after = problem.scope.constant(&Value::unquoted(Source::flag("plot_after", text)))?;
            let time: T = start.evaluate(&after.formula());
            if time.is_finite() {
                Ok((after.formula(), time))
            } else {
                Err(after.place.error("this must be a finite number"))
            }
        });
        let (after, coordinates) =
            (after.transpose()?, Columns::new(subject.quantities.as_flattened(), &problem.scope, backend)?);
        curves.resize(subject.series().count(), Curve::default());
        Ok(Some(Self {
            path,
            claim,
            subject,
            coordinates,
            start: start.clone(),
            after,
            group: 0,
            has_left_out: false,
            curves,
        }))
    }

    /// Whether it has curves, and not only dots.
    pub fn has_lines(&self) -> bool {
        self.subject.layers.contains(&Layer::Lines)
    }

    /// Whether a time is late enough to be drawn.
    fn shows(&self, time: T) -> bool {
        self.after.as_ref().is_none_or(|(_, after)| !self.start.is_before(time, *after))
    }

    /// Into how many pieces to cut a step, if its curve begins at `origin` and goes at least to `reached`.
    fn pieces(&self, step: T, [origin, reached]: [T; 2], order: usize) -> u32 {
        let after = self.after.as_ref().map(|after| after.1).filter(|_| !self.shows(origin));
        let share = (step / (reached - after.unwrap_or(origin))).to_f64();
        (share * MOST_PIECES).max(order as f64).min(MOST_PIECES) as u32
    }

    /// Takes the curves of a run through its last step.
    pub fn add_step(&mut self, at: &Integrator<T>) -> Result<()> {
        let is_shown = self.has_lines() && self.shows(at.time());
        let Some(jet) = is_shown.then(|| at.last_step()).flatten() else { return Ok(()) };
        let step = at.time() - jet.time();
        let pieces = self.pieces(step, [self.start.time, at.time()], at.order());
        (1..=pieces).try_for_each(|piece| {
            let part = step * T::from_f64(f64::from(piece) / f64::from(pieces));
            self.add_point(jet.time() + part, &jet.after(part), at.parameters_at(jet.time()))
        })
    }

    /// Takes the curves on to a point.
    pub fn add_point(&mut self, time: T, state: &[T], parameters: &[T]) -> Result<()> {
        self.add(|layer| *layer == Layer::Lines, time, state, parameters)
    }

    /// Adds the dots of events, at the values before their assignments.
    pub fn add_events(&mut self, hits: &[Hit<T>]) -> Result<()> {
        hits.iter().try_for_each(|hit| {
            let is_own = |layer: &Layer| matches!(layer, Layer::Event(name) if **name == *hit.name);
            self.add(is_own, hit.time, &hit.state, &hit.parameters)
        })
    }

    /// Adds the dots of an end.
    pub fn add_end(&mut self, end: &Trajectory<T>) -> Result<()> {
        self.add(|layer| *layer == Layer::Ends, end.time(), end.state(), end.parameters())
    }

    /// Adds a member as far as it got, unless it blew up: its last values would dwarf those of the others.
    pub fn add_member(
        &mut self,
        number: u64,
        start: Start<'a, T>,
        member: &Member<T>,
        order: usize,
    ) -> Result<()> {
        self.has_left_out |= member.outcome.is_err();
        if let Err(Cause::BlowUp { .. } | Cause::Collision { .. } | Cause::NotFinite { .. }) =
            member.outcome.as_ref().map_err(|failure| &*failure.cause)
        {
            return Ok(());
        }
        if let Some((formula, after)) = &mut self.after {
            *after = start.evaluate(formula);
        }
        (self.group, self.start) = (self.subject.groups.of(number), start);
        member.samples.solution().map_or(Ok(()), |solution| self.add_solution(solution, member, order))?;
        self.add_events(member.trajectory.events())?;
        if member.outcome.is_ok() { self.add_end(&member.trajectory) } else { Ok(()) }
    }

    fn add_solution(&mut self, solution: &Solution<T>, member: &Member<T>, order: usize) -> Result<()> {
        let (end, (first, last)) = (&member.trajectory, solution.span());
        // A step's own ends may have the values from beyond an assignment.
        let inset = T::EPSILON.sqrt().to_f64();
        for &[from, to] in solution.step_times().array_windows() {
            if !self.shows(to) {
                continue;
            }
            let parameters = self.parameters_after(from, member);
            let pieces =
                self.pieces(to - from, [first, if self.subject.is_log[0] { to } else { last }], order);
            for piece in 0..=pieces {
                let share = (f64::from(piece) / f64::from(pieces))
                    .clamp(if from == first { 0.0 } else { inset }, 1.0 - inset);
                let time = from + (to - from) * T::from_f64(share);
                self.add_point(time, &solution.extrapolate(time), parameters)?;
            }
        }
        self.add_point(end.time(), end.state(), end.parameters())?;
        for (series, curve) in self.subject.series().zip(&mut self.curves) {
            if series.group == self.group && *series.layer == Layer::Lines {
                curve.add([f64::NAN; 2], series.kind);
            }
        }
        Ok(())
    }

    /// A member's parameters in the step that follows a time of its output. The event that ends that step has them.
    fn parameters_after<'m>(&self, time: T, member: &'m Member<T>) -> &'m [T] {
        let (hits, samples) = (member.trajectory.events(), &member.samples);
        let (earlier, later) =
            hits.split_at(hits.partition_point(|hit| !self.start.is_before(time, hit.time)));
        match (self.start.is_before(time, self.start.time), earlier.last(), later.first()) {
            (true, Some(hit), _) | (false, _, Some(hit)) => &hit.parameters,
            (true, None, _) if !samples.is_empty() => samples.parameters(0),
            _ => member.trajectory.parameters(),
        }
    }

    fn add(&mut self, is_own: impl Fn(&Layer) -> bool, time: T, state: &[T], parameters: &[T]) -> Result<()> {
        let Some(layer) = self.subject.layers.iter().position(is_own).filter(|_| self.shows(time)) else {
            return Ok(());
        };
        let (values, is_log) = (self.coordinates.at(time, state, parameters)?, self.subject.is_log);
        for (quantity, values) in values.as_chunks::<2>().0.iter().enumerate() {
            let point = [0, 1].map(|axis| match values[axis].to_f64() {
                value if is_log[axis] => value.log10(),
                value => value,
            });
            let series = self.subject.one_series(layer, self.group, quantity);
            self.curves[series.position].add(point, series.kind);
        }
        Ok(())
    }

    /// Draws it and writes the file.
    pub fn save(mut self, complete: bool) -> Result<()> {
        self.subject.series().zip(&mut self.curves).for_each(|(series, curve)| curve.finish(series.kind));
        self.warn();
        let chart = layout::chart(&self.subject, &self.curves);
        let bytes = if extension(self.path) == "svg" { chart.svg() } else { chart.png() };
        let bytes = bytes.map_err(|error| Error::writing(self.path.display(), error))?;
        // The result file takes the lock again.
        drop(self.claim);
        let mut file = ResultFile::create(self.path)?;
        file.append(&bytes)?;
        file.close(complete)
    }

    fn warn(&self) {
        let is_drawn = |quantity| {
            let mut all = self.subject.series().zip(&self.curves);
            all.any(|(series, curve)| series.quantity == quantity && curve.points().next().is_some())
        };
        if let Some(quantity) = (0..self.subject.quantities.len()).find(|&quantity| !is_drawn(quantity)) {
            let causes = [
                (self.subject.layers.iter().all(|layer| matches!(layer, Layer::Event(_))), "no event fired"),
                (self.has_left_out, "members failed"),
                (self.after.is_some(), "nothing came after --plot-after"),
                (self.subject.is_log.contains(&true), "a logarithmic axis had no value above 0"),
            ];
            let causes: Vec<_> = causes.iter().filter(|cause| cause.0).map(|cause| cause.1).collect();
            let causes = if causes.is_empty() { "it was never finite".into() } else { causes.join(", or ") };
            let name = shown(&self.subject.quantities[quantity][1].0);
            console::warn(format!("the picture has no point of `{name}`, as {causes}"));
        }
    }
}
