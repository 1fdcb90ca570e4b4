//! Turns the steps of a run into rows and curves.

use std::cell::Cell;
use std::rc::Rc;

use jetstep::{Grid, Integrator, Interest, Real, Sampler, Samples};

use crate::args::Plot;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::note::RunProgress;
use crate::output::columns::Columns;
use crate::output::rows::{Rows, Subject};
use crate::plot::Picture;
use crate::problem::start::Start;
use crate::{console, signals};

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
    picture: Option<(Picture<'a>, Columns<T>)>,
    /// Whether the rows of the last step were cut short.
    behind: Rc<Cell<bool>>,
    /// The count of steps that have been drawn, once the start has been.
    drawn: Option<u64>,
    origin: T,
}

struct Table<T: Real> {
    rows: Rows,
    columns: Columns<T>,
    last: Option<T>,
}

impl<'a, T: Real> Recorder<'a, T> {
    /// Opens the outputs where `progress` left them. Every check comes before a file is touched.
    pub fn new(
        job: &Job,
        plot: &'a Plot,
        progress: RunProgress,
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
            Columns::new(picture.coordinates(), &problem.scope, at.backend())
                .map(|formulas| (picture, formulas))
        });
        let (picture, behind) = (picture.transpose()?, Rc::<Cell<bool>>::default());
        let last = progress.last_row.as_deref().and_then(T::parse);
        let grid = job.flags.every.as_deref().map(|every| start.grid(start.interval(every)?)).transpose()?;
        if grid.is_some() && output.is_none() && picture.is_none() {
            console::warn("--every has no effect without --output");
        }
        let sampler = grid.filter(|_| output.is_some()).map(|grid| {
            let earlier = count_while(&grid, |time| {
                (time - start.time) * (grid.get(0).unwrap_or(time) - start.time) > T::ZERO
            });
            let (written, behind) =
                (last.map_or(0, |last| written(&grid, last)).max(earlier), behind.clone());
            Sampler::new(Box::new(grid.skip(written).take_while(move |_| !behind.get())) as Times<T>, at)
        });
        let table = output.map(|path| {
            let columns = Columns::new(&problem.columns, &problem.scope, at.backend())?;
            Rows::open(path, problem, Subject::Run, progress.rows).map(|rows| Table { rows, columns, last })
        });
        Ok(Self { table: table.transpose()?, sampler, picture, behind, drawn: None, origin: start.time })
    }

    /// The next moment that it must record.
    pub fn interest(&self) -> Interest<T> {
        match (&self.picture, &self.table, &self.sampler) {
            (None, None, _) => Interest::Nothing,
            (None, _, Some(sampler)) => sampler.next_time().map_or(Interest::Nothing, Interest::Time),
            _ => Interest::Steps,
        }
    }

    /// Whether rows are missing, so that the run could not be resumed from here.
    pub fn is_behind(&self) -> bool {
        self.behind.get()
    }

    /// Notes that rows are missing.
    pub fn fall_behind(&self) {
        self.behind.set(true);
    }

    /// Records the samples that lie behind the initial time.
    pub fn record_behind(&mut self, samples: &Samples<T>, initial_time: T) -> Result<()> {
        for (position, (time, state)) in
            samples.iter().enumerate().filter(|(_, sample)| sample.0 != initial_time)
        {
            let parameters = samples.parameters(position);
            self.table.as_mut().map_or(Ok(()), |table| table.write(time, state, parameters))?;
            self.draw(time, state, parameters)?;
        }
        Ok(())
    }

    /// Records the step that has just been taken, or the start. It may be called again for the same step.
    pub fn record(&mut self, at: &Integrator<T>) -> Result<()> {
        match (&mut self.table, &mut self.sampler) {
            (Some(table), Some(sampler)) => {
                let (mut written, mut late_rows) = (Ok(()), 0);
                sampler.drain(at, |time, state| {
                    written = table.write(time, state, at.parameters_at(time));
                    late_rows += u32::from(signals::has_come());
                    self.behind.set(written.is_err() || late_rows > GRACE_ROWS);
                });
                written?;
            }
            _ => self.record_end(at)?,
        }
        let drawn = self.drawn.replace(at.steps());
        if self.picture.is_none() || drawn == Some(at.steps()) {
            return Ok(());
        }
        if let Some(jet) = at.last_step().filter(|_| drawn.is_some()) {
            let step = at.time() - jet.time();
            let pieces =
                ((step / (at.time() - self.origin)).to_f64() * MOST_PIECES).max(at.order() as f64) as u32;
            for piece in 1..=pieces.min(MOST_PIECES as u32) {
                let part = step * T::from_f64(f64::from(piece) / f64::from(pieces));
                self.draw(jet.time() + part, &jet.after(part), at.parameters_at(jet.time()))?;
            }
        }
        self.draw(at.time(), at.state(), at.parameters())
    }

    fn draw(&mut self, time: T, state: &[T], parameters: &[T]) -> Result<()> {
        if let Some((picture, coordinates)) = &mut self.picture {
            picture.add(coordinates.at(time, state, parameters)?.into_iter().map(T::to_f64));
        }
        Ok(())
    }

    /// Makes sure that there is a row for the present time.
    pub fn record_end(&mut self, at: &Integrator<T>) -> Result<()> {
        let due = self.table.as_mut().filter(|table| table.last != Some(at.time()));
        due.map_or(Ok(()), |table| table.write(at.time(), at.state(), at.parameters()))
    }

    /// Puts the rows on the disk, and says how far they and the curves have got.
    pub fn progress(&mut self) -> Result<RunProgress> {
        Ok(RunProgress {
            rows: self.table.as_mut().map(|table| table.rows.mark()).transpose()?,
            last_row: self.table.as_ref().and_then(|table| table.last).map(T::to_decimal),
            curves: self.picture.as_ref().map_or(Vec::new(), |(picture, _)| picture.curves.clone()),
            ..RunProgress::default()
        })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.table.as_mut().map_or(Ok(()), |table| table.rows.flush())
    }

    /// Finishes the files. The picture is drawn only if nothing has failed to be written.
    pub fn close(self, complete: bool, is_written: bool) -> Result<()> {
        self.table.map_or(Ok(()), |table| table.rows.close(complete))?;
        self.picture.filter(|_| is_written).map_or(Ok(()), |(picture, _)| picture.save(complete))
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
    count_while(grid, |time| ((time - last) / (second - first)).to_f64() <= slack)
}

/// How many times at the start of a grid pass a test, by bisection.
fn count_while<T: Real>(grid: &Grid<T>, test: impl Fn(T) -> bool) -> usize {
    let (mut low, mut high) = (0, grid.len());
    while low < high {
        let middle = low.midpoint(high);
        if grid.get(middle).is_some_and(&test) { low = middle + 1 } else { high = middle }
    }
    low
}
