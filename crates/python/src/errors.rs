//! pvtherm's errors and warnings as Python's.

use std::ffi::CString;

use pvtherm_engine::EngineError;
use pyo3::prelude::*;

pyo3::import_exception!(pvtherm.errors, ConfigError);
pyo3::import_exception!(pvtherm.errors, InputError);
pyo3::import_exception!(pvtherm.errors, PvthermError);

/// Points past this package's own frames, at the user's line.
const STACK_LEVEL: i32 = 2;

pub fn raised(error: impl Into<EngineError>) -> PyErr {
    match error.into() {
        error @ EngineError::Config(_) => ConfigError::new_err(error.to_string()),
        error @ (EngineError::NoRows | EngineError::Unread(_) | EngineError::NoReadings) => {
            InputError::new_err(error.to_string())
        }
        error => PvthermError::new_err(error.to_string()),
    }
}

pub fn warn(python: Python<'_>, texts: impl IntoIterator<Item = String>) -> PyResult<()> {
    let category = python.import("pvtherm.errors")?.getattr("PvthermWarning")?;
    texts
        .into_iter()
        .try_for_each(|text| PyErr::warn(python, &category, &CString::new(text.replace('\0', ""))?, STACK_LEVEL))
}
