//! The processor's metrics. Per-plant series are written at scrape time, so a plant that moves leaves none behind.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::{Arc, Mutex, PoisonError};

use prometheus::{IntCounter, IntCounterVec, IntGaugeVec};
use pvtherm_bus::{BusError, Service};
use pvtherm_model::PlantId;
use pvtherm_model::scores::Score;
use pvtherm_model::tables::Table;
use pvtherm_model::time::SECOND;

use super::notices::Notices;
use crate::stream::{Commit, Summary};

/// By partition and plant: the plant's label, escaped, and its summary.
type Plants = BTreeMap<(i32, PlantId), Arc<(String, Summary)>>;
/// Name, help, whether it is for power models (`None`: for all), and value.
type Family = (&'static str, &'static str, Option<bool>, fn(&Score) -> f64);

const FAMILIES: [Family; 10] = [
    ("temperature_bias_celsius", "Mean of estimate minus measurement", Some(false), Score::bias),
    ("temperature_mae_celsius", "Mean absolute error", Some(false), Score::mae),
    ("temperature_rmse_celsius", "Root mean square error", Some(false), Score::rmse),
    ("temperature_stddev_celsius", "Standard deviation of the error", Some(false), Score::stddev),
    ("temperature_mape_ratio", "Mean absolute error relative to the measurement", Some(false), Score::mape),
    ("temperature_r2_ratio", "Coefficient of determination", Some(false), Score::r2),
    ("power_bias_ratio", "Mean error over mean measured power", Some(true), Score::relative_bias),
    ("power_rmse_ratio", "Root mean square error over mean measured power", Some(true), Score::relative_rmse),
    ("power_mae_watts", "Mean absolute error", Some(true), Score::mae),
    ("scored_points", "Hours or samples scored", None, |score| score.n as f64),
];

pub(super) struct Metrics {
    pub lag: IntGaugeVec,
    pub transactions: IntCounterVec,
    pub undecodable: IntCounter,
    readings: IntCounterVec,
    rows: IntCounterVec,
    plants: Arc<Mutex<Plants>>,
    notices: Notices,
}

impl Metrics {
    pub fn register(service: &Service) -> Result<Self, BusError> {
        let plants = Arc::<Mutex<Plants>>::default();
        let scraped = plants.clone();
        service.render_with(move |text| {
            let plants: Vec<_> = scraped.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect();
            let _ = render(&plants, text); // Writing to a String cannot fail.
        });
        let undecodable =
            service.counter("pvtherm_process_undecodable_messages_total", "Messages set aside in rejects.", &[])?;
        Ok(Self {
            lag: service.lag_gauge()?,
            transactions: service.counter("pvtherm_process_transactions_total", "Kafka transactions.", &["outcome"])?,
            undecodable: undecodable.with_label_values::<&str>(&[]),
            readings: service.counter(
                "pvtherm_process_readings_total",
                "Readings; flagged and late ones are also accepted.",
                &["outcome"],
            )?,
            rows: service.counter("pvtherm_process_rows_total", "Rows committed to result topics.", &["table"])?,
            plants,
            notices: Notices::default(),
        })
    }

    pub fn record(&mut self, partition: i32, commit: Commit, rows: &[(Table, usize)]) {
        let counts = commit.counts;
        for (outcome, count) in [
            ("accepted", counts.accepted),
            ("duplicate", counts.duplicates),
            ("flagged", counts.flagged),
            ("late", counts.late),
        ] {
            self.readings.with_label_values(&[outcome]).inc_by(count);
        }
        rows.iter().for_each(|(table, count)| self.rows.with_label_values(&[table.name()]).inc_by(*count as u64));
        let mut plants = self.plants.lock().unwrap_or_else(PoisonError::into_inner);
        for (plant, summary) in commit.summaries {
            for explanation in summary.iter().flat_map(|summary| &summary.explanations) {
                self.notices.log_news(explanation);
            }
            let label = escaped(plant.as_str());
            match summary {
                Some(summary) => plants.insert((partition, plant), Arc::new((label, summary))),
                None => plants.remove(&(partition, plant)),
            };
        }
    }

    pub fn forget(&self, topic: &str, partition: i32) {
        self.plants.lock().unwrap_or_else(PoisonError::into_inner).retain(|key, _| key.0 != partition);
        let _ = self.lag.remove_label_values(&[topic, &partition.to_string()]); // It may never have been measured.
    }
}

/// Ids hold no line ends, which are the only other characters to escape.
fn escaped(id: &str) -> String {
    id.replace('\\', r"\\").replace('"', "\\\"")
}

fn render(plants: &[Arc<(String, Summary)>], text: &mut String) -> std::fmt::Result {
    let head = |text: &mut String, name: &str, help: &str| {
        writeln!(text, "# HELP pvtherm_{name} {help}.\n# TYPE pvtherm_{name} gauge")
    };
    let plants = || plants.iter().map(|plant| &**plant);
    for (name, help, is_power, value) in FAMILIES {
        head(text, name, &format!("{help}, over the plant's last 7 days of event time"))?;
        for (plant, summary) in plants() {
            for (model, score) in
                summary.scores.iter().filter(|(model, _)| is_power.is_none_or(|power| power == model.is_power()))
            {
                if value(score).is_finite() {
                    writeln!(text, "pvtherm_{name}{{plant=\"{plant}\",model=\"{}\"}} {}", model.name(), value(score))?;
                }
            }
        }
    }
    head(text, "sensor_findings", "Arrays of the plant with this finding open")?;
    for (plant, summary) in plants() {
        for same in summary.findings.chunk_by(|a, b| a == b) {
            let (kind, channel) = same[0];
            writeln!(
                text,
                "pvtherm_sensor_findings{{plant=\"{plant}\",kind=\"{kind}\",channel=\"{channel}\"}} {}",
                same.len()
            )?;
        }
    }
    let arrays = || plants().flat_map(|(plant, summary)| summary.explanations.iter().map(move |array| (plant, array)));
    head(text, "input_coverage_ratio", "Share of the array's samples since yesterday that have this input")?;
    for (plant, explanation) in arrays() {
        let array = escaped(explanation.array.as_str());
        for input in explanation.inputs.iter().filter(|input| input.share.is_finite()) {
            let channel = input.channel.name();
            writeln!(
                text,
                r#"pvtherm_input_coverage_ratio{{plant="{plant}",array="{array}",channel="{channel}"}} {}"#,
                input.share
            )?;
        }
    }
    head(text, "input_problems", "1 for each cause of an empty, thin or implausible result since yesterday")?;
    for (plant, explanation) in arrays() {
        for cause in explanation.causes.iter().filter(|cause| cause.is_warning) {
            let array = escaped(explanation.array.as_str());
            let channel = cause.channel.map_or("", |channel| channel.name());
            writeln!(
                text,
                r#"pvtherm_input_problems{{plant="{plant}",array="{array}",cause="{}",channel="{channel}"}} 1"#,
                cause.name
            )?;
        }
    }
    head(text, "last_reading_timestamp_seconds", "Event time of the plant's latest reading")?;
    for (plant, time) in plants().filter_map(|(plant, summary)| Some((plant, summary.last_reading?))) {
        writeln!(text, "pvtherm_last_reading_timestamp_seconds{{plant=\"{plant}\"}} {}", time / SECOND)?;
    }
    Ok(())
}
