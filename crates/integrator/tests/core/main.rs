//! The promise: an answer within tolerance, or an error that names the cause.

mod problems;
