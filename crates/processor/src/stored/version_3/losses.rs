//! The stored form of potentials and losses.

use pvtherm_model::ids::Label;
use pvtherm_model::losses::Losses;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::losses::causes::DayLosses;
use crate::losses::costs::{Costs, DayCost, FindingCost};
use crate::losses::intervals::{Interval, Intervals};
use crate::losses::power_line::PowerLine;
use crate::losses::system_factor::SystemFactor;

#[derive(Deserialize)]
#[serde(remote = "Interval")]
struct StoredInterval {
    hours: f32,
    ideal: f32,
    energy: f32,
    #[serde(default)]
    down_hours: f32,
    #[serde(default)]
    down_ideal: f32,
}

/// As a list, which ends early if the array was not down.
impl Serialize for Interval {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let all = [self.hours, self.ideal, self.energy, self.down_hours, self.down_ideal];
        all[..if self.down_hours > 0.0 { 5 } else { 3 }].serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Interval {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        StoredInterval::deserialize(deserializer)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Intervals")]
struct StoredIntervals {
    all: Vec<Interval>,
    last: i64,
    lit_hours: f64,
    irradiation: f64,
    irradiation_with_temperature: f64,
    irradiation_temperature: f64,
    is_counted: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Losses")]
struct StoredLosses {
    outage: f64,
    snow: f64,
    clipping: f64,
    curtailment: f64,
    other: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "DayLosses")]
struct StoredDayLosses {
    system_factor: f64,
    potential: f64,
    potential_down: f64,
    irradiation: f64,
    #[serde(with = "StoredLosses")]
    losses: Losses,
    lit_hours: f64,
    down_hours: f64,
    temp_cell: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "SystemFactor")]
struct StoredSystemFactor {
    energy: f64,
    ideal: f64,
    days: u16,
    line: PowerLine,
    recent: Vec<f32>,
    highest: f64,
    of_like_arrays: Option<f64>,
    peak: f64,
}

#[derive(Deserialize)]
#[serde(remote = "DayCost")]
struct StoredDayCost {
    end: i64,
    potential: f32,
    outage: f32,
    snow: f32,
    curtailment: f32,
    other: f32,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "FindingCost")]
struct StoredFindingCost {
    kind: Label,
    start: i64,
    lost: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Costs")]
struct StoredCosts {
    days: Vec<DayCost>,
    open: Vec<FindingCost>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "PowerLine")]
struct StoredPowerLine {
    hours: f64,
    ideal: f64,
    power: f64,
    ideal_squared: f64,
    product: f64,
    power_squared: f64,
}

stored_as! {
    PowerLine => StoredPowerLine,
    Intervals => StoredIntervals,
    DayLosses => StoredDayLosses,
    SystemFactor => StoredSystemFactor,
    FindingCost => StoredFindingCost,
    Costs => StoredCosts,
}

stored_as_list! {
    DayCost => StoredDayCost(end, potential, outage, snow, curtailment, other),
}
