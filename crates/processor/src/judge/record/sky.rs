//! What the sun could give in each hour of a day. It needs the plant's coordinates.

use pvtherm_model::Array;
use pvtherm_model::physics::irradiance::{Sky, clear_sky, extraterrestrial};
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{Day, HOUR, LocalDay};

use crate::learn::Hour;

/// From this elevation (°) on, rows do not shade each other and little light glances off the glass.
const HIGH_SUN: f64 = 25.0;
/// In winter, the hours with this share of the noon's elevation must do, down to the second figure (°).
const NEAR_NOON: f64 = 0.75;
const LOWEST_NEAR_NOON: f64 = 15.0;
/// The hours around an array's own noon have at least this share of its highest clear-sky irradiance, and so many W/m².
const AROUND_NOON: f64 = 0.7;
const LEAST_AROUND_NOON: f64 = 300.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SkyHour {
    /// The start of the UTC hour.
    pub time: i64,
    /// Degrees.
    pub elevation: f64,
    /// W/m² on the horizontal above the atmosphere.
    pub top: f64,
    /// W/m² on the array under a clear sky; NaN without its orientation.
    pub clear: f64,
}

/// Empty without coordinates.
pub(crate) struct SkyHours(pub Vec<SkyHour>);

impl SkyHours {
    /// Where `hours` has an hour, the sun is that of the mean time of its samples.
    pub fn of(site: Option<Site>, array: &Array, day: &LocalDay, hours: &[Hour]) -> Self {
        let Some(mut sun) = site.map(Sun::new) else { return Self(Vec::new()) };
        let dni_extra = extraterrestrial(Day::of(day.start));
        let sky_hour = |time: i64| {
            let sampled = hours.iter().find(|hour| hour.time() == time);
            let position = sun.position(sampled.map_or(time + HOUR / 2, |hour| (hour.at * HOUR as f64) as i64));
            let sky = Sky { ghi: clear_sky(position.apparent_zenith), dni: f64::NAN, dhi: f64::NAN };
            let clear = array.orientation.map_or(f64::NAN, |orientation| {
                let plane = orientation.plane(position);
                sky.completed(position.zenith, dni_extra).on_plane(plane, array.albedo, position, dni_extra)
            });
            let top = dni_extra * position.zenith.to_radians().cos().max(0.0);
            SkyHour { time, elevation: 90.0 - position.apparent_zenith, top, clear }
        };
        Self((day.start.div_euclid(HOUR) * HOUR..day.end).step_by(HOUR as usize).map(sky_hour).collect())
    }

    /// All NaN if the hour is not known.
    pub fn at(&self, time: i64) -> SkyHour {
        let known = self.0.first().and_then(|first| self.0.get(usize::try_from((time - first.time) / HOUR).ok()?));
        known.copied().unwrap_or(SkyHour { time, elevation: f64::NAN, top: f64::NAN, clear: f64::NAN })
    }

    /// Without coordinates, no sun counts as low.
    pub fn is_sun_low(&self, time: i64) -> bool {
        let noon = self.0.iter().map(|hour| hour.elevation).fold(0.0, f64::max);
        let is_high = self.at(time).elevation >= (NEAR_NOON * noon).clamp(LOWEST_NEAR_NOON, HIGH_SUN);
        !is_high && !self.0.is_empty()
    }

    pub fn is_sun_always_low(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(|hour| hour.elevation < HIGH_SUN)
    }

    /// Wh/m² on the array.
    pub fn clear_irradiation(&self) -> f64 {
        self.0.iter().map(|hour| hour.clear).sum()
    }

    /// How near the day came to a clear sky around noon, given each hour's irradiance. NaN if that cannot be told.
    ///
    /// The hours are paired by their rank, so that a clock that is off changes nothing. The brightest is left out, as the
    /// edges of clouds can brighten one hour.
    pub fn clearest(&self, irradiance: impl Iterator<Item = f64>) -> f64 {
        let descending = |mut values: Vec<f64>| {
            values.retain(|value| !value.is_nan());
            values.sort_by(|a, b| b.total_cmp(a));
            values
        };
        let clear =
            descending(self.0.iter().filter(|hour| !self.is_sun_low(hour.time)).map(|hour| hour.clear).collect());
        let least = clear.first().map_or(f64::NAN, |highest| (AROUND_NOON * highest).max(LEAST_AROUND_NOON));
        let pairs = descending(irradiance.collect()).into_iter().zip(clear).filter(|(_, clear)| *clear >= least);
        pairs.skip(1).map(|(irradiance, clear)| irradiance / clear).fold(f64::NAN, f64::max)
    }
}
