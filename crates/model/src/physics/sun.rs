//! The sun's position and the air mass.
//!
//! NREL's SPA gives declination and hour angle at each UTC midnight. Both change slowly, so interpolating between
//! midnights stays within 0.003° of the SPA at a small fraction of its cost.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};
use solar_positioning::time::JulianDate;
use solar_positioning::{Location, SolarPositions};

use crate::time::{DAY, Day, SECOND};

/// Terrestrial minus universal time (s). A minute's error here moves the sun by less than 0.001°.
const DELTA_T: f64 = 67.0;
const PARALLAX: f64 = 8.794 / 3600.0;
/// The true elevation (°) at which the sun's upper edge appears to set.
const SUNSET: f64 = -0.83337;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Site {
    pub latitude: f64,
    pub longitude: f64,
    /// Metres above sea level.
    pub altitude: f64,
}

impl Site {
    /// The standard atmosphere's pressure at this altitude, over that at sea level, as in pvlib's `alt2pres`.
    pub fn pressure_ratio(self) -> f64 {
        ((44_331.514 - self.altitude) / 11_880.516).powf(1.0 / 0.190_263_2) / 1013.25
    }
}

/// Where the sun is, in degrees.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    /// Without refraction.
    pub zenith: f64,
    pub apparent_zenith: f64,
    /// Clockwise from north.
    pub azimuth: f64,
}

/// Kasten and Young's 1989 relative air mass of an apparent zenith (°); missing with the sun below the horizon.
///
/// It runs from 1 to about 38. Source: Applied Optics 28:4735, as in pvlib's `get_relative_airmass`.
pub fn relative_airmass(apparent_zenith: f64) -> f64 {
    if apparent_zenith > 90.0 {
        return f64::NAN;
    }
    1.0 / (apparent_zenith.to_radians().cos() + 0.50572 * (96.07995 - apparent_zenith).powf(-1.6364))
}

/// The sun's course over one site, for times that mostly follow one another.
#[derive(Clone, Debug)]
pub struct Sun {
    site: Site,
    refraction_scale: f64,
    day: Option<Day>,
    /// At the midnights that begin and end that day.
    first: Terms,
    last: Terms,
}

/// sin(elevation) = `constant` + `amplitude` · cos(`hour_angle`). Angles are radians.
#[derive(Clone, Copy, Debug)]
struct Terms {
    constant: f64,
    amplitude: f64,
    hour_angle: f64,
    declination: f64,
}

impl Terms {
    const UNKNOWN: Self = Self { constant: f64::NAN, amplitude: f64::NAN, hour_angle: f64::NAN, declination: f64::NAN };
}

/// Where the sun is at a UTC midnight, for any site.
#[derive(Clone, Copy)]
struct Midnight {
    day: Day,
    /// Degrees.
    greenwich_hour_angle: f64,
    declination: f64,
}

impl Midnight {
    fn compute(day: Day) -> Option<Self> {
        let julian = JulianDate::new(2_440_587.5 + f64::from(day.0), DELTA_T).ok()?;
        let prepared = SolarPositions::new().for_time_from_julian(julian).ok()?;
        // Seen from the pole, the azimuth is the Greenwich hour angle plus 180°, and near 0° at midnight.
        let azimuth = prepared.at(Location { latitude: 90.0, longitude: 0.0 }, 0.0, None).ok()?.azimuth();
        Some(Self {
            day,
            greenwich_hour_angle: (azimuth + 180.0).rem_euclid(360.0),
            declination: prepared.declination(),
        })
    }

    /// All plants of a fleet ask for the same few days, so each thread remembers the latest.
    fn of(day: Day) -> Option<Self> {
        const REMEMBERED: usize = 32;
        thread_local!(static KNOWN: RefCell<[Option<Midnight>; REMEMBERED]> = const { RefCell::new([None; REMEMBERED]) });
        KNOWN.with_borrow_mut(|known| {
            let place = &mut known[day.0.rem_euclid(REMEMBERED as i32) as usize];
            *place = place.filter(|known| known.day == day).or_else(|| Self::compute(day));
            *place
        })
    }
}

impl Sun {
    pub fn new(site: Site) -> Self {
        // Refraction at 12 °C and the altitude's standard pressure.
        let refraction_scale = site.pressure_ratio() * 1013.25 / 1010.0 * 283.0 / 285.0 * 1.02 / 60.0;
        Self { site, refraction_scale, day: None, first: Terms::UNKNOWN, last: Terms::UNKNOWN }
    }

    fn terms_at(&self, day: Day) -> Option<Terms> {
        let midnight = Midnight::of(day)?;
        let hour_angle = midnight.greenwich_hour_angle + self.site.longitude;
        let declination = midnight.declination.to_radians();
        let latitude = self.site.latitude.to_radians();
        Some(Terms {
            constant: latitude.sin() * declination.sin(),
            amplitude: latitude.cos() * declination.cos(),
            hour_angle: hour_angle.to_radians(),
            declination,
        })
    }

    fn sine_of_elevation(&mut self, time: i64) -> f64 {
        let day = Day::of(time);
        if self.day != Some(day) {
            let follows = self.day.replace(day) == Some(Day(day.0 - 1));
            self.first = if follows { self.last } else { self.terms_at(day).unwrap_or(Terms::UNKNOWN) };
            self.last = self.terms_at(Day(day.0 + 1)).unwrap_or(Terms::UNKNOWN);
        }
        let part = (time - day.start()) as f64 / DAY as f64;
        let between = |first: f64, last: f64| first + part * (last - first);
        let constant = between(self.first.constant, self.last.constant);
        let amplitude = between(self.first.amplitude, self.last.amplitude);
        let hour_angle = between(self.first.hour_angle, self.last.hour_angle) + part * std::f64::consts::TAU;
        // The interpolated terms lie on a chord, and near the zenith it matters that the arc is further out.
        let to_arc = 1.0 + 0.5 * part * (1.0 - part) * (self.last.declination - self.first.declination).powi(2);
        (to_arc * (constant + amplitude * hour_angle.cos())).clamp(-1.0, 1.0)
    }

    fn true_elevation(sine: f64) -> f64 {
        sine.asin().to_degrees() - PARALLAX * (1.0 - sine * sine).sqrt()
    }

    pub fn position(&mut self, time: i64) -> Position {
        let sine = self.sine_of_elevation(time);
        let part = time.rem_euclid(DAY) as f64 / DAY as f64;
        let between = |first: f64, last: f64| first + part * (last - first);
        let declination = between(self.first.declination, self.last.declination);
        let hour_angle = between(self.first.hour_angle, self.last.hour_angle) + part * std::f64::consts::TAU;
        let latitude = self.site.latitude.to_radians();
        let east = -declination.cos() * hour_angle.sin();
        let north = latitude.cos() * declination.sin() - latitude.sin() * declination.cos() * hour_angle.cos();
        Position {
            zenith: 90.0 - Self::true_elevation(sine),
            apparent_zenith: self.zenith_from(sine),
            azimuth: east.atan2(north).to_degrees().rem_euclid(360.0),
        }
    }

    fn zenith_from(&self, sine: f64) -> f64 {
        let elevation = Self::true_elevation(sine);
        if elevation < SUNSET {
            return 90.0 - elevation;
        }
        90.0 - elevation - self.refraction_scale / (elevation + 10.3 / (elevation + 5.11)).to_radians().tan()
    }

    /// Degrees, with refraction.
    pub fn apparent_zenith(&mut self, time: i64) -> f64 {
        let sine = self.sine_of_elevation(time);
        self.zenith_from(sine)
    }

    /// The middle of the part of `start..end` in which the sun is up, or of the whole if it never is.
    ///
    /// The sun may rise or set once within it.
    pub fn middle_of_daylight(&mut self, start: i64, end: i64) -> i64 {
        let is_up_at_start = self.apparent_zenith(start) <= 90.0;
        if is_up_at_start == (self.apparent_zenith(end) <= 90.0) {
            return start.midpoint(end);
        }
        let mut before = start;
        let mut after = end;
        while after - before > SECOND {
            let middle = before.midpoint(after);
            if (self.apparent_zenith(middle) <= 90.0) == is_up_at_start { before = middle } else { after = middle }
        }
        if is_up_at_start { start.midpoint(before) } else { after.midpoint(end) }
    }

    /// The [`relative_airmass`] at `time`.
    pub fn airmass(&mut self, time: i64) -> f64 {
        let sine = self.sine_of_elevation(time);
        relative_airmass(if sine < -0.02 { 180.0 } else { self.zenith_from(sine) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remembered_midnight_is_never_that_of_another_day() {
        for day in (-40..100).chain(-40..100).map(Day) {
            let [remembered, computed] = [Midnight::of(day), Midnight::compute(day)].map(Option::unwrap);
            assert_eq!(remembered.greenwich_hour_angle, computed.greenwich_hour_angle);
            assert_eq!(remembered.declination, computed.declination);
        }
    }
}
