//! Keyword arguments as the library's options.

use jetstep::{OptionKind, OptionValue, Options};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::input;
use crate::expr::Name;

/// One that is `None` keeps its default.
pub fn read(given: &Bound<PyDict>) -> PyResult<Options> {
    for (name, _) in given.iter().filter(|(_, value)| !value.is_none()) {
        Options::kind(name.extract()?).map_err(|error| PyTypeError::new_err(error.to_string()))?;
    }
    let mut options = Options::default();
    for &(name, kind) in Options::ALL {
        let Some(value) = given.get_item(name)?.filter(|value| !value.is_none()) else { continue };
        let mut set = |value| options.set(name, value).map_err(input);
        let not_whole = |_| input(format!("`{name}` must be a whole number, not {value}"));
        match (kind, value.cast::<PyDict>()) {
            (OptionKind::Word(_), _) => set(OptionValue::Word(value.extract()?))?,
            (OptionKind::Switch, _) => set(OptionValue::Switch(value.is_truthy()?))?,
            (OptionKind::Count, _) => set(OptionValue::Count(value.extract().map_err(not_whole)?))?,
            (OptionKind::Tolerance, Ok(by_name)) => {
                for (variable, tolerance) in by_name.items().extract::<Vec<(Name, f64)>>()? {
                    set(OptionValue::Tolerance(Some(variable.0), tolerance))?;
                }
            }
            (OptionKind::Tolerance, _) => set(OptionValue::Tolerance(None, value.extract()?))?,
            _ => set(OptionValue::Number(value.extract()?))?,
        }
    }
    Ok(options)
}
