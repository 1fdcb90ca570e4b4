//! Piecewise functions of one argument: data that is interpolated, piecewise polynomials, and rounding.
//!
//! A table is a `grid` of edges with a polynomial on each of its `pieces`. Its numbers are in a `column` each, and
//! `spline` finds the slopes of cubic pieces.

mod column;
mod grid;
mod pieces;
mod spline;
pub(crate) mod stored;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use jetstep_real::Real;

use crate::{Expr, Function, Node, Number};
use column::{ByPrecision, Column};
pub use grid::Grid;
use grid::{End, Tie};

/// A function of one argument that is given piece by piece, such as a measured input or a drag curve.
///
/// No step crosses the edge of a piece, and a step costs the same however many there are. Clones share their rows.
///
/// ```
/// # use jetstep_expr::*;
/// let feed = Table::new("feed", &[0.0, 1.0, 3.0], &[0.0, 10.0, 0.0], Interpolation::Linear)?;
/// let feed = feed.outside(Outside::Repeat);
/// assert_eq!(feed.value(5.0), 5.0);
/// assert_eq!((feed.at(time()) / 2).to_string(), "feed(t)/2");
/// # Ok::<(), TableError>(())
/// ```
#[derive(Clone)]
pub struct Table {
    name: Arc<str>,
    grid: Grid,
    /// One for each edge, or else the coefficients of each piece in turn.
    values: Column,
    shape: Shape,
    outside: [Outside; 2],
    /// How often it has been differentiated.
    derivative: usize,
    /// Those of a cubic at its rows.
    slopes: Arc<ByPrecision>,
}

/// How a [`Table`] goes from one row to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Interpolation {
    /// Each value holds from its row until the next.
    Steps,
    /// Straight lines.
    #[default]
    Linear,
    /// A cubic spline with a continuous second derivative. Its ends are "not-a-knot", unless it repeats and ends at
    /// the value that it began with: then it is periodic.
    Cubic,
    /// Cubics with a continuous slope that never overshoot their rows, also known as PCHIP.
    Monotone,
}

/// What a [`Table`] does beyond its first or its last row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Outside {
    /// It has no value, and a run that gets there fails with the table's name.
    #[default]
    Fail,
    /// It keeps the value that it has at that end.
    Hold,
    /// The piece at that end goes on.
    Extend,
    /// It repeats, with the period from its first row to its last.
    Repeat,
    /// It has this value.
    Value(f64),
}

/// What a table's numbers are.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shape {
    /// Values at its edges.
    Rows(Interpolation),
    /// So many coefficients of powers for each piece.
    Powers(usize),
    /// So many of Chebyshev polynomials.
    Chebyshev(usize),
    /// It has none: its value is the number of the piece.
    Count,
}

impl Shape {
    /// What users call them, the default first. Those of pieces have one term here.
    pub const NAMES: &[(&str, Self)] = &[
        ("linear", Self::Rows(Interpolation::Linear)),
        ("steps", Self::STEPS),
        ("cubic", Self::Rows(Interpolation::Cubic)),
        ("monotone", Self::Rows(Interpolation::Monotone)),
        ("pchip", Self::Rows(Interpolation::Monotone)),
        ("polynomial", Self::Powers(1)),
        ("chebyshev", Self::Chebyshev(1)),
    ];
    const STEPS: Self = Self::Rows(Interpolation::Steps);

    fn terms(self) -> usize {
        match self {
            Self::Count | Self::Rows(Interpolation::Steps) => 1,
            Self::Rows(Interpolation::Linear) => 2,
            Self::Rows(Interpolation::Cubic | Interpolation::Monotone) => 4,
            Self::Powers(terms) | Self::Chebyshev(terms) => terms,
        }
    }
}

/// Why there is no such [`Table`]. Rows are counted from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message shows what its fields mean")]
pub enum TableError {
    #[error("a table needs at least 2 rows, but has {rows}")]
    #[non_exhaustive]
    TooShort { rows: usize },
    #[error("a table with {rows} rows needs {expected}, but has {found}")]
    #[non_exhaustive]
    WrongLength { rows: usize, expected: String, found: String },
    #[error("the arguments of a table must rise, but {argument:?} in row {row} follows {previous:?}")]
    #[non_exhaustive]
    NotRising { row: usize, argument: f64, previous: f64 },
    #[error("a table must be finite, but has {found} in row {row}")]
    #[non_exhaustive]
    NotFinite { row: usize, found: f64 },
    #[error("`{found}` is not one of {choices}")]
    #[non_exhaustive]
    UnknownChoice { found: String, choices: &'static str },
}

impl Table {
    /// A table through the rows (`x[i]`, `y[i]`), whose `x` rise. Each number stands for its shortest decimal.
    pub fn new<T: Real>(
        name: &str,
        x: &[T],
        y: &[T],
        interpolation: Interpolation,
    ) -> Result<Self, TableError> {
        Self::from_numbers(name, decimals(x), decimals(y), Shape::Rows(interpolation))
    }

    /// A piecewise polynomial: from `edges[i]` to the next edge, it is the sum of `pieces[i][k] (u - edges[i])^k`.
    pub fn polynomial<T: Real>(
        name: &str,
        edges: &[T],
        pieces: &[impl AsRef<[T]>],
    ) -> Result<Self, TableError> {
        Self::from_pieces(name, edges, pieces, Shape::Powers)
    }

    /// A piecewise Chebyshev series: from `edges[i]` to the next edge, it is the sum of `pieces[i][k] T_k(s)`, where s
    /// goes from -1 to 1.
    pub fn chebyshev<T: Real>(
        name: &str,
        edges: &[T],
        pieces: &[impl AsRef<[T]>],
    ) -> Result<Self, TableError> {
        Self::from_pieces(name, edges, pieces, Shape::Chebyshev)
    }

    /// Shorter pieces are filled up with zeros.
    fn from_pieces<T: Real>(
        name: &str,
        edges: &[T],
        pieces: &[impl AsRef<[T]>],
        shape: fn(usize) -> Shape,
    ) -> Result<Self, TableError> {
        let terms = pieces.iter().map(|piece| piece.as_ref().len()).fold(1, usize::max);
        let filled =
            |piece: &[T]| decimals(piece).into_iter().chain(std::iter::repeat(Number::from(0.0))).take(terms);
        let values = pieces.iter().flat_map(|piece| filled(piece.as_ref())).collect();
        Self::from_numbers(name, decimals(edges), values, shape(terms))
    }

    #[doc(hidden)]
    pub fn from_numbers(
        name: &str,
        edges: Vec<Number>,
        values: Vec<Number>,
        shape: Shape,
    ) -> Result<Self, TableError> {
        check(&edges, &values, shape)?;
        let tie = if shape.terms() == 1 { Tie::Above } else { Tie::Inside };
        Ok(Self::assemble(name, edges, values, shape, tie))
    }

    fn assemble(name: &str, edges: Vec<Number>, values: Vec<Number>, shape: Shape, tie: Tie) -> Self {
        let (grid, values) =
            (Grid { edges: Column::new(edges), ends: [End::Fail; 2], tie }, Column::new(values));
        let (outside, derivative, slopes) = Default::default();
        Self { name: name.into(), grid, values, shape, outside, derivative, slopes }
    }

    /// Says what it does beyond both of its ends. By default a run fails there.
    #[must_use]
    pub fn outside(self, outside: Outside) -> Self {
        self.before(outside).after(outside)
    }

    /// Says what it does before its first row.
    #[must_use]
    pub fn before(self, outside: Outside) -> Self {
        self.with_end(0, outside)
    }

    /// Says what it does after its last row.
    #[must_use]
    pub fn after(self, outside: Outside) -> Self {
        self.with_end(1, outside)
    }

    fn with_end(mut self, end: usize, outside: Outside) -> Self {
        self.outside[end] = outside;
        self.grid.ends[end] = match outside {
            Outside::Fail => End::Fail,
            Outside::Hold | Outside::Value(_) => End::Constant,
            Outside::Extend => End::Extend,
            Outside::Repeat => End::Repeat,
        };
        // A spline that repeats has other slopes.
        Self { slopes: Arc::default(), ..self }
    }

    /// Its name in text and in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Applies it to time, or to any other expression.
    pub fn at(&self, argument: impl Into<Expr>) -> Expr {
        Expr::new(Node::Call(self.function(), vec![argument.into()]))
    }

    /// The handle that a [`Parser`](crate::Parser) takes.
    pub fn function(&self) -> Function {
        Function::from_table(format!("{}{}", self.name, "'".repeat(self.derivative)), self.clone())
    }

    /// Its derivative within the pieces.
    pub(crate) fn slope(&self, argument: &Expr) -> Expr {
        match self.terms() {
            1 => 0.into(),
            _ => Self { derivative: self.derivative + 1, ..self.clone() }.at(argument),
        }
    }

    /// `floor`, `ceil` and `round`.
    pub(crate) fn roundings() -> &'static [Function; 3] {
        static FUNCTIONS: LazyLock<[Function; 3]> = LazyLock::new(|| {
            let rules = [("floor", 0.0, Tie::Above), ("ceil", -1.0, Tie::Below), ("round", -0.5, Tie::Even)];
            rules.map(|(name, first, tie)| {
                let edges = vec![Number::from(first), Number::from(first + 1.0)];
                Table::assemble(name, edges, Vec::new(), Shape::Count, tie)
                    .outside(Outside::Repeat)
                    .function()
            })
        });
        &FUNCTIONS
    }

    /// All that tells tables apart.
    fn key(&self) -> impl Eq + Hash {
        let fill =
            |outside| if let Outside::Value(value) = outside { Some(Number::from(value)) } else { None };
        (&self.name, &self.grid, &self.values, self.shape, self.outside.map(fill), self.derivative)
    }
}

fn decimals<T: Real>(numbers: &[T]) -> Vec<Number> {
    numbers.iter().copied().map(Number::of).collect()
}

fn check(edges: &[Number], values: &[Number], shape: Shape) -> Result<(), TableError> {
    let rows = edges.len();
    let (what, expected, each) = match shape {
        _ if rows < 2 => return Err(TableError::TooShort { rows }),
        Shape::Rows(_) => ("values", rows, 1),
        _ => ("pieces", rows - 1, shape.terms().max(1)),
    };
    if Some(values.len()) != expected.checked_mul(each) || shape.terms() == 0 {
        let (expected, found) = (format!("{expected} {what}"), (values.len() / each).to_string());
        return Err(TableError::WrongLength { rows, expected, found });
    }
    for (numbers, each) in [(edges, 1), (values, each)] {
        if let Some(at) = numbers.iter().position(|number| !number.approximate().is_finite()) {
            return Err(TableError::NotFinite { row: at / each, found: numbers[at].approximate() });
        }
    }
    let at = |row: usize| edges[row].approximate();
    match (1..rows).find(|&row| at(row) <= at(row - 1)) {
        Some(row) => Err(TableError::NotRising { row, argument: at(row), previous: at(row - 1) }),
        None => Ok(()),
    }
}

/// Tables with the same name and the same contents are equal.
impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table `{}` of {:?}", self.name, self.grid)
    }
}

/// Reads `steps`, `linear`, `cubic` or `monotone`.
impl FromStr for Interpolation {
    type Err = TableError;

    fn from_str(text: &str) -> Result<Self, TableError> {
        match Shape::NAMES.iter().find(|(name, _)| *name == text) {
            Some(&(_, Shape::Rows(interpolation))) => Ok(interpolation),
            _ => Err(TableError::UnknownChoice {
                found: text.into(),
                choices: "steps, linear, cubic and monotone",
            }),
        }
    }
}

/// Reads `fail`, `hold`, `extend`, `repeat` or a number.
impl FromStr for Outside {
    type Err = TableError;

    fn from_str(text: &str) -> Result<Self, TableError> {
        let choices = "fail, hold, extend and repeat, or a finite number";
        match text {
            "fail" => Ok(Self::Fail),
            "hold" => Ok(Self::Hold),
            "extend" => Ok(Self::Extend),
            "repeat" => Ok(Self::Repeat),
            _ => (text.parse().ok().filter(|value: &f64| value.is_finite()).map(Self::Value))
                .ok_or_else(|| TableError::UnknownChoice { found: text.into(), choices }),
        }
    }
}
