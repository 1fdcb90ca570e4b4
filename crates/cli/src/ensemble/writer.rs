//! Turns finished members into rows, and keeps count of what went wrong.

use jetstep::{Backend, Member, Outcome, Real, Warning};
use rustc_hash::FxHashSet;

use crate::args::Store;
use crate::console;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::note::EnsembleProgress;
use crate::output::columns::Columns;
use crate::output::hits::HitRows;
use crate::output::rows::{Ending, Rows, Subject};
use crate::problem::Problem;

/// The cause is told for this many failed members.
const TOLD: u64 = 5;

/// The output of an ensemble.
pub struct Writer<'a, T: Real> {
    problem: &'a Problem,
    rows: Rows,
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
        backend: Backend,
        progress: EnsembleProgress,
    ) -> Result<Self> {
        let problem = &job.problem;
        let columns = Columns::new(&problem.columns, &problem.scope, backend)?;
        let hits_file = job.flags.events.as_deref().map(HitRows::reserve).transpose()?;
        let path = job.flags.output.as_deref().ok_or_else(|| Error::input("an ensemble needs --output"))?;
        let rows = Rows::open(path, problem, Subject::Members(store), progress.rows)?;
        let hits = hits_file.map(|file| file.open(problem, true, progress.events)).transpose()?;
        Ok(Self { problem, rows, hits, columns, warnings: FxHashSet::default(), store, progress })
    }

    /// Writes a member's samples, its end if that is not one of them, and its events.
    pub fn write(&mut self, mut member: Member<T>) -> Result<()> {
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
        let samples =
            member.samples.iter().zip(0..).map(|(sample, i)| (sample, member.samples.parameters(i)));
        let is_sampled = member.samples.times().contains(&end.time());
        let last = (!is_sampled).then(|| ((end.time(), end.state()), end.parameters()));
        for ((time, state), parameters) in samples.chain(last) {
            let columns = self.columns.at(time, state, parameters)?;
            if let Some(store) = self.store {
                state
                    .iter()
                    .chain(&columns)
                    .enumerate()
                    .for_each(|(column, &value)| self.check(store, column, value));
            }
            self.rows.lead(number, ending);
            self.rows.write(time, state, &columns)?;
        }
        self.hits.as_mut().map_or(Ok(()), |hits| hits.write(Some(number), end.events()))?;
        self.progress.finished += 1;
        Ok(())
    }

    /// Puts the rows on the disk, and says how far they have got.
    pub fn progress(&mut self) -> Result<EnsembleProgress> {
        let events = self.hits.as_mut().map(HitRows::mark).transpose()?;
        Ok(EnsembleProgress { rows: Some(self.rows.mark()?), events, ..self.progress })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.rows.flush()?;
        self.hits.as_mut().map_or(Ok(()), HitRows::flush)
    }

    /// Finishes the file, and gives the counts.
    pub fn close(self, complete: bool) -> Result<EnsembleProgress> {
        let EnsembleProgress { overflows, underflows, .. } = self.progress;
        if overflows + underflows > 0 {
            console::warn(format!(
                "--store made {overflows} values infinite and {underflows} zero; choose a wider type"
            ));
        }
        self.rows.close(complete)?;
        self.hits.map_or(Ok(()), |hits| hits.close(complete)).map(|()| self.progress)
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
                (self.progress.finished, self.problem.column_names().nth(column).unwrap_or_default());
            console::warn(format!(
                "in member {member}, `{name}` = {} does not fit, and is stored as {stored}",
                value.to_decimal()
            ));
        }
    }
}
