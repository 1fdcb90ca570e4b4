//! The form in which checkpoints and pickles hold tables. Add variants at the end of each enum, and change nothing else.

use serde::{Deserialize, Serialize};

use super::{Column, Interpolation, Outside, Shape, Table};
use crate::Number;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct StoredTable {
    name: String,
    edges: StoredColumn,
    values: StoredColumn,
    shape: StoredShape,
    outside: [StoredOutside; 2],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct StoredColumn {
    /// Little-endian doubles, each for its shortest decimal.
    doubles: Vec<[u8; 8]>,
    /// The positions and the digits of the numbers that are longer than that.
    long: Vec<(usize, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum StoredShape {
    Steps,
    Linear,
    Cubic,
    Monotone,
    Powers(usize),
    Chebyshev(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum StoredOutside {
    Fail,
    Hold,
    Extend,
    Repeat,
    Value([u8; 8]),
}

impl Table {
    /// The table that this one is a derivative of, and the order of that derivative.
    pub(crate) fn source(&self) -> (Self, usize) {
        (Self { derivative: 0, ..self.clone() }, self.derivative)
    }

    /// The inverse of `source`, unless that derivative is zero.
    pub(crate) fn derived(&self, derivative: usize) -> Option<Self> {
        (derivative < self.terms()).then(|| Self { derivative, ..self.clone() })
    }

    /// Not for the built-in tables, which are stored by name.
    pub(crate) fn store(&self) -> StoredTable {
        let shape = match self.shape {
            Shape::Rows(Interpolation::Steps) | Shape::Count => StoredShape::Steps,
            Shape::Rows(Interpolation::Linear) => StoredShape::Linear,
            Shape::Rows(Interpolation::Cubic) => StoredShape::Cubic,
            Shape::Rows(Interpolation::Monotone) => StoredShape::Monotone,
            Shape::Powers(terms) => StoredShape::Powers(terms),
            Shape::Chebyshev(terms) => StoredShape::Chebyshev(terms),
        };
        let outside = self.outside.map(|outside| match outside {
            Outside::Fail => StoredOutside::Fail,
            Outside::Hold => StoredOutside::Hold,
            Outside::Extend => StoredOutside::Extend,
            Outside::Repeat => StoredOutside::Repeat,
            Outside::Value(value) => StoredOutside::Value(value.to_le_bytes()),
        });
        let [edges, values] = [&self.grid.edges, &self.values].map(StoredColumn::new);
        StoredTable { name: self.name.to_string(), edges, values, shape, outside }
    }
}

impl StoredTable {
    pub fn load(&self) -> Option<Table> {
        let shape = match self.shape {
            StoredShape::Steps => Shape::Rows(Interpolation::Steps),
            StoredShape::Linear => Shape::Rows(Interpolation::Linear),
            StoredShape::Cubic => Shape::Rows(Interpolation::Cubic),
            StoredShape::Monotone => Shape::Rows(Interpolation::Monotone),
            StoredShape::Powers(terms) => Shape::Powers(terms),
            StoredShape::Chebyshev(terms) => Shape::Chebyshev(terms),
        };
        let [before, after] = self.outside.map(|outside| match outside {
            StoredOutside::Fail => Outside::Fail,
            StoredOutside::Hold => Outside::Hold,
            StoredOutside::Extend => Outside::Extend,
            StoredOutside::Repeat => Outside::Repeat,
            StoredOutside::Value(bytes) => Outside::Value(f64::from_le_bytes(bytes)),
        });
        let table = Table::from_numbers(&self.name, self.edges.load()?, self.values.load()?, shape).ok()?;
        Some(table.before(before).after(after))
    }
}

impl StoredColumn {
    fn new(column: &Column) -> Self {
        let numbers = column.numbers().iter();
        let long =
            numbers.clone().enumerate().filter(|(_, number)| **number != Number::from(number.approximate()));
        Self {
            doubles: numbers.map(|number| number.approximate().to_le_bytes()).collect(),
            long: long.map(|(position, number)| (position, number.to_string())).collect(),
        }
    }

    fn load(&self) -> Option<Vec<Number>> {
        let mut numbers: Vec<_> =
            self.doubles.iter().map(|&bytes| Number::from(f64::from_le_bytes(bytes))).collect();
        for (position, digits) in &self.long {
            *numbers.get_mut(*position)? = Number::parse(digits)?;
        }
        Some(numbers)
    }
}
