//! The number types of jetstep.
