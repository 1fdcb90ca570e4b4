//! The times of the output: `--every` or `--at`.

use std::path::Path;

use jetstep::{Expr, Formulas, Grid, Real};

use super::list::List;
use super::scope::Scope;
use super::start::Start;
use super::tables::{TIMES, Tables};
use crate::error::Result;
use crate::input::source::{Place, Source};
use crate::input::table::is_among;
use crate::input::value::Value;
use crate::output::file::extension;

/// More rows than this would fill any disk.
const MOST_ROWS: f64 = 1e12;

/// What the flag says. It may use parameters, so each member of an ensemble has its own times.
pub enum Sampling {
    /// An interval.
    Every(Formulas, Place),
    /// A list.
    At(List, Place),
}

/// Times in the order in which the output passes them.
#[derive(Clone, PartialEq)]
pub enum Times<T: Real> {
    /// From the start of the output to the end of the run.
    Even(Grid<T>),
    /// Any others.
    Listed(Vec<T>),
}

impl Sampling {
    /// Reads `--every`.
    pub fn every(text: &str, scope: &Scope) -> Result<Self> {
        let interval = scope.constant(&Value::unquoted(Source::flag("every", text)))?;
        Ok(Self::Every(interval.formula(), interval.place))
    }

    /// Reads `--at`: a list, or the name of a table with a column of times.
    pub fn at(text: &str, scope: &Scope, tables: &mut Tables) -> Result<Self> {
        let flag = Source::flag("at", text);
        if !["csv", "tsv", "txt", "dat"].contains(&&*extension(Path::new(text))) {
            return Ok(Self::At(List::read(flag, scope)?, flag));
        }
        let mut table = tables.open(&Value::unquoted(flag), &|heading| is_among(TIMES, heading))?;
        let column = table.find_column(TIMES)?.ok_or_else(|| table.error(0, "no column is named `t`"))?;
        let mut times = Vec::<Expr>::new();
        while table.advance()? {
            times.push(table.number(column)?.into());
        }
        Ok(Self::At(List::of(times, flag), flag))
    }

    /// The times for one start. Of a list, each counts once, and only if the output passes it.
    pub fn times<T: Real>(&self, start: &Start<T>) -> Result<Times<T>> {
        match self {
            Self::Every(interval, flag) => {
                let grid = Grid::every(start.origin(), start.until, start.evaluate(interval));
                let grid = grid.map_err(|error| flag.error(error))?;
                if grid.len() as f64 > MOST_ROWS {
                    let rows = grid.len();
                    return Err(
                        flag.error(format!("this asks for {rows:.0e} rows; choose a longer interval"))
                    );
                }
                Ok(Times::Even(grid))
            }
            Self::At(list, _) => Ok(Times::among(list.values(start)?, start)),
        }
    }

    /// Advice, if a listed time lies outside the output of this start.
    pub fn stray_time<T: Real>(&self, start: &Start<T>) -> Result<Option<String>> {
        let Self::At(list, flag) = self else { return Ok(None) };
        Ok(list.values(start)?.into_iter().find(|&time| !start.passes(time)).map(|time| {
            let [time, from, until] = [time, start.origin(), start.until].map(T::to_decimal);
            let advice = "change --until or --from to have its row";
            flag.error(format!("t = {time} is outside the run from {from} to {until}; {advice}")).to_string()
        }))
    }
}

impl<T: Real> Times<T> {
    /// Those of some times that the output of `start` passes.
    fn among(mut times: Vec<T>, start: &Start<T>) -> Self {
        times.retain(|&time| start.passes(time));
        times.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        times.dedup();
        if !start.is_forward() {
            times.reverse();
        }
        Self::Listed(times)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Even(grid) => grid.len(),
            Self::Listed(times) => times.len(),
        }
    }

    /// All but the first few.
    pub fn skip(self, count: usize) -> Box<dyn Iterator<Item = T>> {
        match self {
            Self::Even(grid) => Box::new(grid.skip(count)),
            Self::Listed(times) => Box::new(times.into_iter().skip(count)),
        }
    }

    /// How many at the beginning pass a test, by bisection.
    pub fn count_while(&self, test: impl Fn(T) -> bool) -> usize {
        let grid = match self {
            Self::Even(grid) => grid,
            Self::Listed(times) => return times.partition_point(|&time| test(time)),
        };
        let (mut low, mut high) = (0, grid.len());
        while low < high {
            let middle = low.midpoint(high);
            if grid.get(middle).is_some_and(&test) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// How many have their rows, if the last row is at `last`.
    pub fn written(&self, last: T, start: &Start<T>) -> usize {
        let Self::Even(grid) = self else { return self.count_while(|time| !start.is_before(last, time)) };
        // A run that is taken further may have ended a rounding error before a time of its new grid.
        let (Some(first), Some(second)) = (grid.get(0), grid.get(1)) else { return grid.len() };
        let slack = (4.0 * T::PRECISION.epsilon() * (last / (second - first)).abs().to_f64()).min(0.25);
        self.count_while(|time| ((time - last) / (second - first)).to_f64() <= slack)
    }
}
