//! The loop IR that the backends of jetstep compile.
