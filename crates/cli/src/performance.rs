//! `pvtherm losses`, `trends` and `forecast`.

use anyhow::Result;
use pvtherm_engine::{Analysis, Forecast, Grouping, Summary};
use pvtherm_model::Fleet;
use pvtherm_report::sheet::Sheet;
use serde_json::Value;

use crate::analyse::open;
use crate::arguments::{self, By, Format, Listing};
use crate::files;

use crate::terminal::{Bars, print, progress, show_troubles, warn};

/// How many arrays `run` ends with, and the share of its potential that each must have lost.
const WORST_ARRAYS: usize = 5;
const LEAST_LOSS: f64 = 0.03;

/// A terminal is too narrow for all columns, so it gets them in `parts`, each with its title.
fn show(sheet: &Sheet, format: Format, parts: &[(&str, &str)]) -> Result<()> {
    match format {
        Format::Table if parts.is_empty() => print(sheet.to_terminal()),
        Format::Table => print(
            parts
                .iter()
                .map(|(title, columns)| sheet.part(title, columns).to_terminal())
                .collect::<Vec<_>>()
                .join("\n"),
        ),
        Format::Csv => print(sheet.to_csv()?),
        Format::Json => print(format!("{:#}\n", sheet.to_json())),
    }
}

pub fn losses(fleet: &Fleet, arguments::Losses { listing, by }: &arguments::Losses) -> Result<()> {
    let (store, selection) = open(fleet, &listing.stored)?;
    let by = match by {
        By::Plant => Grouping::Plant,
        By::Array => Grouping::Array,
    };
    let bar = progress("summing", 0);
    let sheet = Analysis { fleet, store: &store, selection, is_cancelled: None }.losses(by)?;
    drop(bar);
    let parts = [
        (
            "Lost energy, worst first. Clipping does not count as lost",
            "plant array energy_kwh lost_kwh outage_kwh snow_kwh curtailment_kwh other_kwh clipping_kwh findings",
        ),
        (
            "Ratios, and the share of the period that they cover",
            "plant array performance_ratio_all performance_ratio_weather availability_time availability_energy since until coverage days_left_out note",
        ),
    ];
    show(&sheet, listing.format, &parts)
}

pub fn trends(fleet: &Fleet, listing: &Listing) -> Result<()> {
    let (store, selection) = open(fleet, &listing.stored)?;
    let bar = progress("reading", 0);
    let sheet = Analysis { fleet, store: &store, selection, is_cancelled: None }.trends()?;
    drop(bar);
    let parts = [
        (
            "Ageing in % a year; --format csv has the interval of every rate",
            "plant array degradation degradation_low degradation_high irradiance_drift degradation_corrected since until note",
        ),
        (
            "Thermal stress, by hourly means in °C",
            "plant array t98 t98_level temp_max hours_over_70 hours_over_85 daily_swing hotter_than_plant temp_source",
        ),
    ];
    show(&sheet, listing.format, &parts)
}

pub fn forecast(fleet: &Fleet, arguments::Forecast { listing, weather }: &arguments::Forecast) -> Result<()> {
    let (store, selection) = open(fleet, &listing.stored)?;
    let inputs = files::inputs(fleet, weather)?;
    let Forecast { account, sheet, warnings } =
        pvtherm_engine::forecast(fleet, &store, &selection, &inputs, pvtherm_bus::now(), &Bars::default())?;
    show_troubles(&account.inputs);
    account.verdict()?;
    warnings.iter().for_each(warn);
    show(&sheet, listing.format, &[])
}

/// The arrays of a run that have lost the most, or nothing if none has lost much.
pub fn worst_arrays(summary: &Summary) -> String {
    let mut arrays: Vec<_> =
        summary.losses.iter().filter(|(_, sums)| sums.lost() > LEAST_LOSS * sums.potential).collect();
    arrays.sort_by(|(_, one), (_, other)| other.lost().total_cmp(&one.lost()));
    let mut sheet = Sheet::new(
        "losses",
        "The arrays that have lost the most; `pvtherm losses` shows all",
        "plant array lost_kwh lost_pct mostly_by",
    );
    for ((plant, array), sums) in arrays.into_iter().take(WORST_ARRAYS) {
        let losses = sums.losses;
        let causes = [
            ("outage", losses.outage),
            ("snow", losses.snow),
            ("curtailment", losses.curtailment),
            ("other causes", losses.other),
        ];
        let cause = causes.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| name);
        let numbers = [sums.lost() / 1000.0, 100.0 * sums.lost() / sums.potential].map(Value::from);
        sheet.push([plant.as_str().into(), array.as_str().into()].into_iter().chain(numbers).chain([cause.into()]));
    }
    if sheet.is_empty() { String::new() } else { format!("\n{}", sheet.to_terminal()) }
}
