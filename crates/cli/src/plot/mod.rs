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
use jetstep::{Backend, Hit, Member, Real, Trajectory};

use crate::args::Plot;
use crate::console;
use crate::error::{Error, Result, shown};
use crate::input::source::Source;
use crate::input::value::Value;
use crate::output::columns::Columns;
use crate::output::file::{ResultFile, extension, reserve};
use crate::problem::Problem;
use crate::problem::members::Loop;
use crate::problem::sampling::Times;
use crate::problem::start::Start;
pub use curve::Curve;
use subject::{Layer, Subject};

/// A member's curve joins this many samples, unless a flag gives their times.
const MEMBER_POINTS: usize = 2000;
/// A logarithmic axis of time from 0 begins at this share of the final time.
const LOG_ORIGIN: f64 = 1e-6;

/// A picture whose points are being collected.
pub struct Picture<'a, T: Real> {
    path: &'a Path,
    /// Keeps other runs from replacing an earlier picture meanwhile.
    claim: Option<Claim>,
    subject: Subject,
    coordinates: Columns<T>,
    start: &'a Start<'a, T>,
    after: Option<T>,
    /// The group of the member that is being drawn.
    group: usize,
    /// Whether some member's curve had too few points to show its steps.
    is_coarse: bool,
    /// The points so far, in the order of [`Subject::series`].
    pub curves: Vec<Curve>,
}

impl<'a, T: Real> Picture<'a, T> {
    /// The picture that the flags ask for, if any, with the curves of a checkpoint. A run has no `loops`.
    pub fn new(
        flags: &'a Plot,
        problem: &Problem,
        start: &'a Start<'a, T>,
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
            if time.is_finite() { Ok(time) } else { Err(after.place.error("this must be a finite number")) }
        });
        let (after, coordinates) =
            (after.transpose()?, Columns::new(subject.quantities.as_flattened(), &problem.scope, backend)?);
        curves.resize(subject.series().count(), Curve::default());
        Ok(Some(Self { path, claim, subject, coordinates, start, after, group: 0, is_coarse: false, curves }))
    }

    /// Whether it has curves, and not only dots.
    pub fn has_lines(&self) -> bool {
        self.subject.layers.contains(&Layer::Lines)
    }

    /// The time of `--plot-after`.
    pub fn after(&self) -> Option<T> {
        self.after
    }

    /// Whether a time is late enough to be drawn.
    pub fn shows(&self, time: T) -> bool {
        self.after.is_none_or(|after| !self.start.is_before(time, after))
    }

    /// How to sample a member for its curves, if there are any.
    pub fn spacing(&self) -> Option<Spacing<T>> {
        let is_log = self.subject.is_log[0] && self.subject.is_against_time();
        self.has_lines().then_some(Spacing { after: self.after, is_log })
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

    /// Adds all of a member. One that failed has no end.
    pub fn add_member(&mut self, number: u64, member: &Member<T>) -> Result<()> {
        let (samples, end) = (&member.samples, &member.trajectory);
        self.group = self.subject.groups.of(number);
        for (position, (time, state)) in samples.iter().enumerate() {
            self.add_point(time, state, samples.parameters(position))?;
        }
        self.add_point(end.time(), end.state(), end.parameters())?;
        for (series, curve) in self.subject.series().zip(&mut self.curves) {
            if series.group == self.group && *series.layer == Layer::Lines {
                curve.add([f64::NAN; 2], series.kind);
            }
        }
        // An explicit step can hold a good part of an oscillation.
        let steps = (end.steps() - end.implicit_steps()) as f64;
        let share =
            self.after.map_or(1.0, |after| ((end.time() - after) / (end.time() - self.start.time)).to_f64());
        self.is_coarse |=
            self.has_lines() && steps * share.min(1.0) > samples.len().max(MEMBER_POINTS) as f64;
        self.add_events(end.events())?;
        if member.outcome.is_ok() { self.add_end(end) } else { Ok(()) }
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
        if self.is_coarse {
            console::warn(
                "members have more steps than their curves have points; draw finer ones with --every",
            );
        }
        let is_drawn = |quantity| {
            let mut all = self.subject.series().zip(&self.curves);
            all.any(|(series, curve)| series.quantity == quantity && curve.points().next().is_some())
        };
        if let Some(quantity) = (0..self.subject.quantities.len()).find(|&quantity| !is_drawn(quantity)) {
            let causes = [
                (self.subject.layers.iter().all(|layer| matches!(layer, Layer::Event(_))), "no event fired"),
                (self.after.is_some(), "nothing came after --plot-after"),
                (self.subject.is_log.contains(&true), "a logarithmic axis had no value above 0"),
                (true, "no value was finite"),
            ];
            let causes: Vec<_> = causes.iter().filter(|cause| cause.0).map(|cause| cause.1).collect();
            let name = shown(&self.subject.quantities[quantity][1].0);
            console::warn(format!("the picture has no point of `{name}`, as {}", causes.join(", or ")));
        }
    }
}

/// The times at which members are sampled for their curves alone.
#[derive(Clone, Copy)]
pub struct Spacing<T> {
    after: Option<T>,
    is_log: bool,
}

impl<T: Real> Spacing<T> {
    /// Those of one member. The first is where its output begins.
    pub fn times(self, member: &Start<T>) -> Times<T> {
        let (origin, last) = (member.origin(), member.until);
        let first = self.after.filter(|&after| member.passes(after)).unwrap_or(origin);
        let (low, high) = (first.min(last), first.max(last));
        let shares = (0..MEMBER_POINTS).map(|point| point as f64 / MEMBER_POINTS as f64);
        let times: Vec<_> = if self.is_log && high > T::ZERO {
            let ratio = if low > T::ZERO { (low / high).to_f64() } else { LOG_ORIGIN };
            shares.map(|share| high * T::from_f64(ratio.powf(1.0 - share))).collect()
        } else {
            shares.map(|share| low + (high - low) * T::from_f64(share)).collect()
        };
        Times::among([&times[..], &[origin, first, last]].concat(), member)
    }
}
