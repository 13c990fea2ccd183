//! `pvtherm fit`, `evaluate` and `report`.

use anyhow::Result;
use pvtherm_engine::{Analysis, FitOptions};
use pvtherm_model::fit::network::Trainer;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_sink::{Selection, Store};

use crate::arguments::{self, Format, Stored, Training};
use crate::files::write_whole;
use crate::fleet::FleetFiles;
use crate::terminal::{print, progress, usage};

pub fn plant_id(fleet: &Fleet, name: &str) -> Result<PlantId> {
    Ok(fleet.require_plant(name).map_err(usage)?.id)
}

pub fn open(fleet: &Fleet, stored: &Stored) -> Result<(Store, Selection)> {
    let all = Selection::default().days;
    let days = stored.since.unwrap_or(*all.start())..=stored.until.unwrap_or(*all.end());
    if days.is_empty() {
        return Err(usage("--since is after --until"));
    }
    let plants = (!stored.plant.is_empty())
        .then(|| stored.plant.iter().map(|name| plant_id(fleet, name)).collect())
        .transpose()?;
    Ok((Store::open(&stored.from, &fleet.settings.sink, false)?, Selection { plants, days }))
}

fn options(training: &Training) -> Result<FitOptions> {
    if training.back_propagation.is_some_and(|rate| !(0.001..=1.0).contains(&rate)) {
        return Err(usage("--back-propagation takes a rate from 0.001 to 1"));
    }
    let surface_trainer = training.back_propagation.map_or(Trainer::LevenbergMarquardt, Trainer::BackPropagation);
    Ok(FitOptions { seed: training.seed, surface_trainer, with_networks: !training.no_networks })
}

pub fn fit(files: &FleetFiles, arguments: &arguments::Fit) -> Result<()> {
    let fleet = files.load_configured()?;
    let (store, selection) = open(&fleet, &arguments.stored)?;
    let bar = progress("fitting", 0);
    let file = Analysis { fleet: &fleet, store: &store, selection, is_cancelled: None }
        .fit(arguments.pooled, options(&arguments.training)?)?;
    drop(bar);
    write_whole(&arguments.out, file.to_toml()?.as_bytes())?;
    print(format!(
        "{}\nWritten to {}. Load it with --coefficients.\n",
        pvtherm_report::fit::summary(&file).to_terminal(),
        arguments.out.display()
    ))
}

pub fn evaluate(files: &FleetFiles, arguments: &arguments::Evaluate) -> Result<()> {
    let fleet = files.load_configured()?;
    let file = files.load_coefficients()?;
    let (store, selection) = open(&fleet, &arguments.stored)?;
    let fit_at = arguments.fit_at.as_deref().map(|name| plant_id(&fleet, name)).transpose()?;
    let bar = progress("evaluating", 0);
    let mut sheets = Analysis { fleet: &fleet, store: &store, selection, is_cancelled: None }.evaluate(
        file.as_ref(),
        fit_at,
        options(&arguments.training)?,
    )?;
    drop(bar);
    sheets.retain(|sheet| match (&arguments.table, arguments.format) {
        (Some(name), _) => sheet.name == name,
        (None, Format::Table) => sheet.name == "scores" || sheet.name != "bins" && !sheet.is_empty(),
        (None, Format::Csv | Format::Json) => true,
    });
    match arguments.format {
        Format::Table => print(sheets.iter().map(|sheet| sheet.to_terminal()).collect::<Vec<_>>().join("\n")),
        Format::Csv => print(sheets[0].to_csv()?),
        Format::Json => print(format!(
            "{:#}\n",
            sheets.iter().map(|sheet| (sheet.name, sheet.to_json())).collect::<serde_json::Value>()
        )),
    }
}

pub fn report(files: &FleetFiles, arguments: &arguments::Report) -> Result<()> {
    let fleet = files.load()?;
    let (store, selection) = open(&fleet, &arguments.stored)?;
    let bar = progress("reporting", 0);
    let page = Analysis { fleet: &fleet, store: &store, selection, is_cancelled: None }
        .report(&arguments.title, arguments.details)?;
    drop(bar);
    write_whole(&arguments.out, page.as_bytes())?;
    print(format!("Report: {}\n", arguments.out.display()))
}
