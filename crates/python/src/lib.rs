//! `pvtherm._native`: the jobs of `engine` and `report` for Python. `python/pvtherm` gives them their interface.

mod analyse;
mod errors;
mod frame;
mod jobs;
mod models;
mod numpy;
mod one_array;
mod pickled;
mod work;

use pyo3::prelude::*;

/// The `pvtherm` command.
#[pyfunction]
fn command(python: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    python.detach(|| pvtherm::main(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::analyse::{evaluate, fit, forecast, losses, report, trends};
    #[pymodule_export]
    use super::command;
    #[pymodule_export]
    use super::frame::Frame;
    #[pymodule_export]
    use super::jobs::{Results, estimate, open, run};
    #[pymodule_export]
    use super::models::model;
    #[pymodule_export]
    use super::numpy::{Numbers, from_columns, to_columns};
    #[pymodule_export]
    use super::pickled::{from_pickled, to_pickled};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
