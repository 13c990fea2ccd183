//! The stored form of an array's running and learned state.

use pvtherm_model::Channel;
use pvtherm_model::ids::SetId;
use pvtherm_model::physics::flat_plate::Lag;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::time::Day;
use serde::{Deserialize, Serialize};

use crate::aggregate::days::Days;
use crate::aggregate::hours::Hours;
use crate::array::learned::Learned;
use crate::array::newest::Newest;
use crate::array::running::Running;
use crate::estimate::estimator::Estimator;
use crate::estimate::irradiance_from_power::IrradianceFromPower;
use crate::estimate::settings::Settings;
use crate::explain::tally::Tally;
use crate::judge::open_findings::OpenFindings;
use crate::judge::record::recorder::DayRecorder;
use crate::losses::costs::Costs;
use crate::losses::system_factor::SystemFactor;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Learned")]
struct StoredLearned {
    settings: Settings,
    open_findings: OpenFindings,
    configured_set: SetId,
    calibrated_set: SetId,
    sets_are_stale: bool,
    yesterday: Tally,
    #[serde(skip)]
    all_days: Tally,
    #[serde(skip)]
    is_configuration_known: bool,
    #[serde(default)]
    changed_on: Option<Day>,
    #[serde(default)]
    system_factor: SystemFactor,
    #[serde(default)]
    costs: Costs,
    #[serde(skip)]
    is_fixed: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Running")]
struct StoredRunning {
    last_sample: i64,
    hours: Hours,
    days: Days,
    estimator: Estimator,
    recorder: DayRecorder,
    irradiance_from_power: IrradianceFromPower,
    fitted_lag: Lag,
    has_anemometer: bool,
    sensor: Channel,
    today: Tally,
    #[serde(skip)]
    sun: Option<Sun>,
    #[serde(skip)]
    newest: Option<Newest>,
}

stored_as! {
    Learned => StoredLearned,
    Running => StoredRunning,
}
