//! The stored form of the counts that explain results.

use pvtherm_model::Channel;
use pvtherm_model::time::Day;
use serde::{Deserialize, Serialize};

use crate::explain::Results;
use crate::explain::course::{Peak, PeakPowers};
use crate::explain::tally::{Counts, Implausible, Input, Majority, Tally};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Peak")]
struct StoredPeak {
    time: i64,
    power: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "PeakPowers")]
struct StoredPeakPowers {
    peaks: Vec<Peak>,
    first: Option<i64>,
    last: Option<i64>,
}

#[derive(Deserialize)]
#[serde(remote = "Majority")]
struct StoredMajority {
    value: i64,
    lead: u64,
}

#[derive(Deserialize)]
#[serde(remote = "Input")]
struct StoredInput {
    channel: Channel,
    counts: Counts,
    step: Majority,
    gap: Majority,
    last_time: Option<i64>,
    last_value: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Implausible")]
struct StoredImplausible {
    days: u64,
    first: Day,
    ratio: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Tally", default = "Tally::default")]
struct StoredTally {
    inputs: Vec<Input>,
    results: Results,
    lit_samples: u64,
    implausible: Option<Implausible>,
    course: PeakPowers,
    #[serde(skip_serializing_if = "is_zero")]
    voc_samples: u64,
    #[serde(skip_serializing_if = "is_zero")]
    voc_misfits: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Counts", default = "Counts::default")]
struct StoredCounts {
    #[serde(skip_serializing_if = "is_zero")]
    points: u64,
    #[serde(skip_serializing_if = "is_zero")]
    empty: u64,
    #[serde(skip_serializing_if = "is_zero")]
    breaks: u64,
    #[serde(skip_serializing_if = "is_zero")]
    refused: u64,
    #[serde(skip_serializing_if = "is_zero")]
    impossible: u64,
    #[serde(skip_serializing_if = "is_zero")]
    spikes: u64,
    #[serde(skip_serializing_if = "is_zero")]
    conflicts: u64,
    #[serde(skip_serializing_if = "is_zero")]
    held: u64,
    #[serde(skip_serializing_if = "is_zero")]
    irregular: u64,
    #[serde(skip_serializing_if = "is_zero")]
    rises: u64,
    #[serde(skip_serializing_if = "is_zero")]
    falls: u64,
    #[serde(skip_serializing_if = "is_zero")]
    repeats: u64,
    #[serde(skip_serializing_if = "is_zero")]
    samples: u64,
    #[serde(skip_serializing_if = "is_zero")]
    lit_samples: u64,
}

stored_as! {
    Counts => StoredCounts,
    Peak => StoredPeak,
    PeakPowers => StoredPeakPowers,
    Implausible => StoredImplausible,
    Tally => StoredTally,
}

stored_as_list! {
    Majority => StoredMajority(value, lead),
    Input => StoredInput(channel, counts, step, gap, last_time, last_value),
}
