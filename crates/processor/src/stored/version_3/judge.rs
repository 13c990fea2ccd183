//! The stored form of the record of a day, and the review.

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::ids::Label;
use pvtherm_model::time::Day;
use pvtherm_model::{Channel, SourceId};
use serde::{Deserialize, Serialize, Serializer};

use crate::estimate::calibration::Calibration;
use crate::judge::checks::Checks;
use crate::judge::finding::{Attribution, Fault, Finding, Unconfirmed, Usable};
use crate::judge::open_findings::OpenFindings;
use crate::judge::record::activity::{Activities, Activity};
use crate::judge::record::air_steps::AirSteps;
use crate::judge::record::daylight::{Daylight, Profile, Shift};
use crate::judge::record::horizontal::{HorizontalHour, HorizontalHours};
use crate::judge::record::intervals::Intervals;
use crate::judge::record::model::{ModelPairs, Pairs, UsualDistances};
use crate::judge::record::odd_probes::{Odd, OddProbes};
use crate::judge::record::power::{PowerHour, PowerHours, UsualYield, UsualYields};
use crate::judge::record::recent::RecentDays;
use crate::judge::record::recorder::DayRecorder;
use crate::judge::record::residuals::{RecentResiduals, UsualResidual};
use crate::judge::state::ReviewState;
use crate::judge::streak::{DeviationStreak, Streak};
use crate::learn::Hour;
use crate::learn::hour_recorder::HourRecorder;
use crate::learn::sources::{IrradiationBySource, TrainingSources};
use crate::learn::training::Training;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Attribution")]
enum StoredAttribution {
    Certain,
    Off(f64),
    Shared,
    Outvoted,
    Steady,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Usable")]
enum StoredUsable {
    WithWiderInterval,
    UntilContradicted,
    Never,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Fault")]
struct StoredFault {
    kind: Kind,
    channel: Channel,
    start: i64,
    evidence: String,
    attribution: Attribution,
    usable: Usable,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Finding")]
struct StoredFinding {
    fault: Fault,
    detected: i64,
    check: Label,
    latest_evidence: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "OpenFindings")]
struct StoredOpenFindings(Vec<Finding>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Activity")]
struct StoredActivity {
    channel: Channel,
    value: f64,
    since: i64,
    until: i64,
    repeats: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Activities")]
struct StoredActivities(Vec<Activity>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "AirSteps", default = "AirSteps::default")]
struct StoredAirSteps {
    last: Option<(i64, f64)>,
    steps: Vec<(i64, f32)>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Shift")]
struct StoredShift {
    hours: i32,
    first_seen: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Daylight")]
struct StoredDaylight {
    #[serde(serialize_with = "as_whole_numbers")]
    sunny_days: Vec<Profile>,
    remembered_at: i64,
    shift: Shift,
    trusts_site: bool,
    #[serde(default)]
    #[serde(rename = "last_light")]
    last_irradiance: Option<f32>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Pairs")]
struct StoredPairs {
    hours: f64,
    sensor: f64,
    model: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "UsualDistances")]
struct StoredUsualDistances(Vec<f32>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ModelPairs")]
struct StoredModelPairs {
    air: Pairs,
    irradiance: Pairs,
    air_in_sunshine: Pairs,
    air_in_darkness: Pairs,
    irradiation: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Odd")]
struct StoredOdd {
    source: SourceId,
    place: usize,
    is_missing: bool,
    first: i64,
    hours: u32,
    count: u32,
    gaps: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "OddProbes", default = "OddProbes::default")]
struct StoredOddProbes {
    today: Vec<Odd>,
    samples: usize,
}

#[derive(Deserialize)]
#[serde(remote = "PowerHour")]
struct StoredPowerHour {
    time: i64,
    count: f64,
    #[serde(rename = "light")]
    irradiance: f64,
    power: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "PowerHours")]
struct StoredPowerHours(Vec<PowerHour>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "UsualYields")]
struct StoredUsualYields(Vec<UsualYield>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "RecentDays")]
struct StoredRecentDays {
    daylight: Daylight,
    residuals: RecentResiduals,
    yields: UsualYields,
    air_against_model: UsualDistances,
    irradiance_against_model: UsualDistances,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "DayRecorder")]
struct StoredDayRecorder {
    hours: HourRecorder,
    by_source: IrradiationBySource,
    activities: Activities,
    air_steps: AirSteps,
    power: PowerHours,
    model: ModelPairs,
    odd_probes: OddProbes,
    horizontal: HorizontalHours,
    power_intervals: Intervals,
}

#[derive(Deserialize)]
#[serde(remote = "UsualResidual")]
struct StoredUsualResidual {
    #[serde(rename = "departure")]
    residual: f32,
    misfit: f32,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "RecentResiduals")]
struct StoredRecentResiduals {
    days: Vec<UsualResidual>,
    is_relearning: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ReviewState")]
struct StoredReviewState {
    /// They are stored with `Learned`.
    #[serde(skip)]
    open: OpenFindings,
    checks: Checks,
    recent: RecentDays,
    training: Training,
    training_sources: TrainingSources,
    #[serde(with = "crate::stored::packed::hours")]
    held: Vec<Hour>,
    is_unphysical: bool,
    accepted: Option<Day>,
    unconfirmed: Vec<Unconfirmed>,
    sound_calibration: Option<Calibration>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Streak")]
struct StoredStreak(u8);

#[derive(Serialize, Deserialize)]
#[serde(remote = "DeviationStreak")]
struct StoredDeviationStreak {
    start: i64,
    changes: Vec<f64>,
}

#[derive(Deserialize)]
#[serde(remote = "HorizontalHour")]
struct StoredHorizontalHour {
    time: i64,
    count: f64,
    sum: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "HorizontalHours")]
struct StoredHorizontalHours(Vec<HorizontalHour>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Intervals")]
struct StoredIntervals {
    means: u32,
    overlapped: u32,
    interval: i64,
    step: i64,
    has_long_means: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Unconfirmed")]
struct StoredUnconfirmed {
    channel: Channel,
    start: i64,
}

/// They take half the room, and read back as the same floats.
fn as_whole_numbers<S: Serializer>(days: &[Profile], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(days.iter().map(|day| day.map(|irradiance| irradiance.round() as u32)))
}

stored_as_list! {
    HorizontalHour => StoredHorizontalHour(time, count, sum),
    PowerHour => StoredPowerHour(time, count, irradiance, power),
    UsualResidual => StoredUsualResidual(residual, misfit),
}

stored_as! {
    HorizontalHours => StoredHorizontalHours,
    Intervals => StoredIntervals,
    Unconfirmed => StoredUnconfirmed,
    Attribution => StoredAttribution,
    Usable => StoredUsable,
    Fault => StoredFault,
    Finding => StoredFinding,
    OpenFindings => StoredOpenFindings,
    Activity => StoredActivity,
    Activities => StoredActivities,
    AirSteps => StoredAirSteps,
    Shift => StoredShift,
    Daylight => StoredDaylight,
    Pairs => StoredPairs,
    UsualDistances => StoredUsualDistances,
    ModelPairs => StoredModelPairs,
    Odd => StoredOdd,
    OddProbes => StoredOddProbes,
    PowerHours => StoredPowerHours,
    UsualYields => StoredUsualYields,
    RecentDays => StoredRecentDays,
    DayRecorder => StoredDayRecorder,
    RecentResiduals => StoredRecentResiduals,
    ReviewState => StoredReviewState,
    Streak => StoredStreak,
    DeviationStreak => StoredDeviationStreak,
}
