//! Files as people save and type them. These modules know formats, and nothing of equations.

mod cells;
pub mod document;
pub mod encoding;
pub mod source;
pub mod table;
pub mod value;
