//! The promise: an answer within tolerance, or an error that names the cause.

mod accuracy;
mod control;
mod depth;
mod differential;
mod jets;
mod large;
mod packing;
mod problems;
mod random;
mod systems;
