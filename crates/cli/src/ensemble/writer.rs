//! Turns finished members into rows and curves, and keeps count of what went wrong.

use jetstep::{Ensemble, Member, Outcome, Real, Warning};
use rustc_hash::FxHashSet;

use crate::args::Store;
use crate::console;
use crate::error::Result;
use crate::job::Job;
use crate::note::EnsembleProgress;
use crate::output::columns::Columns;
use crate::output::hits::HitRows;
use crate::output::rows::{Ending, Rows, Subject};
use crate::plot::Picture;
use crate::problem::sampling::Sampling;
use crate::problem::start::Start;

/// The cause is told for this many failed members.
const TOLD: u64 = 5;

/// The output of an ensemble.
pub struct Writer<'a, T: Real> {
    job: &'a Job,
    rows: Option<Rows>,
    picture: Option<Picture<'a, T>>,
    order: usize,
    hits: Option<HitRows>,
    columns: Columns<T>,
    /// Each is told only for the first member that has it.
    warnings: FxHashSet<Warning>,
    store: Option<Store>,
    /// The counts so far.
    pub progress: EnsembleProgress,
}

impl<'a, T: Real> Writer<'a, T> {
    /// Opens the output where `progress` left it.
    pub fn new(
        job: &'a Job,
        store: Option<Store>,
        ensemble: &Ensemble<T>,
        picture: Option<Picture<'a, T>>,
        progress: EnsembleProgress,
    ) -> Result<Self> {
        let problem = &job.problem;
        let columns = Columns::new(&problem.columns, &problem.scope, ensemble.backend())?;
        let hits_file = job.flags.events.as_deref().map(HitRows::reserve).transpose()?;
        let open = |path| Rows::open(path, problem, Subject::Members(store), progress.rows);
        let rows = job.flags.output.as_deref().map(open).transpose()?;
        let hits = hits_file.map(|file| file.open(problem, true, progress.events)).transpose()?;
        Ok(Self {
            job,
            rows,
            picture,
            order: ensemble.order(),
            hits,
            columns,
            warnings: FxHashSet::default(),
            store,
            progress,
        })
    }

    /// Writes a member's rows and events, and draws it if it comes with its start.
    pub fn write(&mut self, mut member: Member<T>, start: Option<Start<'a, T>>) -> Result<()> {
        for warning in member.trajectory.take_warnings() {
            if self.warnings.insert(warning.clone()) {
                console::warn(format!("in member {}, {warning}", self.progress.finished));
            }
        }
        let (end, number) = (&member.trajectory, self.progress.finished);
        let ending = match &member.outcome {
            Ok(Outcome::Event(_)) => Ending::Event,
            Ok(_) => Ending::Reached,
            Err(failure) => {
                self.progress.failed += 1;
                if self.progress.failed <= TOLD {
                    console::tell(format!("error: member {number} failed {failure}"));
                }
                Ending::Failed
            }
        };
        if self.rows.is_some() {
            self.write_rows(&member, ending)?;
        }
        self.hits.as_mut().map_or(Ok(()), |hits| hits.write(Some(number), end.events()))?;
        if let Some((picture, start)) = self.picture.as_mut().zip(start) {
            picture.add_member(number, start, &member, self.order)?;
        }
        self.progress.finished += 1;
        Ok(())
    }

    /// Writes a member's samples, and its end if that is not one of them. Among listed times, only an early end counts.
    fn write_rows(&mut self, member: &Member<T>, ending: Ending) -> Result<()> {
        let (end, samples, number) = (&member.trajectory, &member.samples, self.progress.finished);
        let is_left_out = matches!((&self.job.sampling, ending), (Some(Sampling::At(..)), Ending::Reached));
        let last = (!is_left_out && !samples.times().contains(&end.time()))
            .then(|| ((end.time(), end.state()), end.parameters()));
        let samples = samples.iter().zip(0..).map(|(sample, i)| (sample, samples.parameters(i)));
        for ((time, state), parameters) in samples.chain(last) {
            let columns = self.columns.at(time, state, parameters)?;
            if let Some(store) = self.store {
                state
                    .iter()
                    .chain(&columns)
                    .enumerate()
                    .for_each(|(column, &value)| self.check(store, column, value));
            }
            if let Some(rows) = &mut self.rows {
                rows.lead(number, ending);
                rows.write(time, state, &columns)?;
            }
        }
        Ok(())
    }

    /// Puts the rows on the disk, and says how far they have got.
    pub fn progress(&mut self) -> Result<EnsembleProgress> {
        let events = self.hits.as_mut().map(HitRows::mark).transpose()?;
        let rows = self.rows.as_mut().map(Rows::mark).transpose()?;
        let curves = self.picture.as_ref().map_or(Vec::new(), |picture| picture.curves.clone());
        Ok(EnsembleProgress { rows, events, curves, ..self.progress })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.rows.as_mut().map_or(Ok(()), Rows::flush)?;
        self.hits.as_mut().map_or(Ok(()), HitRows::flush)
    }

    /// Finishes the files, and gives the counts. The picture is drawn only if nothing has failed to be written.
    pub fn close(self, complete: bool, is_written: bool) -> Result<EnsembleProgress> {
        let EnsembleProgress { overflows, underflows, .. } = self.progress;
        if overflows + underflows > 0 {
            console::warn(format!(
                "--store made {overflows} values infinite and {underflows} zero; choose a wider type"
            ));
        }
        self.rows.map_or(Ok(()), |rows| rows.close(complete))?;
        self.hits.map_or(Ok(()), |hits| hits.close(complete))?;
        self.picture.filter(|_| is_written).map_or(Ok(()), |picture| picture.save(complete))?;
        Ok(self.progress)
    }

    /// Counts a value that does not fit the type, and tells of the first of each kind.
    fn check(&mut self, store: Store, column: usize, value: T) {
        let stored = store.round(value);
        let count = match (stored.is_finite() != value.is_finite(), (stored == 0.0) != (value == T::ZERO)) {
            (true, _) => &mut self.progress.overflows,
            (_, true) => &mut self.progress.underflows,
            _ => return,
        };
        *count += 1;
        if *count == 1 {
            let (member, name) =
                (self.progress.finished, self.job.problem.column_names().nth(column).unwrap_or_default());
            console::warn(format!(
                "in member {member}, `{name}` = {} does not fit, and is stored as {stored}",
                value.to_decimal()
            ));
        }
    }
}
