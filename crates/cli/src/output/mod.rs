//! Rows of results, streamed to CSV or `.npy` files.

pub mod checkpoint;
pub mod columns;
pub mod file;
pub mod hits;
mod npy;
pub mod rows;
mod store;
