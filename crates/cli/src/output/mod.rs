//! Rows of results, streamed to CSV or `.npy` files.

pub mod checkpoint;
pub mod file;
pub mod formulas;
mod npy;
pub mod rows;
mod store;
