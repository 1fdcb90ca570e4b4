//! The file of `--events`: a CSV row for each event that fired.

use std::path::Path;

use jetstep::files::Claim;
use jetstep::{Hit, Real};

use super::file::{STANDARD_OUTPUT, extension, is_stream, reserve};
use super::rows::{Mark, Rows, csv_text};
use crate::error::{Error, Result};
use crate::problem::Problem;

/// The rows of events: perhaps `member`, then `event`, `direction`, `t`, the state and the parameters.
pub struct HitRows(Rows);

/// A file that has been checked, and not touched yet.
pub struct Reserved<'a>(&'a Path, Option<Claim>);

impl HitRows {
    /// Fails if the file could not be written, before any other output is begun.
    pub fn reserve(path: &Path) -> Result<Reserved<'_>> {
        if extension(path) != "csv" && !is_stream(path) {
            return Err(Error::input(format!("--events {}: the name must end in .csv", path.display())));
        }
        Ok(Reserved(path, if path == Path::new(STANDARD_OUTPUT) { None } else { reserve(path)? }))
    }

    /// Writes the events of a run or of a member.
    pub fn write<T: Real>(&mut self, member: Option<u64>, hits: &[Hit<T>]) -> Result<()> {
        hits.iter().try_for_each(|hit| {
            let member = member.map_or(String::new(), |member| format!("{member},"));
            self.0.lead_with(format_args!("{member}{},{},", csv_text(&hit.name), hit.direction.name()));
            self.0.write(hit.time, &hit.state, &hit.parameters)
        })
    }

    /// Puts every row on the disk, for a checkpoint.
    pub fn mark(&mut self) -> Result<Mark> {
        self.0.mark()
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.0.flush()
    }

    /// Puts the file in its place if it is complete.
    pub fn close(self, complete: bool) -> Result<()> {
        self.0.close(complete)
    }
}

impl Reserved<'_> {
    /// Begins the file, or goes on from a mark.
    pub fn open(self, problem: &Problem, has_members: bool, mark: Option<Mark>) -> Result<HitRows> {
        let (Self(path, claim), scope) = (self, &problem.scope);
        drop(claim);
        let leading = ["member", "event", "direction", "t"].into_iter().skip(usize::from(!has_members));
        let names = scope.variables.iter().chain(&scope.parameters).map(|name| name.name());
        Rows::with_header(path, leading.chain(names), None, None, mark).map(HitRows)
    }
}
