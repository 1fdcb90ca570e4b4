//! Files as people save and type them. These modules know formats, and nothing of equations.

pub mod document;
pub mod encoding;
pub mod source;
pub mod value;
