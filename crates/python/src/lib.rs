//! `jetstep._native`: the library's calls, with the precision chosen at run time.
//!
//! It only converts. What users see is the typed Python package around it, and `_native.pyi` lists what is here.

#![forbid(unsafe_code)]

mod ensemble;
mod error;
mod evaluator;
mod expr;
mod function;
mod integrator;
mod models;
mod numbers;
mod options;
mod run;
mod system;
mod trace;
mod variational;

use pyo3::prelude::*;

/// Something from a module of the Python package.
fn helper<'py>(py: Python<'py>, module: &str, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import(format!("jetstep.{module}"))?.getattr(name)
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        ensemble::PyEnsemble,
        evaluator::PyEvaluator,
        expr::{PyExpr, apply, builtin_names, jacobian, symbol},
        function::PyFunction,
        integrator::PyIntegrator,
        models::{convert_orbits, formula, hamiltonian, mascons, n_body, one_body},
        run::PySolution,
        system::PySystem,
        trace::{Graph, call_traced},
        variational::Extension,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The backends in this build, the default first.
    #[pyfunction]
    fn backends() -> Vec<String> {
        jetstep::Backend::AVAILABLE.iter().map(ToString::to_string).collect()
    }
}
