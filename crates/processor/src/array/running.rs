//! What the processor remembers of an array from sample to sample.

use pvtherm_model::config::Kind;
use pvtherm_model::physics::flat_plate::Lag;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::MIN_TIME;
use pvtherm_model::{Array, Channel};

use super::newest::Newest;
use crate::aggregate::days::Days;
use crate::aggregate::hourly;
use crate::aggregate::hours::Hours;
use crate::estimate::{Estimator, IrradianceFromPower, RowContext};
use crate::explain::Tally;
use crate::judge::DayRecorder;

#[derive(Clone, Debug)]
pub(crate) struct Running {
    /// The time of the last sample.
    pub last_sample: i64,
    pub hours: Hours,
    pub days: Days,
    pub estimator: Estimator,
    pub recorder: DayRecorder,
    pub irradiance_from_power: IrradianceFromPower,
    pub fitted_lag: Lag,
    pub has_anemometer: bool,
    /// The channel that the temperature to learn from last came from.
    pub sensor: Channel,
    pub today: Tally,
    pub sun: Option<Sun>,
    pub newest: Option<Newest>,
}

impl Running {
    pub fn new(array: &Array) -> Self {
        Self {
            last_sample: MIN_TIME,
            hours: Hours::default(),
            days: Days::default(),
            estimator: Estimator::default(),
            recorder: DayRecorder::default(),
            irradiance_from_power: IrradianceFromPower::default(),
            fitted_lag: Lag::default(),
            has_anemometer: false,
            sensor: if array.kind == Kind::Hcpv { Channel::TempHeatsink } else { Channel::TempModule },
            today: Tally::default(),
            sun: None,
            newest: None,
        }
    }

    /// A copy that gives the same estimates, without the sums of the hour and the day.
    pub fn for_estimates(&self, array: &Array) -> Self {
        Self {
            last_sample: self.last_sample,
            estimator: self.estimator,
            irradiance_from_power: self.irradiance_from_power.clone(),
            sensor: self.sensor,
            sun: self.sun.clone(),
            newest: self.newest.clone(),
            ..Self::new(array)
        }
    }

    /// Writes the hours that are complete at `time`.
    pub fn close_hour_before(&mut self, time: i64, context: &RowContext<'_>, tables: &mut Tables) {
        self.hours.close_before(time);
        for hour in std::mem::take(&mut self.hours.closed) {
            let row = hourly::row(hour, context);
            self.today.add_hour(&row);
            tables.hourly.push(row);
        }
    }
}
