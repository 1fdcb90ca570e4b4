//! Turns equations into the kernel of a Taylor step, for jetstep.

pub mod tape;
