//! A plant's state as format version 2 stored it, in one record, and its conversion. The names of its fields are that
//! version's keys. A field with a default is one that version 1 lacks, which shares most of these types.

use std::collections::VecDeque;
use std::sync::Arc;

use pvtherm_model::findings::FindingKind;
use pvtherm_model::ids::SetId;
use pvtherm_model::physics::flat_plate::Lag;
use pvtherm_model::time::{Day, LocalDay, MIN_TIME};
use pvtherm_model::{Channel, Columns, Plant};
use serde::Deserialize;

use crate::aggregate::days::Days;
use crate::aggregate::hours::Hours;
use crate::align::{Aligner, Feed};
use crate::array::ArrayState;
use crate::array::learned::Learned;
use crate::array::running::Running;
use crate::estimate::calibration::Calibration;
use crate::estimate::estimator::Wind;
use crate::estimate::lag::ByLag;
use crate::estimate::{Estimator, IrradianceFromPower, Settings, Trusts, WeatherSources};
use crate::explain::Tally;
use crate::judge::active_faults::active_faults;
use crate::judge::checks::Checks;
use crate::judge::checks::power_scale::FirstDay;
use crate::judge::finding::{Attribution, Fault, Usable};
use crate::judge::open_findings::OpenFindings;
use crate::judge::record::RecentDays;
use crate::judge::record::activity::Activities;
use crate::judge::record::air_steps::AirSteps;
use crate::judge::record::daylight::Daylight;
use crate::judge::record::model::{ModelPairs, Pairs, UsualDistances};
use crate::judge::record::odd_probes::OddProbes;
use crate::judge::record::power::{PowerHours, UsualYields};
use crate::judge::record::residuals::RecentResiduals;
use crate::judge::streak::{DeviationStreak, Streak};
use crate::judge::{DayRecorder, Finding, ReviewState};
use crate::learn::history::History;
use crate::learn::hour_recorder::OpenSums;
use crate::learn::{Hour, HourRecorder, IrradiationBySource, Spread, Training, TrainingSources};
use crate::live::plant::LivePlant;
use crate::live::provisional::KeptRows;
use crate::live::recent::Recent;
use crate::live::version_1::Version1Replay;
use crate::live::watermark::Watermark;
use crate::on_disk::MaybeOnDisk;
use crate::plant::PlantProcessor;

#[derive(Clone, Copy, Deserialize)]
enum Check {
    Activity,
    Daylight,
    Departure,
    Plausibility,
    Course,
    Balance,
    Snow,
    Outage,
    Probes,
    Model,
}

#[derive(Deserialize)]
struct Symptom {
    kind: FindingKind,
    channel: Channel,
    start: i64,
    evidence: String,
    #[serde(default)]
    check: Option<Check>,
    #[serde(default)]
    blame: Attribution,
}

#[derive(Deserialize)]
struct OpenFinding {
    symptom: Symptom,
    detected: i64,
}

impl From<OpenFinding> for Finding {
    fn from(OpenFinding { symptom, detected }: OpenFinding) -> Self {
        let Symptom { kind, channel, start, evidence, check, blame } = symptom;
        let check = check.unwrap_or(match kind {
            FindingKind::Stuck | FindingKind::Silent => Check::Activity,
            _ if kind.is_logger_clock(channel) => Check::Daylight,
            _ => Check::Departure,
        });
        let (name, usable) = match check {
            Check::Activity => ("stuck_or_silent", Usable::UntilContradicted),
            Check::Course => ("flat_air", Usable::UntilContradicted),
            Check::Plausibility => ("impossible_values", Usable::Never),
            Check::Daylight => ("clock_shift", Usable::WithWiderInterval),
            Check::Departure => ("sensor_deviation", Usable::WithWiderInterval),
            Check::Balance => ("power_scale", Usable::WithWiderInterval),
            Check::Snow => ("snow", Usable::WithWiderInterval),
            Check::Outage => ("outage", Usable::WithWiderInterval),
            Check::Probes => ("odd_probe", Usable::WithWiderInterval),
            Check::Model => ("model_deviation", Usable::WithWiderInterval),
        };
        Self {
            fault: Fault::new(kind, channel, start, evidence).with(blame).usable(usable),
            latest_evidence: None,
            detected,
            check: name.into(),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Output {
    today: PowerHours,
    usual: UsualYields,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Referee {
    air: Pairs,
    light: Pairs,
    usual_air: UsualDistances,
    usual_light: UsualDistances,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Findings {
    open: Vec<OpenFinding>,
    activities: Activities,
    daylight: Daylight,
    departures: RecentResiduals,
    output: Output,
    probes: OddProbes,
    air_steps: AirSteps,
    referee: Referee,
    air_dissent: DeviationStreak,
    light_dissent: DeviationStreak,
    clock_streak: Streak,
    sensor_streak: Streak,
    balance_streak: Streak,
    course_streak: Streak,
    plausible_streak: Streak,
    probe_streak: Streak,
    imbalance: Option<FirstDay>,
    coldest: Option<f64>,
    is_unphysical: bool,
    held: Vec<Hour>,
    accepted: Option<Day>,
}

impl Findings {
    fn checks(&self) -> Checks {
        let mut checks = Checks::default();
        checks.clock_shift.streak = self.clock_streak;
        checks.snow.coldest = self.coldest;
        checks.odd_probe.streak = self.probe_streak;
        checks.flat_air.streak = self.course_streak;
        checks.impossible_values.streak = self.plausible_streak;
        checks.power_scale.streak = self.balance_streak;
        checks.power_scale.first_day = self.imbalance;
        checks.sensor_deviation.streak = self.sensor_streak;
        checks.model_deviation.air = self.air_dissent.clone();
        checks.model_deviation.irradiance = self.light_dissent.clone();
        checks
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Footing {
    basis: WeatherSources,
    own_light: f64,
    other_light: Vec<(WeatherSources, f64)>,
    days_away: u8,
}

#[derive(Deserialize)]
pub(super) struct Calibrator {
    calibration: Calibration,
    #[serde(default)]
    trusts: Trusts,
    #[serde(default)]
    footing: Footing,
    last_wind: Wind,
    last_time: i64,
    lagged: ByLag,
    #[serde(default)]
    lagged_irradiance: Option<f64>,
    #[serde(default)]
    lagged_stand_in: Option<f64>,
    open_hour: OpenSums,
    today: Vec<Hour>,
    history: History,
    unconfirmed_spread: Spread,
    sample_spread: Spread,
    hour_spread: Spread,
}

fn before_all() -> i64 {
    MIN_TIME
}

#[derive(Deserialize)]
pub(super) struct Array {
    #[serde(default = "before_all")]
    pub last_sample: i64,
    #[serde(default)]
    pub hours: Hours,
    #[serde(default)]
    pub days: Days,
    pub calibrator: Calibrator,
    pub findings: Findings,
    #[serde(default)]
    pub gauge: IrradianceFromPower,
    pub fitted_lag: Lag,
    pub has_anemometer: bool,
    pub sensor: Channel,
    pub configured_set: SetId,
    pub calibrated_set: SetId,
    pub sets_are_stale: bool,
    #[serde(default)]
    pub today: Tally,
    #[serde(default)]
    pub yesterday: Tally,
}

impl From<Array> for ArrayState {
    fn from(old: Array) -> Self {
        let Array { calibrator, findings, .. } = old;
        let Calibrator { footing, last_wind, last_time, lagged, lagged_irradiance, lagged_stand_in, .. } = calibrator;
        let checks = findings.checks();
        let recorder = DayRecorder {
            hours: HourRecorder {
                open_hour: calibrator.open_hour,
                today: calibrator.today,
                errors: calibrator.unconfirmed_spread,
            },
            by_source: IrradiationBySource { usual: footing.own_light, others: footing.other_light },
            activities: findings.activities,
            air_steps: findings.air_steps,
            power: findings.output.today,
            model: ModelPairs {
                air: findings.referee.air,
                irradiance: findings.referee.light,
                ..ModelPairs::default()
            },
            odd_probes: findings.probes,
            ..DayRecorder::default()
        };
        let mut review = ReviewState {
            open: OpenFindings(findings.open.into_iter().map(Finding::from).collect()),
            checks,
            recent: RecentDays {
                daylight: findings.daylight,
                residuals: findings.departures,
                yields: findings.output.usual,
                air_against_model: findings.referee.usual_air,
                irradiance_against_model: findings.referee.usual_light,
            },
            training: Training {
                history: calibrator.history,
                held_errors: Spread::default(),
                sample_errors: calibrator.sample_spread,
                hour_errors: calibrator.hour_spread,
                ..Training::default()
            },
            training_sources: TrainingSources { days_away: footing.days_away },
            held: findings.held,
            is_unphysical: findings.is_unphysical,
            accepted: findings.accepted,
            ..ReviewState::default()
        };
        let faults = active_faults(&review.open, calibrator.trusts);
        let running = Running {
            last_sample: old.last_sample,
            hours: old.hours,
            days: old.days,
            estimator: Estimator {
                last_wind,
                last_time,
                lagged,
                lagged_irradiance,
                lagged_stand_in,
                ..Estimator::default()
            },
            recorder,
            irradiance_from_power: old.gauge,
            fitted_lag: old.fitted_lag,
            has_anemometer: old.has_anemometer,
            sensor: old.sensor,
            today: old.today,
            sun: None,
            newest: None,
        };
        let learned = Learned {
            settings: Settings { calibration: calibrator.calibration, sources: footing.basis, faults },
            open_findings: std::mem::take(&mut review.open),
            configured_set: old.configured_set,
            calibrated_set: old.calibrated_set,
            sets_are_stale: old.sets_are_stale,
            yesterday: old.yesterday,
            all_days: Tally::default(),
            is_configuration_known: false,
            changed_on: None,
            system_factor: Default::default(),
            costs: Default::default(),
            is_fixed: false,
        };
        Self { running, learned, review: MaybeOnDisk::new(review) }
    }
}

#[derive(Deserialize)]
pub(super) struct Processor {
    plant: Arc<Plant>,
    feeds: Vec<Feed>,
    pending: Columns,
    /// With its arrays' signals.
    aligner: Aligner,
    arrays: Vec<Array>,
    cursor: i64,
    latest: i64,
    day: Option<LocalDay>,
}

#[derive(Deserialize)]
pub(super) struct Live<Core> {
    core: Core,
    watermark: Watermark,
    uploads: VecDeque<u64>,
    shown: KeptRows,
    recent: Recent,
    next_offset: i64,
}

impl<Core> Live<Core> {
    pub fn convert(self, convert_core: fn(Core) -> (PlantProcessor, Option<Version1Replay>)) -> LivePlant {
        let Self { core, watermark, uploads, shown, recent, next_offset } = self;
        let (core, replay) = convert_core(core);
        let (of_removed_arrays, is_removed, stops) = Default::default();
        LivePlant {
            core,
            watermark,
            uploads,
            shown,
            of_removed_arrays,
            is_removed,
            recent,
            stops,
            next_offset,
            replay,
            seeding: None,
        }
    }
}

pub(super) fn convert(live: Live<Processor>) -> LivePlant {
    live.convert(|Processor { plant, feeds, pending, aligner, arrays, cursor, latest, day }| {
        let arrays = arrays.into_iter().map(ArrayState::from).collect();
        let (day_before_move, reach) = Default::default();
        (PlantProcessor { plant, feeds, pending, aligner, arrays, cursor, latest, day, day_before_move, reach }, None)
    })
}
