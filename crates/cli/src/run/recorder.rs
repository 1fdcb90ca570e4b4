//! Turns the steps of a run into rows and curves.

use std::cell::Cell;
use std::rc::Rc;

use jetstep::{Hit, Integrator, Interest, Real, Sampler, Samples};

use crate::args::Plot;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::note::RunProgress;
use crate::output::columns::Columns;
use crate::output::rows::{Rows, Subject};
use crate::plot::Picture;
use crate::problem::sampling::Sampling;
use crate::problem::start::Start;
use crate::{console, signals};

/// After Ctrl-C, a step that holds more rows than this is not finished.
const GRACE_ROWS: u32 = 200_000;

/// The times of the rows to come.
type Coming<T> = Box<dyn Iterator<Item = T>>;

/// What a run writes as it goes.
pub struct Recorder<'a, T: Real> {
    table: Option<Table<T>>,
    sampler: Option<Sampler<T, Coming<T>>>,
    /// Whether the rows are at listed times, among which the final time need not be.
    is_listed: bool,
    picture: Option<Picture<'a, T>>,
    /// Whether the rows of the last step were cut short.
    behind: Rc<Cell<bool>>,
    /// The count of steps that have been drawn, once the start has been.
    drawn: Option<u64>,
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
        start: &Start<'a, T>,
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
        let picture = Picture::new(plot, problem, start, &[], at.backend(), progress.curves)?;
        let (last, behind) = (progress.last_row.as_deref().and_then(T::parse), Rc::<Cell<bool>>::default());
        let times = job.sampling.as_ref().map(|sampling| sampling.times(start)).transpose()?;
        let is_listed = matches!(job.sampling, Some(Sampling::At(..)));
        if let Some(sampling) = &job.sampling {
            sampling.stray_time(start)?.into_iter().for_each(console::warn);
            if output.is_none() && (is_listed || picture.is_none()) {
                console::warn(format!(
                    "--{} has no effect without --output",
                    if is_listed { "at" } else { "every" }
                ));
            }
        }
        let sampler = times.filter(|_| output.is_some()).map(|times| {
            let earlier = times.count_while(|time| start.is_before(time, start.time));
            let (written, behind) = (last.map_or(0, |last| times.written(last, start)), behind.clone());
            Sampler::new(
                Box::new(times.skip(written.max(earlier)).take_while(move |_| !behind.get())) as Coming<T>,
                at,
            )
        });
        let table = output.map(|path| {
            let columns = Columns::new(&problem.columns, &problem.scope, at.backend())?;
            Rows::open(path, problem, Subject::Run, progress.rows).map(|rows| Table { rows, columns, last })
        });
        Ok(Self { table: table.transpose()?, sampler, is_listed, picture, behind, drawn: None })
    }

    /// The next moment that it must record.
    pub fn interest(&self) -> Interest<T> {
        match (self.picture.as_ref().is_some_and(Picture::has_lines), &self.table, &self.sampler) {
            (false, None, _) => Interest::Nothing,
            (false, _, Some(sampler)) => sampler.next_time().map_or(Interest::Nothing, Interest::Time),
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
            self.picture.as_mut().map_or(Ok(()), |picture| picture.add_point(time, state, parameters))?;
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
            (Some(table), None) => table.write_once(at)?,
            (None, _) => {}
        }
        let drawn = self.drawn.replace(at.steps());
        let Some(picture) = self.picture.as_mut().filter(|_| drawn != Some(at.steps())) else {
            return Ok(());
        };
        drawn.map_or(Ok(()), |_| picture.add_step(at))?;
        picture.add_point(at.time(), at.state(), at.parameters())
    }

    /// Draws events that have fired.
    pub fn record_events(&mut self, hits: &[Hit<T>]) -> Result<()> {
        self.picture.as_mut().map_or(Ok(()), |picture| picture.add_events(hits))
    }

    /// Makes sure that there is a row for the end of the run. Among listed times, only a stop by an event gets one.
    pub fn record_end(&mut self, at: &Integrator<T>, is_stopped: bool) -> Result<()> {
        self.table
            .as_mut()
            .filter(|_| is_stopped || !self.is_listed)
            .map_or(Ok(()), |table| table.write_once(at))
    }

    /// Puts the rows on the disk, and says how far they and the curves have got.
    pub fn progress(&mut self) -> Result<RunProgress> {
        Ok(RunProgress {
            rows: self.table.as_mut().map(|table| table.rows.mark()).transpose()?,
            last_row: self.table.as_ref().and_then(|table| table.last).map(T::to_decimal),
            curves: self.picture.as_ref().map_or(Vec::new(), |picture| picture.curves.clone()),
            ..RunProgress::default()
        })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.table.as_mut().map_or(Ok(()), |table| table.rows.flush())
    }

    /// Finishes the files, with the end of a run that is complete. The picture is drawn only if nothing has failed to
    /// be written.
    pub fn close(self, end: Option<&Integrator<T>>, is_written: bool) -> Result<()> {
        self.table.map_or(Ok(()), |table| table.rows.close(end.is_some()))?;
        let Some(mut picture) = self.picture.filter(|_| is_written) else { return Ok(()) };
        end.map_or(Ok(()), |end| picture.add_end(end))?;
        picture.save(end.is_some())
    }
}

impl<T: Real> Table<T> {
    fn write(&mut self, time: T, state: &[T], parameters: &[T]) -> Result<()> {
        self.last = Some(time);
        self.rows.write(time, state, &self.columns.at(time, state, parameters)?)
    }

    /// Writes a row for the present time, unless there is one.
    fn write_once(&mut self, at: &Integrator<T>) -> Result<()> {
        if self.last == Some(at.time()) { Ok(()) } else { self.write(at.time(), at.state(), at.parameters()) }
    }
}
