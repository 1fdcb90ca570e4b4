//! Turns finished members into rows, and keeps count of what went wrong.

use jetstep::{Backend, Member, Outcome, Real};

use super::Progress;
use crate::args::Store;
use crate::console;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::output::formulas::Formulas;
use crate::output::rows::{Ending, Rows, Subject};
use crate::problem::Problem;
use crate::problem::start::Slot;

/// The cause is told for this many failed members.
const TOLD: u64 = 5;

/// The output of an ensemble.
pub struct Writer<'a, T: Real> {
    problem: &'a Problem,
    rows: Rows,
    columns: Formulas<T>,
    store: Option<Store>,
    /// The counts so far.
    pub progress: Progress,
}

impl<'a, T: Real> Writer<'a, T> {
    /// Opens the output where `progress` left it.
    pub fn new(job: &'a Job, store: Option<Store>, backend: Backend, progress: Progress) -> Result<Self> {
        let problem = &job.problem;
        let columns = Formulas::new(&problem.columns, &problem.scope, backend)?;
        // Samples hold only the state.
        let assigned = problem.system.events().iter().flat_map(|event| &event.assignments);
        let mut assigned =
            assigned.map(|(name, _)| Slot::of(*name, &problem.scope)).filter(|_| job.flags.every.is_some());
        if let Some(slot) = assigned.find(|&slot| matches!(slot, Slot::Parameter(_)) && columns.uses(slot)) {
            let name = slot.name(&problem.scope);
            return Err(Error::input(format!(
                "with --every, an ensemble's columns cannot use `{name}`, a parameter that an event sets; \
                 make it a variable, with the equation `{name} = 0`"
            )));
        }
        let path = job.flags.output.as_deref().ok_or_else(|| Error::input("an ensemble needs --output"))?;
        let rows = Rows::open(path, problem, Subject::Members(store), progress.rows)?;
        Ok(Self { problem, rows, columns, store, progress })
    }

    /// Writes a member's samples, and its end if that is not one of them.
    pub fn write(&mut self, member: &Member<T>) -> Result<()> {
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
        let last = (member.samples.times().last() != Some(&end.time())).then(|| (end.time(), end.state()));
        for (time, state) in member.samples.iter().chain(last) {
            let columns = self.columns.at(time, state, end.parameters())?;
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
        self.progress.finished += 1;
        Ok(())
    }

    /// Puts the rows on the disk, and says how far they have got.
    pub fn progress(&mut self) -> Result<Progress> {
        Ok(Progress { rows: Some(self.rows.mark()?), ..self.progress })
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.rows.flush()
    }

    /// Finishes the file, and gives the counts.
    pub fn close(self, complete: bool) -> Result<Progress> {
        let Progress { overflows, underflows, .. } = self.progress;
        if overflows + underflows > 0 {
            console::tell(format!(
                "warning: --store made {overflows} values infinite and {underflows} zero; choose a wider type"
            ));
        }
        self.rows.close(complete).map(|()| self.progress)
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
            console::tell(format!(
                "warning: in member {member}, `{name}` = {} does not fit, and is stored as {stored}",
                value.to_decimal()
            ));
        }
    }
}
