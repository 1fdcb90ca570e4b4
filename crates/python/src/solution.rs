//! Continuous solutions, in whichever precision.

use jetstep::{Real, Solution, with_precision};
use pyo3::prelude::*;

use crate::error::input;
use crate::numbers::{Numbers, array, precision, room_for};

trait AnySolution: Send + Sync {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>>;
    fn at(&self, py: Python, times: &Numbers, extrapolate: bool) -> PyResult<(Py<PyAny>, usize)>;
    fn stored(&self) -> (Vec<u8>, &'static str);
}

impl<T: Real> AnySolution for Solution<T> {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>> {
        array(py, self.step_times().iter().copied())
    }

    fn at(&self, py: Python, times: &Numbers, extrapolate: bool) -> PyResult<(Py<PyAny>, usize)> {
        let times = times.to::<T>()?;
        let mut states = room_for(times.len().saturating_mul(self.variables()))?;
        let at = |time| if extrapolate { Ok(self.extrapolate(time)) } else { self.at(time) };
        py.detach(|| times.into_iter().try_for_each(|time| at(time).map(|state| states.extend(state))))
            .map_err(input)?;
        Ok((array(py, states)?, self.variables()))
    }

    fn stored(&self) -> (Vec<u8>, &'static str) {
        (self.to_bytes(), T::PRECISION.name())
    }
}

#[pyclass(name = "Solution", module = "jetstep._native", frozen)]
pub struct PySolution(Box<dyn AnySolution>);

impl<T: Real> From<Solution<T>> for PySolution {
    fn from(solution: Solution<T>) -> Self {
        Self(Box::new(solution))
    }
}

#[pymethods]
impl PySolution {
    #[new]
    fn from_bytes(bytes: &[u8], precision_name: &str) -> PyResult<Self> {
        with_precision!(precision(precision_name)?, T => Solution::<T>::from_bytes(bytes).map(Self::from).map_err(input))
    }

    /// Pickles call the constructor, so it keeps its name and its arguments.
    fn __reduce__<'py>(this: &Bound<'py, Self>) -> (Bound<'py, PyAny>, (Vec<u8>, &'static str)) {
        (this.get_type().into_any(), this.get().0.stored())
    }

    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>> {
        self.0.step_times(py)
    }

    /// The states one after the other, and the size of each.
    fn at(&self, py: Python, times: Numbers, extrapolate: bool) -> PyResult<(Py<PyAny>, usize)> {
        self.0.at(py, &times, extrapolate)
    }
}
