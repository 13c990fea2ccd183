//! `fit`, `evaluate`, `report`, `losses`, `trends` and `forecast`.

use pvtherm_engine::{Analysis, EngineError, FitOptions, Grouping};
use pvtherm_model::Fleet;
use pvtherm_model::config::ConfigError;
use pvtherm_model::fit::network::Trainer;
use pvtherm_report::sheet::Sheet;
use pyo3::prelude::*;

use crate::errors::{PvthermError, raised, warn};
use crate::jobs::{Chosen, Fleets, Results, inputs_of, selection, tell};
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

/// Its columns, and its rows as JSON.
type Listed = (Vec<String>, String);

fn listed(sheet: &Sheet) -> Listed {
    (sheet.columns().to_vec(), sheet.to_json().to_string())
}

#[pyfunction]
pub fn losses(python: Python<'_>, results: &Results, chosen: Chosen, by_array: bool) -> PyResult<Listed> {
    let by = if by_array { Grouping::Array } else { Grouping::Plant };
    with_data(python, results, &fleets(results)?.fitted, chosen, |data| data.losses(by).map(|sheet| listed(&sheet)))
}

#[pyfunction]
pub fn trends(python: Python<'_>, results: &Results, chosen: Chosen) -> PyResult<Listed> {
    with_data(python, results, &fleets(results)?.fitted, chosen, |data| data.trends().map(|sheet| listed(&sheet)))
}

#[pyfunction]
pub fn forecast(
    python: Python<'_>,
    results: &Results,
    chosen: Chosen,
    paths: Vec<std::path::PathBuf>,
    frames: Vec<(String, Bound<'_, PyAny>)>,
) -> PyResult<Listed> {
    let fleet = &fleets(results)?.fitted;
    let weather = inputs_of(python, fleet, &paths, &frames)?;
    let done = with_data(python, results, fleet, chosen, |Analysis { store, selection, .. }| {
        pvtherm_engine::forecast(fleet, store, &selection, &weather, pvtherm_bus::now(), &pvtherm_engine::Unwatched)
    })?;
    tell(python, &done.account, None)?;
    warn(python, done.warnings)?;
    Ok(listed(&done.sheet))
}
