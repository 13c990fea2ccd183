//! All that the estimator is told. The end of each day gives the next day's settings, and nothing else changes them
//! but the fleet file.

use pvtherm_model::{AllFlags, Array, Channel};

use super::calibration::Calibration;
use super::trust::Trusts;
use super::weather::WeatherSources;

/// What the open findings mean for the rows of a day. It is the only way by which a fault reaches an estimate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ActiveFaults {
    /// For the flags of every row.
    pub notes: AllFlags,
    /// A bit for each channel whose values are known to be wrong. Another source stands in for it, if there is one.
    pub wrong_channels: u64,
    /// How far the air and the irradiance may be used where nothing stands in.
    pub trusts: Trusts,
    pub is_wind_stuck: bool,
    /// Whether the power says nothing of the irradiance, as something else holds it down or adds to it.
    pub is_power_unlike_irradiance: bool,
}

impl ActiveFaults {
    #[inline]
    pub fn is_at_fault(&self, channel: Channel) -> bool {
        self.wrong_channels >> channel as usize & 1 == 1
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub calibration: Calibration,
    /// The sources of weather that the calibration learns from.
    pub sources: WeatherSources,
    pub faults: ActiveFaults,
}

impl Settings {
    pub fn new(array: &Array) -> Self {
        Self {
            calibration: Calibration::initial(array),
            sources: WeatherSources::default(),
            faults: ActiveFaults::default(),
        }
    }

    /// New configured coefficients replace the starting point of an array that has learned nothing. A new mounting
    /// or a fit of its own also replaces what it has borrowed.
    pub fn reconfigure(&mut self, array: &Array, is_remounted: bool) {
        let is_fitted = !array.parameters.dynamic_u0.is_nan();
        if !self.is_calibrated() || (is_remounted || is_fitted) && self.calibration.is_borrowed() {
            self.calibration = Calibration::initial(array);
        }
    }

    /// Whether it has learned from its own array, or borrowed from one that has.
    #[inline]
    pub fn is_calibrated(&self) -> bool {
        self.calibration.hours > 0
    }

    /// The weather whose errors its margins allow for, if they were learned.
    #[inline]
    pub fn learned_sources(&self) -> Option<WeatherSources> {
        let calibration = &self.calibration;
        self.is_calibrated().then_some(if calibration.is_borrowed() {
            calibration.lender_sources
        } else {
            self.sources
        })
    }

    /// The channel that findings name for the irradiance.
    pub fn irradiance_channel(&self, array: &Array) -> Channel {
        self.sources.irradiance_channel(array)
    }
}
