//! The number types of jetstep. Not a stable API: use the `jetstep` crate.

/// The name of a number type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Precision {
    /// IEEE single precision.
    F32,
    /// IEEE double precision.
    F64,
    /// The x87 extended format.
    F80,
    /// Double-double.
    Dd,
    /// IEEE quadruple precision.
    F128,
}
