//! The processor's metrics. Per-plant series are written at scrape time, so a plant that moves leaves none behind.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use prometheus::{IntCounter, IntCounterVec, IntGaugeVec};
use pvtherm_bus::{BusError, Service};
use pvtherm_model::PlantId;
use pvtherm_model::config::PlantSeries;
use pvtherm_model::tables::Table;

use super::notices::Notices;
use super::plant_series::{Plant, render};
use crate::stream::Commit;

/// What a scrape shows of the plants.
struct Shown {
    series: PlantSeries,
    /// By partition and id.
    plants: BTreeMap<(i32, PlantId), Arc<Plant>>,
}

pub(super) struct Metrics {
    pub lag: IntGaugeVec,
    pub transactions: IntCounterVec,
    pub undecodable: IntCounter,
    readings: IntCounterVec,
    rows: IntCounterVec,
    seeds: IntCounterVec,
    waiting: IntGaugeVec,
    shown: Arc<Mutex<Shown>>,
    notices: Notices,
}

fn lock(shown: &Mutex<Shown>) -> MutexGuard<'_, Shown> {
    shown.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Metrics {
    pub fn register(service: &Service) -> Result<Self, BusError> {
        let series = service.fleet.get().settings.metrics.plant_series;
        let shown = Arc::new(Mutex::new(Shown { series, plants: BTreeMap::new() }));
        let scraped = shown.clone();
        service.write_with(move |text| {
            let shown = lock(&scraped);
            let series = shown.series;
            let plants: Vec<_> = shown.plants.values().cloned().collect();
            drop(shown);
            render(&plants, series, text)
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
            seeds: service.counter("pvtherm_process_seeds_total", "Seeds from `state seed`.", &["outcome"])?,
            waiting: service.gauge(
                "pvtherm_process_waiting_readings",
                "Readings that wait for their plant's watermark.",
                &["partition"],
            )?,
            shown,
            notices: Notices::default(),
        })
    }

    pub fn show(&self, series: PlantSeries) {
        lock(&self.shown).series = series;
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
        self.waiting.with_label_values(&[&partition.to_string()]).set(commit.waiting_readings as i64);
        for (plant, outcome) in commit.seeds {
            tracing::info!(plant = plant.as_str(), outcome = outcome.name(), "a seed has come");
            self.seeds.with_label_values(&[outcome.name()]).inc();
        }
        let plants = &mut lock(&self.shown).plants;
        for (plant, summary) in commit.summaries {
            for explanation in summary.iter().flat_map(|summary| &summary.explanations) {
                self.notices.log_news(explanation);
            }
            match summary {
                Some(summary) => plants.insert((partition, plant), Arc::new(Plant::new(plant, summary))),
                None => plants.remove(&(partition, plant)),
            };
        }
    }

    pub fn forget(&self, topic: &str, partition: i32) {
        lock(&self.shown).plants.retain(|key, _| key.0 != partition);
        let _ = self.lag.remove_label_values(&[topic, &partition.to_string()]); // It may never have been measured.
        let _ = self.waiting.remove_label_values(&[&partition.to_string()]);
    }
}
