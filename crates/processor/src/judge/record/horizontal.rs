//! The hourly means of the site's own horizontal irradiance, before it is turned onto the array's plane.

use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Columns};

#[derive(Clone, Copy, Debug)]
pub(crate) struct HorizontalHour {
    pub time: i64,
    pub count: f64,
    pub sum: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct HorizontalHours(pub Vec<HorizontalHour>);

impl HorizontalHours {
    pub fn observe(&mut self, of_sensors: &Columns) {
        let all = of_sensors.time.iter().zip(&of_sensors.values[Channel::Ghi as usize]);
        for (&time, &ghi) in all.filter(|(_, ghi)| !ghi.is_nan()) {
            match self.0.last_mut().filter(|hour| time < hour.time + HOUR) {
                Some(hour) => {
                    hour.count += 1.0;
                    hour.sum += ghi;
                }
                None => self.0.push(HorizontalHour { time: time.div_euclid(HOUR) * HOUR, count: 1.0, sum: ghi }),
            }
        }
    }

    /// The start and the mean of each hour.
    pub fn take_day(&mut self) -> Vec<(i64, f64)> {
        self.0.drain(..).map(|hour| (hour.time, hour.sum / hour.count)).collect()
    }
}
