//! The jetstep command.

fn main() {}
