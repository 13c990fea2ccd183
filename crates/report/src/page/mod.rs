//! `pvtherm report`: one HTML file that needs no network. Users' text reaches it only as JSON, which the script
//! puts into text nodes.

mod performance;
mod rejects;
mod rounded;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::config::Kind;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::statistics::mean_of;
use pvtherm_model::tables::Daily;
use pvtherm_model::time::{HOUR, Time};
use pvtherm_model::{ArrayId, PlantId};
use pvtherm_sink::SinkError;
use serde_json::{Value, json};

use self::performance::Performance;
use self::rounded::rounded;
use crate::analysis::{CONDITIONS, Pair, by_bin, power_effects, score};
use crate::dataset::{ArrayData, Data};
use crate::point::Point;

/// The chart over time shows the last year of hours, and the scatter a sample of the points.
const MOST_HOURS: usize = 8784;
const MOST_SCATTER: usize = 2000;

fn histogram(values: impl Iterator<Item = f64>, width: f64) -> Value {
    let mut counts: BTreeMap<i64, u64> = BTreeMap::new();
    values
        .filter(|value| value.is_finite())
        .for_each(|value| *counts.entry(((value / width).round() as i64).clamp(-60, 60)).or_default() += 1);
    json!({ "x": counts.keys().map(|bin| *bin as f64 * width).collect::<Value>(), "y": counts.into_values().collect::<Value>() })
}

/// Hourly means, with a null where the line must break.
fn series(points: &[Point]) -> Value {
    let hours: Vec<&[Point]> = points.chunk_by(|a, b| a.time.div_euclid(HOUR) == b.time.div_euclid(HOUR)).collect();
    let mut times = Vec::<i64>::new();
    let mut measured = Vec::new();
    let mut estimated = Vec::new();
    for hour in &hours[hours.len().saturating_sub(MOST_HOURS)..] {
        let millis = hour[hour.len() / 2].time / 1000;
        if let Some(&before) = times.last().filter(|before| millis - **before > 2 * HOUR / 1000) {
            times.push(before + 1);
            measured.push(Value::Null);
            estimated.push(Value::Null);
        }
        times.push(millis);
        measured.push(rounded(mean_of(hour.iter().map(|point| point.temperature))));
        estimated.push(rounded(mean_of(hour.iter().map(|point| point.streamed))));
    }
    json!({ "time": times, "measured": measured, "estimated": estimated })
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

fn details(data: &ArrayData<'_>, points: &[Point], pairs: &[Pair<'_>]) -> Value {
    let scatter = || pairs.iter().step_by(pairs.len().div_ceil(MOST_SCATTER).max(1));
    let bins = CONDITIONS.map(|condition @ (name, width, _)| {
        let bins = by_bin(pairs, condition);
        json!({ "by": name, "x": bins.iter().map(|bin| bin.0 + width / 2.0).collect::<Value>(), "y": bins.iter().map(|bin| rounded(bin.1.rmse())).collect::<Value>() })
    });
    let day = |day: &Daily| {
        let energies = [day.irradiation, day.energy_expected, day.energy_measured, day.energy_heat_loss]
            .map(|watt_hours| rounded(watt_hours / 1000.0));
        let ratios =
            [day.performance_ratio, day.performance_ratio_corrected, day.coverage].map(|ratio| rounded(100.0 * ratio));
        let start = [day.day.to_string().into(), rounded(day.temp_weighted), day.temp_source.as_str().into()];
        start.into_iter().chain(energies).chain(ratios).chain([rounded(day.temp_mae)]).collect::<Value>()
    };
    let mut performance = Performance::default();
    performance.add(&data.days);
    json!({
        "performance": performance.to_json(),
        "series": series(points),
        "scatter": { "x": scatter().map(|pair| rounded(pair.1)).collect::<Value>(), "y": scatter().map(|pair| rounded(pair.0)).collect::<Value>() },
        "bins": bins,
        "residuals": histogram(pairs.iter().map(|pair| pair.0 - pair.1), 0.5),
        "effects": histogram(power_effects(data.array, pairs).into_iter(), 0.125),
        "quality": quality(data),
        "days": data.days.iter().rev().take(366).map(day).collect::<Value>(),
    })
}

/// Sorts the worst array first, and one without a score last.
type Rank = (i64, PlantId, ArrayId);

/// The details of the worst arrays so far, as JSON text, which takes less memory.
struct Worst {
    most: usize,
    details: Mutex<BTreeMap<Rank, String>>,
}

impl Worst {
    fn offer(&self, rank: Rank, details: impl FnOnce() -> String) {
        let kept = || self.details.lock().unwrap_or_else(PoisonError::into_inner);
        if kept().range(..rank).count() < self.most {
            let details = details();
            let mut kept = kept();
            kept.insert(rank, details);
            if kept.len() > self.most {
                kept.pop_last();
            }
        }
    }
}

/// The array's line in the fleet's table, and its findings.
fn describe(data: &ArrayData<'_>, worst: &Worst) -> (Rank, Value) {
    let points = if data.array.kind == Kind::Hcpv { &data.samples } else { &data.hours };
    let is_scored =
        |point: &&Point| point.irradiance >= FITTED_IRRADIANCE && (point.streamed - point.temperature).is_finite();
    let pairs: Vec<Pair<'_>> =
        points.iter().filter(is_scored).map(|point| (point.streamed, point.temperature, point)).collect();
    let all = score(&pairs);
    let findings = data.findings();
    let date = |time: Time| time.to_string()[..16].replace('T', " ");
    let finding = |event: &&pvtherm_model::tables::Event| {
        json!([
            event.kind.as_str(),
            event.channel.as_str(),
            date(event.start),
            event.end.map(date),
            event.phase.as_str().replace('_', " "),
            event.evidence
        ])
    };
    let total = |of: fn(&Daily) -> f64| data.days.iter().map(of).filter(|value| !value.is_nan()).sum::<f64>();
    let lost = total(|day| day.energy_heat_loss);
    let expected = total(|day| day.energy_expected);
    let summary = json!({
        "plant": data.plant.id.as_str(),
        "array": data.array.id.as_str(),
        "kind": if data.array.kind == Kind::Hcpv { "HCPV" } else { "flat plate" },
        "figures": [all.n, rounded(all.rmse()), rounded(all.mae()), rounded(all.bias()), rounded(100.0 * lost / (lost + expected)), findings.iter().filter(|event| event.end.is_none()).count()],
        "findings": findings.iter().rev().map(finding).collect::<Value>(),
    });
    let rank = (-(all.rmse().max(-1.0) * 1e9) as i64, data.plant.id, data.array.id);
    worst.offer(rank, || details(data, points, &pairs).to_string());
    (rank, summary)
}

/// The page, with charts for the `most_details` worst arrays.
pub fn render(data: &Data<'_>, title: &str, most_details: usize) -> Result<String, SinkError> {
    let worst = Worst { most: most_details, details: Mutex::default() };
    let performance = Mutex::new(Performance::default());
    let mut arrays = data.map(|array| {
        performance.lock().unwrap_or_else(PoisonError::into_inner).add(&array.days);
        describe(&array, &worst)
    })?;
    arrays.sort_by_key(|(rank, _)| *rank);
    let details = worst.details.into_inner().unwrap_or_else(PoisonError::into_inner);
    let with_details = |(rank, mut summary): (Rank, Value)| {
        summary["details"] = details.get(&rank).and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        summary
    };
    let content = json!({
        "title": title,
        "performance": performance.into_inner().unwrap_or_else(PoisonError::into_inner).to_json(),
        "arrays": arrays.into_iter().map(with_details).collect::<Value>(),
        "rejects": rejects::summary(data)?,
    });
    // The crate's first script is plotly.js; the second typesets formulas, which the page has none of.
    let scripts = plotly::Plot::offline_js_sources();
    let plotly = scripts.split_inclusive("</script>").next().unwrap_or_default();
    let content = content.to_string().replace('<', "\\u003c");
    let script = include_str!("page.js");
    Ok(format!(
        "{}{plotly}\n<script id=\"content\" type=\"application/json\">{content}</script>\n<script>\n{script}</script>\n</body>\n</html>\n",
        include_str!("page.html")
    ))
}
