//! The stored form of open hours and days.

use pvtherm_model::ids::{Label, SetId};
use pvtherm_model::scores::Score;
use pvtherm_model::time::LocalDay;
use serde::{Deserialize, Serialize};

use crate::aggregate::daily::ClosedDay;
use crate::aggregate::day_totals::{DaySample, Heat, Likeness, Totals, UncountedTime};
use crate::aggregate::days::Days;
use crate::aggregate::hour_means::{OpenHour, Sample, Values};
use crate::aggregate::hours::{Hours, Slow};
use crate::aggregate::two_meters::TwoMeters;
use crate::align::origin::{Origin, Origins};
use crate::losses::causes::DayLosses;
use crate::losses::intervals::Intervals;

fn unknown() -> f64 {
    f64::NAN
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ClosedDay")]
struct StoredClosedDay {
    day: LocalDay,
    totals: Totals,
    sensor_is_healthy: bool,
    estimate_is_spoiled: bool,
    notes: String,
    has_meter: bool,
    coefficient_set: SetId,
    calibration_set: SetId,
    #[serde(default)]
    losses: Option<DayLosses>,
    #[serde(default)]
    left_out: Label,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "DaySample")]
struct StoredDaySample {
    time: i64,
    start: i64,
    until: i64,
    irradiance: f64,
    #[serde(default)]
    refinement: f64,
    #[serde(default)]
    origin: Origin,
    sensor: f64,
    estimate: f64,
    spectrum: f64,
    has_impossible_power: bool,
    #[serde(default = "unknown")]
    ideal: f64,
    #[serde(default = "unknown")]
    temp_cell: f64,
}

#[derive(Deserialize)]
#[serde(remote = "Heat")]
struct StoredHeat {
    #[serde(rename = "light")]
    irradiation: f64,
    #[serde(rename = "light_temperature")]
    irradiation_temperature: f64,
    usable: f64,
    usable_temperature: f64,
    metered: f64,
    metered_temperature: f64,
    metered_energy: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "UncountedTime")]
struct StoredUncountedTime {
    after: i64,
    seen: i64,
    #[serde(rename = "light")]
    irradiation: f64,
    energy: f64,
    #[serde(rename = "unmetered_light")]
    unmetered_irradiation: f64,
    with_sensor: Heat,
    without_sensor: Heat,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Likeness")]
struct StoredLikeness {
    #[serde(rename = "light_squared")]
    irradiation_squared: f64,
    energy_squared: f64,
    product: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Totals", default = "Totals::default")]
struct StoredTotals {
    samples: i64,
    covered: i64,
    irradiation: f64,
    refinement: f64,
    origins: Origins,
    #[serde(rename = "sensor_light")]
    sensor_irradiation: f64,
    #[serde(rename = "metered_light")]
    metered_irradiation: f64,
    metered_energy: f64,
    #[serde(rename = "lumped_light")]
    gap_irradiation: f64,
    #[serde(rename = "impossible_light")]
    impossible_irradiation: f64,
    rearless_irradiation: f64,
    energy: Option<f64>,
    energy_covered: i64,
    has_shared_meter: bool,
    has_counter_gap: bool,
    has_stand_in: bool,
    #[serde(rename = "lacks_light")]
    lacks_irradiance: bool,
    twilight_irradiation: f64,
    with_sensor: Heat,
    without_sensor: Heat,
    score: Score,
    likeness: Likeness,
    #[serde(rename = "stretches")]
    uncounted: Vec<UncountedTime>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Days")]
struct StoredDays {
    #[serde(default)]
    two_meters: Option<TwoMeters>,
    totals: Totals,
    carried: Option<DaySample>,
    integrated_until: i64,
    seen_until: i64,
    was_lit: bool,
    counted_until: i64,
    dark_until: i64,
    has_meter: bool,
    has_own_meter: bool,
    #[serde(default)]
    has_rear: bool,
    #[serde(default)]
    intervals: Intervals,
    #[serde(default)]
    last_irradiance: f64,
    closed: Vec<ClosedDay>,
}

#[derive(Deserialize)]
#[serde(remote = "Values", default = "Values::default")]
struct StoredValues {
    irradiance: f64,
    temp_air: f64,
    wind_speed: f64,
    temp_module: f64,
    temp_estimate: f64,
    temp_cell_estimate: f64,
    widening_below: f64,
    widening_above: f64,
    power: f64,
    power_potential: f64,
    origins: Origins,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Sample")]
struct StoredSample {
    time: i64,
    values: Values,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "OpenHour")]
struct StoredOpenHour {
    start: i64,
    samples: i64,
    last: Sample,
    weighed_until: i64,
    covered_until: i64,
    max_gap: i64,
    #[serde(default)]
    uncovered: i64,
    sums: Values,
    weights: Values,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Slow")]
struct StoredSlow {
    sample: Sample,
    next_time: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Hours")]
struct StoredHours {
    open: Option<OpenHour>,
    slow: Option<Slow>,
    #[serde(skip)]
    closed: Vec<OpenHour>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "TwoMeters")]
struct StoredTwoMeters {
    by_counter: f64,
    by_power: f64,
    irradiation: f64,
    gap_with_irradiance: f64,
    gap_with_temperature: f64,
    gap_with_estimate: f64,
}

stored_as! {
    TwoMeters => StoredTwoMeters,
    ClosedDay => StoredClosedDay,
    DaySample => StoredDaySample,
    UncountedTime => StoredUncountedTime,
    Likeness => StoredLikeness,
    Totals => StoredTotals,
    Days => StoredDays,
    Sample => StoredSample,
    OpenHour => StoredOpenHour,
    Slow => StoredSlow,
    Hours => StoredHours,
}

stored_as_list! {
    Heat => StoredHeat(irradiation, irradiation_temperature, usable, usable_temperature, metered, metered_temperature, metered_energy),
    Values => StoredValues(irradiance, temp_air, wind_speed, temp_module, temp_estimate, temp_cell_estimate, widening_below, widening_above, power, power_potential, origins),
}
