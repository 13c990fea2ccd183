//! The day's time that has both sunlight and power, by the quarter of an hour.

use std::ops::Range;

use pvtherm_model::time::{HOUR, MINUTE};

use crate::align::Integral;

const LENGTH: i64 = 15 * MINUTE;
/// From this irradiance (W/m²) on, any inverter should run.
const LIT: f64 = 50.0;
/// Power under this share of the ideal is a meter's own offset.
const NO_OUTPUT: f64 = 0.002;

/// The samples whose middle lies in one quarter of an hour. A day has dozens, so they are kept in 32 bits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Interval {
    pub hours: f32,
    /// Wh.
    pub ideal: f32,
    pub energy: f32,
    /// The same for the part with no output in sunlight.
    pub down_hours: f32,
    pub down_ideal: f32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Intervals {
    pub all: Vec<Interval>,
    /// Which quarter of an hour since 1970 the last one is.
    pub last: i64,
    pub lit_hours: f64,
    /// Wh/m² of them all, of those with a temperature, and the latter times that temperature.
    pub irradiation: f64,
    pub irradiation_with_temperature: f64,
    pub irradiation_temperature: f64,
    /// Whether any energy is a counter's, which stands still between its steps.
    pub is_counted: bool,
}

/// What a sample brings to them.
#[derive(Clone, Copy)]
pub(crate) struct Sunlit {
    pub irradiance: f64,
    pub ideal: f64,
    pub temp_cell: f64,
}

impl Intervals {
    /// `energy` is that of `range`.
    #[inline]
    pub fn add(&mut self, Sunlit { irradiance, ideal, temp_cell }: Sunlit, range: &Range<i64>, energy: Integral) {
        let quarter = range.start.midpoint(range.end).div_euclid(LENGTH);
        if std::mem::replace(&mut self.last, quarter) != quarter || self.all.is_empty() {
            self.all.push(Interval::default());
        }
        let Some(interval) = self.all.last_mut() else { return };
        let hours = energy.covered as f64 / HOUR as f64;
        interval.hours += hours as f32;
        interval.ideal += (hours * ideal) as f32;
        interval.energy += energy.sum as f32;
        if irradiance >= LIT {
            self.lit_hours += hours;
            if energy.sum <= 0.0 || energy.sum < NO_OUTPUT * hours * ideal {
                interval.down_hours += hours as f32;
                interval.down_ideal += (hours * ideal) as f32;
            }
        }
        self.irradiation += hours * irradiance;
        if !temp_cell.is_nan() {
            self.irradiation_with_temperature += hours * irradiance;
            self.irradiation_temperature += hours * irradiance * temp_cell;
        }
    }
}
