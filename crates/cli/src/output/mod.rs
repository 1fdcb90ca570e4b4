//! Rows of results, streamed to CSV or `.npy` files.

pub mod file;
pub mod formulas;
mod npy;
pub mod rows;
mod store;
