//! An array's account of its inputs and results.

use std::fmt;

use pvtherm_model::grouping::once_for_many;
use pvtherm_model::time::{HOUR, MINUTE, SECOND};
use pvtherm_model::{ArrayId, Channel, PlantId};
use serde::{Deserialize, Serialize};

/// One input.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub channel: Channel,
    /// The most usual time between its points, in microseconds; `None` with too few, or for values logged on change.
    pub step: Option<i64>,
    pub is_held: bool,
    /// The share of the array's samples that have it; NaN without samples.
    pub share: f64,
}

/// How many rows have each result.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Results {
    pub samples: u64,
    pub estimates: u64,
    pub hours: u64,
    pub valid_hours: u64,
    pub days: u64,
    pub expected_energies: u64,
    pub performance_ratios: u64,
    /// Samples in sunlight with both an estimate and a sensor.
    pub scored_samples: u64,
}

/// Why a result is missing, thin or not to be believed.
#[derive(Clone, Debug)]
pub struct Cause {
    /// A word from a fixed set, for metrics.
    pub name: &'static str,
    pub channel: Option<Channel>,
    /// Whether something is wrong. Otherwise the array only lacks an optional sensor or setting.
    pub is_warning: bool,
    /// The cause, and the setting that cures it.
    pub text: String,
}

#[derive(Clone, Debug)]
pub struct Explanation {
    pub plant: PlantId,
    pub array: ArrayId,
    pub inputs: Vec<Found>,
    pub results: Results,
    pub causes: Vec<Cause>,
}

/// As a fleet file would write it.
pub(super) fn spell(duration: i64) -> String {
    match duration {
        hours if hours % HOUR == 0 => format!("{}h", hours / HOUR),
        minutes if minutes % MINUTE == 0 => format!("{}m", minutes / MINUTE),
        seconds => format!("{}s", seconds as f64 / SECOND as f64),
    }
}

impl fmt::Display for Found {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.channel.name())?;
        match self.step {
            _ if self.is_held => formatter.write_str(" on change")?,
            Some(step) => write!(formatter, " every {}", spell(step))?,
            None => {}
        }
        // Rounded down, so that 100 % means all.
        if self.share.is_nan() { Ok(()) } else { write!(formatter, " ({} %)", (100.0 * self.share).floor()) }
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} samples, {} with an estimate and {} scored; ",
            self.samples, self.estimates, self.scored_samples
        )?;
        if self.hours > 0 {
            write!(formatter, "{} hours, {} valid; ", self.hours, self.valid_hours)?;
        }
        write!(
            formatter,
            "{} days, {} with expected energy and {} with a performance ratio",
            self.days, self.expected_energies, self.performance_ratios
        )
    }
}

impl Explanation {
    pub fn inputs_in_words(&self) -> String {
        if self.inputs.is_empty() {
            return "none".to_owned();
        }
        self.inputs.iter().map(Found::to_string).collect::<Vec<_>>().join(", ")
    }
}

/// A line for each warning. One that holds for several arrays is given once.
pub fn warnings(explanations: &[Explanation]) -> Vec<String> {
    once_for_many(explanations.iter().flat_map(|Explanation { plant, array, causes, .. }| {
        let warnings = causes.iter().filter(|cause| cause.is_warning);
        warnings.map(move |cause| (format!("{plant}/{array}"), cause.text.as_str()))
    }))
}
