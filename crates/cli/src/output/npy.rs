//! NumPy's `.npy` format, for an array whose number of rows is known only at the end.

use jetstep::{Precision, Real};

use super::store::to_f16;
use crate::args::Store;

/// A header always has this length, so that it can be rewritten in place.
pub const HEADER_BYTES: usize = 256;

/// A type of number that NumPy has.
#[derive(Clone, Copy, PartialEq)]
pub enum Element {
    /// One of the IEEE types.
    Ieee(Store),
    /// x86's `long double`.
    Extended,
}

impl Element {
    /// The type for a precision: its own, or `f64` if NumPy lacks it.
    pub fn of(precision: Precision) -> Self {
        match precision {
            Precision::F32 => Self::Ieee(Store::F32),
            Precision::F80 => Self::Extended,
            _ => Self::Ieee(Store::F64),
        }
    }

    /// Adds a number to the data.
    pub fn push<T: Real>(self, value: T, data: &mut Vec<u8>) {
        match self {
            Self::Ieee(Store::F16) => data.extend(to_f16(value).to_le_bytes()),
            Self::Ieee(Store::F32) => data.extend(value.cast::<f32>().to_le_bytes()),
            Self::Ieee(Store::F64) => data.extend(value.to_f64().to_le_bytes()),
            Self::Extended => data.extend(value.to_bytes()),
        }
    }

    fn code(self) -> &'static str {
        match self {
            Self::Ieee(Store::F16) => "'<f2'",
            Self::Ieee(Store::F32) => "'<f4'",
            Self::Ieee(Store::F64) => "'<f8'",
            Self::Extended => "'<f16'",
        }
    }
}

/// What a row consists of.
#[derive(Clone, Copy)]
pub enum Layout {
    /// This many numbers of one type.
    Matrix(Element, usize),
    /// A member's number, outcome and time in types that keep them exact, then this many narrow values.
    Record(Element, usize),
}

impl Layout {
    /// The header of a file with this many rows.
    pub fn header(self, rows: u64) -> Vec<u8> {
        let (fields, shape) = match self {
            Self::Matrix(element, columns) => (element.code().into(), format!("({rows}, {columns})")),
            Self::Record(element, values) => (
                format!(
                    "[('member', '<u4'), ('outcome', '|u1'), ('t', '<f8'), ('state', {}, ({values},))]",
                    element.code()
                ),
                format!("({rows},)"),
            ),
        };
        let mut header = b"\x93NUMPY\x01\x00".to_vec();
        header.extend((HEADER_BYTES as u16 - 10).to_le_bytes());
        header.extend(format!("{{'descr': {fields}, 'fortran_order': False, 'shape': {shape}, }}").bytes());
        header.resize(HEADER_BYTES - 1, b' ');
        header.push(b'\n');
        header
    }
}
