//! Systems that carry their own derivatives.

use jetstep::{Builder, Megno, Real, Tangents, Variations};
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Name, PyExpr};
use crate::interpreter::watching;
use crate::system::PySystem;

enum Kind {
    Variations(Variations),
    Tangents(Tangents),
    Megno(Megno),
}

/// A system, made larger in one of three ways.
#[pyclass(module = "jetstep._native", frozen)]
pub struct Extension(Kind);

macro_rules! with {
    ($extension:expr, $it:ident => $body:expr) => {
        match &$extension.0 {
            Kind::Variations($it) => $body,
            Kind::Tangents($it) => $body,
            Kind::Megno($it) => $body,
        }
    };
}

fn extend(kind: impl FnOnce() -> Result<Kind, jetstep::Error>) -> PyResult<Extension> {
    watching(|| kind().map(Extension).map_err(input))
}

fn wrong_kind() -> PyErr {
    input("this belongs to another kind of variational system")
}

#[pymethods]
impl Extension {
    #[staticmethod]
    fn variations(system: &PySystem, by: Vec<Name>, order: usize) -> PyResult<Self> {
        extend(|| Variations::new(&system.0, by.into_iter().map(|name| name.0), order).map(Kind::Variations))
    }

    #[staticmethod]
    fn tangents(system: &PySystem, count: usize) -> PyResult<Self> {
        extend(|| Tangents::new(&system.0, count).map(Kind::Tangents))
    }

    #[staticmethod]
    fn megno(system: &PySystem) -> PyResult<Self> {
        extend(|| Megno::new(&system.0).map(Kind::Megno))
    }

    fn system(&self) -> PySystem {
        PySystem(with!(self, it => it.system().clone()))
    }

    fn initial_state(&self, state: Vec<f64>) -> PyResult<Vec<f64>> {
        with!(self, it => it.initial_state(&state)).map_err(input)
    }

    /// The variable that holds a derivative.
    fn name(&self, of: Name, by: Vec<Name>) -> PyResult<&'static str> {
        Ok(self.as_variations()?.name_by(of.0, by.iter().map(|name| name.0)).map_err(input)?.name())
    }

    fn mean_megno(&self) -> PyResult<PyExpr> {
        if let Kind::Megno(it) = &self.0 { Ok(PyExpr(it.mean_expr())) } else { Err(wrong_kind()) }
    }
}

impl Extension {
    pub fn builder<T: Real>(&self, state: &[T]) -> PyResult<Builder<T>> {
        with!(self, it => it.builder(state)).map_err(input)
    }

    pub fn as_variations(&self) -> PyResult<&Variations> {
        if let Kind::Variations(variations) = &self.0 { Ok(variations) } else { Err(wrong_kind()) }
    }

    pub fn as_tangents(&self) -> PyResult<&Tangents> {
        if let Kind::Tangents(tangents) = &self.0 { Ok(tangents) } else { Err(wrong_kind()) }
    }
}
