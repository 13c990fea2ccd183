//! An array's models side by side, with the errors of its estimate, its days and the quality of its data.

use std::collections::BTreeMap;

use pvtherm_model::Array;
use pvtherm_model::config::Kind;
use pvtherm_model::fit::network::Trainer;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::tables::Daily;
use pvtherm_model::time::Day;
use serde_json::{Value, json};

use super::rounded::{rounded, shortened};
use crate::analysis::{Pair, power_effects, score};
use crate::dataset::ArrayData;
use crate::evaluate::{Sheets, evaluate_array, pairs};
use crate::fit::{Options, fit_array, is_validation_day};
use crate::held_out::HeldOutDays;
use crate::models::Model;
use crate::point::Point;

const MOST_SCATTER: usize = 2000;
const MOST_DAYS: usize = 366;
/// A histogram has this many bins on each side of zero. What lies beyond is counted apart.
const BINS: i64 = 60;
/// Those of `pvtherm fit`.
const FITTING: Options = Options { seed: 1, surface_trainer: Trainer::LevenbergMarquardt, with_networks: true };

fn histogram(values: impl Iterator<Item = f64>, width: f64) -> Value {
    let mut counts: BTreeMap<i64, u64> = BTreeMap::new();
    for value in values.filter(|value| value.is_finite()) {
        *counts.entry((value / width).round() as i64).or_default() += 1;
    }
    let beyond: u64 = counts.extract_if(.., |bin, _| bin.abs() > BINS).map(|(_, count)| count).sum();
    let x: Value = counts.keys().map(|bin| *bin as f64 * width).collect();
    json!({ "x": x, "y": counts.into_values().collect::<Value>(), "beyond": beyond, "limit": BINS as f64 * width })
}

fn quality(data: &ArrayData<'_>) -> Value {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for (flags, count) in &data.counts.by_flags {
        flags.text().split_terminator(',').for_each(|flag| *counts.entry(flag.to_owned()).or_default() += count);
    }
    let totals =
        [("samples", data.counts.all), ("valid hours", data.hours.len()), ("hours not valid", data.invalid_hours)];
    let totals = totals
        .into_iter()
        .take(if data.array.kind == Kind::Hcpv { 1 } else { 3 })
        .map(|(name, count)| json!([name, count]));
    let thinned =
        (data.counts.stride() > 1).then(|| json!(["samples that the charts and scores use", data.samples.len()]));
    totals
        .chain(thinned)
        .chain(counts.into_iter().map(|(flag, count)| json!([format!("samples with {flag}"), count])))
        .collect()
}

fn day(day: &Daily) -> Value {
    let energies = [day.irradiation, day.energy_potential, day.energy_measured, day.energy_heat_loss]
        .map(|watt_hours| rounded(watt_hours / 1000.0));
    let ratios =
        [day.performance_ratio, day.performance_ratio_corrected, day.coverage].map(|ratio| rounded(100.0 * ratio));
    let start = [day.day.to_string().into(), rounded(day.temp_weighted), day.temp_source.as_str().into()];
    start
        .into_iter()
        .chain(energies)
        .chain(ratios)
        .chain([rounded(day.temp_mae), day.all_flags().text().into()])
        .collect()
}

/// Each network's name and size, the kind of days, and its points, RMSE and R² on them.
fn networks(data: &ArrayData<'_>, fitted: &Array) -> Value {
    let held_out = HeldOutDays::of(&data.samples);
    let mut rows = Vec::new();
    for (model, network) in [(Model::Network, &fitted.network), (Model::SurfaceNetwork, &fitted.surface_network)] {
        let Some(network) = network else { continue };
        let all = pairs(model, model.estimates(fitted, &data.samples), &data.samples, |_| true);
        let mut days: Vec<Day> = all.iter().map(|pair| pair.2.day).filter(|day| !held_out.has(*day)).collect();
        days.dedup();
        let kind_of = |day: Day| match () {
            () if held_out.has(day) => "test",
            () if is_validation_day(&days, day) => "validation",
            () => "training",
        };
        for kind in ["training", "validation", "test"] {
            let own = score(&all.iter().filter(|pair| kind_of(pair.2.day) == kind).copied().collect::<Vec<_>>());
            let size = format!("{}-{}-1", network.input_ranges.len(), network.hidden);
            rows.push(json!([model.name(), size, kind, own.n, own.rmse(), own.r2()]));
        }
    }
    rows.into()
}

/// With `is_fitted`, every model is also fitted as `pvtherm evaluate` does it, which takes seconds.
pub(super) fn describe(mut data: ArrayData<'_>, is_fitted: bool) -> Value {
    let points = if data.array.kind == Kind::Hcpv { &data.samples } else { &data.hours };
    let is_scored =
        |point: &&Point| point.irradiance >= FITTED_IRRADIANCE && (point.streamed - point.temperature).is_finite();
    let scored: Vec<Pair<'_>> =
        points.iter().filter(is_scored).map(|point| (point.streamed, point.temperature, point)).collect();
    let scatter = || scored.iter().step_by(scored.len().div_ceil(MOST_SCATTER).max(1));
    let mut all = json!({
        "scatter": { "x": scatter().map(|pair| rounded(pair.1)).collect::<Value>(), "y": scatter().map(|pair| rounded(pair.0)).collect::<Value>() },
        "residuals": histogram(scored.iter().map(|pair| pair.0 - pair.1), 0.5),
        "effects": histogram(power_effects(data.array, &scored).into_iter(), 0.125),
        "quality": quality(&data),
        "days": data.days.iter().rev().take(MOST_DAYS).map(day).collect::<Value>(),
        "is_fitted": is_fitted,
    });
    data.drop_faulty_values();
    let fits = if is_fitted { fit_array(&data, FITTING) } else { (Vec::new(), data.array.clone()) };
    let Sheets([scores, bins, _]) = evaluate_array(&data, None, &fits);
    all["scores"] = scores.part("", "model coefficients step reference n bias mae rmse r2 rmse_pct").to_json();
    all["bins"] = bins.part("", "model coefficients by from to rmse").rows().into();
    all["networks"] = if is_fitted { networks(&data, &fits.1) } else { json!([]) };
    shortened(all)
}
