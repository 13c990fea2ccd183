//! A change that the fleet file declares. What it makes outdated is forgotten, so that no check takes it for a fault.

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::time::Day;
use pvtherm_model::{Array, Channel};

use super::active_faults::active_faults;
use super::finding::Finding;
use super::record::residuals::RecentResiduals;
use super::state::ReviewState;
use crate::estimate::calibration::Calibration;
use crate::estimate::{Settings, Trust};

const IRRADIANCES: [Channel; 3] = [Channel::PoaGlobal, Channel::Dni, Channel::Ghi];
const METERS: [Channel; 2] = [Channel::Power, Channel::EnergyTotal];
const SENSORS: [Channel; 4] = [Channel::TempModule, Channel::TempHeatsink, Channel::TempCell, Channel::Voc];

pub(crate) struct DeclaredChange {
    /// The channels whose values mean something else from now on.
    channels: Vec<Channel>,
    /// Whether the array itself warms differently, so that its calibration is no better than the starting model.
    is_rebuilt: bool,
    /// Whether the power for a given irradiance may differ.
    pub affects_power: bool,
}

impl DeclaredChange {
    /// All changes after the one of `earlier`, up to `day`.
    pub fn between(array: &Array, earlier: Option<Day>, day: Day) -> Self {
        let before = earlier.map_or(array, |earlier| array.on(earlier));
        let after = array.on(day);
        let passed = array.changes.iter().filter(|changed| changed.since > earlier && changed.since <= Some(day));
        let mut channels: Vec<Channel> = passed.flat_map(|changed| changed.replaced.iter().copied()).collect();
        let is_rebuilt = !before.heats_like(after);
        if is_rebuilt {
            channels.extend(SENSORS);
        }
        if before.orientation != after.orientation {
            channels.push(after.irradiance());
        }
        if !before.yields_like(after) || channels.iter().any(|channel| METERS.contains(channel)) {
            channels.extend(METERS);
        }
        let bears_on_power = |channel: &Channel| METERS.contains(channel) || IRRADIANCES.contains(channel);
        let affects_power = channels.iter().any(|channel| bears_on_power(channel) || *channel == Channel::PoaRear);
        Self { channels, is_rebuilt, affects_power }
    }

    fn has_any(&self, channels: &[Channel]) -> bool {
        channels.iter().any(|channel| self.channels.contains(channel))
    }

    fn affects_temperature(&self) -> bool {
        self.has_any(&SENSORS) || self.has_any(&IRRADIANCES) || self.has_any(&[Channel::TempAir, Channel::WindSpeed])
    }

    /// Returns the findings that it has ended. `array` has the new settings.
    pub fn restart(&self, state: &mut ReviewState, settings: &mut Settings, array: &Array) -> Vec<Finding> {
        let (checks, recent) = (&mut state.checks, &mut state.recent);
        if self.affects_power {
            recent.yields.forget();
            checks.power_scale = Default::default();
            checks.unusual_ratio = Default::default();
            checks.weak_array = Default::default();
        }
        if self.has_any(&IRRADIANCES) {
            recent.daylight = Default::default();
            recent.irradiance_against_model = Default::default();
            checks.clock_shift = Default::default();
        }
        if self.has_any(&[Channel::TempAir]) {
            recent.air_against_model = Default::default();
        }
        if self.affects_temperature() {
            recent.residuals = RecentResiduals::after_acceptance();
            checks.sensor_deviation = Default::default();
            state.training.forget();
            state.training.drop_held_errors();
            state.held.clear();
            state.sound_calibration = None;
        }
        if self.is_rebuilt || !settings.is_calibrated() {
            settings.calibration = Calibration::initial(array);
        }
        checks.drift.restart(&self.channels);
        state.unconfirmed.retain(|change| !self.channels.contains(&change.channel));

        // Snow, an outage and a silent sensor end when the data shows it, whatever has changed.
        let ended = state.open.remove(|Finding { fault, .. }| {
            let is_about_yield =
                matches!(fault.kind, Kind::Scale | Kind::Underperformance) && fault.channel == Channel::Power;
            let is_about_values = fault.kind.is_wrong_value() && self.channels.contains(&fault.channel);
            is_about_values || is_about_yield && self.affects_power
        });
        let mut trusts = settings.faults.trusts;
        if !state.open.spoil(Channel::TempAir) {
            trusts.air = Trust::Full;
        }
        if !IRRADIANCES.iter().any(|channel| state.open.spoil(*channel)) {
            trusts.irradiance = Trust::Full;
        }
        settings.faults = active_faults(&state.open, trusts);
        ended
    }
}

#[cfg(test)]
mod tests;
