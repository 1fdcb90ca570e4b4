//! Expressions of jetstep: parsing, printing, differentiation and simplification.
