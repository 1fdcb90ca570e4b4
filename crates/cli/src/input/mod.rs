//! Files as people save and type them. These modules know formats, and nothing of equations.

mod cells;
mod comments;
pub mod document;
pub mod encoding;
pub mod header;
mod record;
pub mod source;
pub mod table;
pub mod value;
