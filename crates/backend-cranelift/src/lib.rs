//! The Cranelift backend of jetstep.
