//! A fast, accurate Taylor-series integrator for ordinary differential equations.
