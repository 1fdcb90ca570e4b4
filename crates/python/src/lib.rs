//! `jetstep._native`: the library's calls, with the precision chosen at run time.
//!
//! It only converts. What users see is the typed Python package around it, and `_native.pyi` lists what is here.

#![forbid(unsafe_code)]

mod adjoint;
mod ensemble;
mod error;
mod evaluator;
mod expr;
mod function;
mod graph;
mod integrator;
mod interpreter;
mod map;
mod models;
mod numbers;
mod options;
mod orbits;
mod precisions;
mod program;
mod record;
mod solution;
mod system;
mod table;
mod trace;
mod variational;
mod verify;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        adjoint::PyAdjoint,
        ensemble::PyEnsemble,
        evaluator::PyEvaluator,
        expr::{PyExpr, apply, builtin_names, jacobian, symbol},
        function::PyFunction,
        graph::{Graph, failure, merge, operation},
        integrator::PyIntegrator,
        interpreter::prepare_exit,
        map::PyTaylorMap,
        models::{convert_orbits, formula, hamiltonian, lagrangian, mascons, n_body, one_body},
        orbits::{Ephemeris, Epoch, GravityField, Span, earth_orbit, orbit_formula, small_body},
        program::{load, run_program},
        record::Record,
        solution::PySolution,
        system::PySystem,
        table::PyTable,
        trace::{call_traced, tracer},
        variational::Extension,
        verify::verify,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The backends in this build, the default first.
    #[pyfunction]
    fn backends() -> Vec<String> {
        jetstep::Backend::AVAILABLE.iter().map(ToString::to_string).collect()
    }
}
