//! `fit`, `evaluate` and `report`.

use pvtherm_engine::{Analysis, EngineError, FitOptions};
use pvtherm_model::Fleet;
use pvtherm_model::config::ConfigError;
use pvtherm_model::fit::network::Trainer;
use pyo3::prelude::*;

use crate::errors::{PvthermError, raised};
use crate::jobs::{Chosen, Fleets, Results, selection};
use crate::work::work;

/// The seed, and whether networks are trained.
type Training = (u64, bool);

fn options((seed, with_networks): Training) -> FitOptions {
    FitOptions { seed, surface_trainer: Trainer::LevenbergMarquardt, with_networks }
}

fn fleets(results: &Results) -> PyResult<&Fleets> {
    results
        .fleet
        .as_ref()
        .ok_or_else(|| raised(ConfigError("stored tables need their fleet file; give config=".to_owned())))
}

fn with_data<T: Send>(
    python: Python<'_>,
    results: &Results,
    fleet: &Fleet,
    chosen: Chosen,
    job: impl FnOnce(Analysis<'_>) -> Result<T, EngineError> + Send,
) -> PyResult<T> {
    for name in chosen.0.iter().flatten() {
        fleet.require_plant(name).map_err(|cause| raised(ConfigError(cause)))?;
    }
    let selection = selection(chosen)?;
    work(python, |stop| {
        let store = results.store().map_err(raised)?;
        job(Analysis { fleet, store: &store, selection, is_cancelled: Some(&stop.0) }).map_err(raised)
    })
}

/// The coefficients file's text, a summary for a terminal, and the fits as JSON.
#[pyfunction]
pub fn fit(
    python: Python<'_>,
    results: &Results,
    chosen: Chosen,
    training: Training,
    pooled: bool,
) -> PyResult<(String, String, String)> {
    let file =
        with_data(python, results, &fleets(results)?.configured, chosen, |data| data.fit(pooled, options(training)))?;
    let failed = |error: &dyn std::fmt::Display| PvthermError::new_err(error.to_string());
    let fits = serde_json::to_string(&file.fit).map_err(|error| failed(&error))?;
    Ok((file.to_toml().map_err(|error| failed(&error))?, pvtherm_report::fit::summary(&file).to_terminal(), fits))
}

/// Each table's rows, as JSON.
#[pyfunction]
pub fn evaluate(
    python: Python<'_>,
    results: &Results,
    chosen: Chosen,
    training: Training,
    fit_at: Option<String>,
) -> PyResult<String> {
    let Fleets { configured, coefficients, .. } = fleets(results)?;
    let home = fit_at
        .as_deref()
        .map(|name| configured.require_plant(name).map(|plant| plant.id))
        .transpose()
        .map_err(|cause| raised(ConfigError(cause)))?;
    let sheets = with_data(python, results, configured, chosen, |data| {
        data.evaluate(coefficients.as_ref(), home, options(training))
    })?;
    Ok(sheets.iter().map(|sheet| (sheet.name, sheet.to_json())).collect::<serde_json::Value>().to_string())
}

#[pyfunction]
pub fn report(python: Python<'_>, results: &Results, chosen: Chosen, title: &str, details: usize) -> PyResult<String> {
    with_data(python, results, &fleets(results)?.fitted, chosen, |data| data.report(title, details))
}
