//! Turns the steps of a run into rows and curves.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use jetstep::{Grid, Integrator, Real, Sampler};

use super::{End, Progress};
use crate::args::Plot;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::output::formulas::Formulas;
use crate::output::rows::{Rows, Subject};
use crate::plot::Picture;
use crate::problem::start::Start;

/// After Ctrl-C, a step that holds more rows than this is not finished.
const GRACE_ROWS: u32 = 200_000;
/// A step that makes up all of the run so far is drawn in this many pieces.
const MOST_PIECES: f64 = 600.0;

/// The times of the rows to come.
type Times<T> = Box<dyn Iterator<Item = T>>;

/// What a run writes as it goes.
pub struct Recorder<'a, T: Real> {
    table: Option<Table<T>>,
    sampler: Option<Sampler<T, Times<T>>>,
    picture: Option<(Picture<'a>, Formulas<T>)>,
    /// Whether the rows of the last step were cut short.
    behind: Rc<Cell<bool>>,
    /// The parameters during the last step, which an event at its end may have changed.
    parameters: Vec<T>,
    origin: T,
}

struct Table<T: Real> {
    rows: Rows,
    columns: Formulas<T>,
    last: Option<T>,
}

impl<'a, T: Real> Recorder<'a, T> {
    /// Opens the outputs where `progress` left them. Every check comes before a file is touched.
    pub fn new(
        job: &Job,
        plot: &'a Plot,
        progress: Progress,
        start: &Start<T>,
        at: &Integrator<T>,
    ) -> Result<Self> {
        let (problem, output) = (&job.problem, job.flags.output.as_deref());
        let turns_back = (start.until - at.time()) * (at.time() - start.time) < T::ZERO;
        if turns_back && (output.is_some() || plot.plot.is_some()) {
            let now = at.time().to_decimal();
            return Err(Error::input(format!(
                "the output has reached t = {now}, and cannot turn back; give an --until beyond it"
            )));
        }
        let picture = Picture::new(plot, problem, progress.curves)?.map(|picture| {
            Formulas::new(picture.coordinates(), &problem.scope, at.backend())
                .map(|formulas| (picture, formulas))
        });
        let (picture, behind) = (picture.transpose()?, Rc::<Cell<bool>>::default());
        let last = progress.last_row.as_deref().and_then(T::parse);
        let grid = job.flags.every.as_deref().map(|every| start.grid(every)).transpose()?;
        if grid.is_some() && output.is_none() && picture.is_none() {
            crate::console::tell("warning: --every has no effect without --output");
        }
        let sampler = grid.filter(|_| output.is_some()).map(|grid| {
            let (written, behind) = (last.map_or(0, |last| written(&grid, last)), behind.clone());
            Sampler::new(Box::new(grid.skip(written).take_while(move |_| !behind.get())) as Times<T>, at)
        });
        let table = output.map(|path| {
            let columns = Formulas::new(&problem.columns, &problem.scope, at.backend())?;
            Rows::open(path, problem, Subject::Run, progress.rows).map(|rows| Table { rows, columns, last })
        });
        Ok(Self {
            table: table.transpose()?,
            sampler,
            picture,
            behind,
            parameters: at.parameters().into(),
            origin: start.time,
        })
    }

    /// Whether it needs to see every step.
    pub fn is_active(&self) -> bool {
        self.table.is_some() || self.picture.is_some()
    }

    /// Whether rows are missing, so that the run could not be resumed from here.
    pub fn is_behind(&self) -> bool {
        self.behind.get()
    }

    /// Records the step that has just been taken, or the start.
    pub fn record(&mut self, at: &Integrator<T>, stop: &AtomicBool) -> Result<()> {
        let now = at.time();
        match (&mut self.table, &mut self.sampler) {
            (Some(table), Some(sampler)) => {
                let (mut written, mut late_rows) = (Ok(()), 0);
                sampler.drain(at, |time, state| {
                    written = table.write(
                        time,
                        state,
                        if time == now { at.parameters() } else { &self.parameters },
                    );
                    late_rows += u32::from(stop.load(Relaxed));
                    self.behind.set(written.is_err() || late_rows > GRACE_ROWS);
                });
                written?;
            }
            (Some(_), None) => self.record_end(at)?,
            (None, _) if self.picture.is_none() => return Ok(()),
            (None, _) => {}
        }
        if let Some((picture, formulas)) = &mut self.picture {
            let mut draw = |time, state: &[T], parameters| {
                formulas
                    .at(time, state, parameters)
                    .map(|point| picture.add(point.into_iter().map(T::to_f64)))
            };
            if let Some(jet) = at.last_step() {
                let step = now - jet.time();
                let pieces =
                    ((step / (now - self.origin)).to_f64() * MOST_PIECES).max(at.order() as f64) as u32;
                for piece in 1..=pieces.min(MOST_PIECES as u32) {
                    let part = step * T::from_f64(f64::from(piece) / f64::from(pieces));
                    draw(jet.time() + part, &jet.after(part), &self.parameters)?;
                }
            }
            draw(now, at.state(), at.parameters())?;
        }
        self.parameters.copy_from_slice(at.parameters());
        Ok(())
    }

    /// Makes sure that there is a row for the present time.
    pub fn record_end(&mut self, at: &Integrator<T>) -> Result<()> {
        let due = self.table.as_mut().filter(|table| table.last != Some(at.time()));
        due.map_or(Ok(()), |table| table.write(at.time(), at.state(), at.parameters()))
    }

    /// Puts the rows on the disk, and says how far they and the curves have got.
    pub fn progress(&mut self) -> Result<Progress> {
        Ok(Progress {
            stopped_by: None,
            rows: self.table.as_mut().map(|table| table.rows.mark()).transpose()?,
            last_row: self.table.as_ref().and_then(|table| table.last).map(T::to_decimal),
            curves: self.picture.as_ref().map_or(Vec::new(), |(picture, _)| picture.curves.clone()),
        })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.table.as_mut().map_or(Ok(()), |table| table.rows.flush())
    }

    /// Finishes the files. Without an end, writing has failed, and nothing more is tried.
    pub fn close(self, end: Option<&End>) -> Result<()> {
        let complete = matches!(end, Some(End::Reached | End::Event(_)));
        self.table.map_or(Ok(()), |table| table.rows.close(complete))?;
        self.picture.filter(|_| end.is_some()).map_or(Ok(()), |(picture, _)| picture.save(complete))
    }
}

impl<T: Real> Table<T> {
    fn write(&mut self, time: T, state: &[T], parameters: &[T]) -> Result<()> {
        self.last = Some(time);
        self.rows.write(time, state, &self.columns.at(time, state, parameters)?)
    }
}

/// How many times of a grid have their rows, if the last row is at `last`.
///
/// A run that is taken further may have ended a rounding error before a time of its new grid.
fn written<T: Real>(grid: &Grid<T>, last: T) -> usize {
    let (Some(first), Some(second)) = (grid.get(0), grid.get(1)) else { return grid.len() };
    let slack = (4.0 * T::PRECISION.epsilon() * (last / (second - first)).abs().to_f64()).min(0.25);
    let is_written = |time: T| ((time - last) / (second - first)).to_f64() <= slack;
    let (mut low, mut high) = (0, grid.len());
    while low < high {
        let middle = low.midpoint(high);
        if grid.get(middle).is_some_and(is_written) { low = middle + 1 } else { high = middle }
    }
    low
}
