//! Whether the daily course of an array's power fits the way it is said to face.
//!
//! The highest power of each hour of the day is that of a clear sky, so it needs no weather to compare with.

use pvtherm_model::physics::irradiance::{Plane, Sky, clear_sky, extraterrestrial};
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{DAY, Day, HOUR};

use crate::align::{LONGEST_STEP, Point};

/// The year is cut into seasons of this many days, within which the sun's course changes little.
const SEASON_DAYS: i64 = 28;
const SEASONS: i64 = 13;
const FEWEST_HOURS: usize = 6;
/// Flatter planes (°) see nearly the same whichever way they face.
const LEAST_TILT: f64 = 8.0;
/// Power this near its peak may be clipped, which flattens any course.
const NEAR_PEAK: f64 = 0.97;
/// Another azimuth must leave less than this share of the misfit, and less than this misfit.
const BETTER: f64 = 0.6;
const WORST_FIT: f64 = 0.25;
/// A few days' clouds can make the morning or the evening look darker, but never turn an array round. So a
/// difference (°) below the second counts only after this many days.
const LEAST_TURN: f64 = 45.0;
const TURNED_ROUND: f64 = 135.0;
const SETTLED_DAYS: i64 = 7;
/// Under overcast every plane has one course. Power tells only if it reaches this share of its rating for a clear sky.
const SUNLIT: f64 = 0.55;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub time: i64,
    pub power: f64,
}

impl Peak {
    fn slot(self) -> i64 {
        (self.time.div_euclid(SEASON_DAYS * DAY).rem_euclid(SEASONS)) * 24 + self.time.rem_euclid(DAY) / HOUR
    }
}

/// The highest power of each hour of the day in each season.
#[derive(Clone, Debug, Default)]
pub(crate) struct PeakPowers {
    pub peaks: Vec<Peak>,
    pub first: Option<i64>,
    pub last: Option<i64>,
}

/// How a clear sky on one plane fits the peaks.
struct Fit {
    azimuth: f64,
    /// The root mean square of what it leaves, over that of the power.
    misfit: f64,
    power_per_irradiance: f64,
}

impl PeakPowers {
    fn keep(&mut self, peak: Peak) {
        match self.peaks.binary_search_by_key(&peak.slot(), |known| known.slot()) {
            Ok(place) if peak.power > self.peaks[place].power => self.peaks[place] = peak,
            Ok(_) => {}
            Err(place) => self.peaks.insert(place, peak),
        }
    }

    pub fn add(&mut self, points: &[Point]) {
        for point in points.iter().filter(|point| point.usable() > 0.0 && point.length() <= LONGEST_STEP) {
            self.keep(Peak { time: point.time, power: point.value });
            self.first.get_or_insert(point.time);
            self.last = Some(point.time);
        }
    }

    pub fn merge(&mut self, later: &Self) {
        later.peaks.iter().for_each(|peak| self.keep(*peak));
        self.first = self.first.or(later.first);
        self.last = later.last.or(self.last);
    }

    /// The azimuth that fits the power far better than the plane's, if there is one. `rated_power` may be NaN.
    pub fn better_azimuth(&self, site: Site, plane: Plane, albedo: f64, rated_power: f64) -> Option<f64> {
        let highest = self.peaks.iter().map(|peak| peak.power).fold(0.0, f64::max);
        let peaks: Vec<&Peak> = self.peaks.iter().filter(|peak| peak.power < NEAR_PEAK * highest).collect();
        if plane.tilt < LEAST_TILT || peaks.len() < FEWEST_HOURS {
            return None;
        }
        let mut sun = Sun::new(site);
        let positions: Vec<_> = peaks.iter().map(|peak| sun.position(peak.time)).collect();
        let fit = |azimuth: f64| {
            let (mut lights, mut products, mut powers) = (0.0, 0.0, 0.0);
            for (peak, &position) in peaks.iter().zip(&positions) {
                let dni_extra = extraterrestrial(Day::of(peak.time));
                let sky = Sky { ghi: clear_sky(position.apparent_zenith), dni: f64::NAN, dhi: f64::NAN };
                let irradiance = sky.completed(position.zenith, dni_extra).on_plane(
                    Plane { azimuth, ..plane },
                    albedo,
                    position,
                    dni_extra,
                );
                lights += irradiance * irradiance;
                products += irradiance * peak.power;
                powers += peak.power * peak.power;
            }
            Fit {
                azimuth,
                misfit: (1.0 - products * products / (lights * powers)).sqrt(),
                power_per_irradiance: products / lights,
            }
        };
        let given = fit(plane.azimuth);
        let best = (0..24).map(|step| fit(15.0 * f64::from(step))).min_by(|a, b| a.misfit.total_cmp(&b.misfit))?;
        let turn = ((best.azimuth - plane.azimuth + 180.0).rem_euclid(360.0) - 180.0).abs();
        let is_settled = self.last? - self.first? >= SETTLED_DAYS * DAY;
        let is_overcast = best.power_per_irradiance < SUNLIT * rated_power / 1000.0;
        let is_plain = turn >= if is_settled { LEAST_TURN } else { TURNED_ROUND };
        let fits_better = best.misfit < WORST_FIT && best.misfit < BETTER * given.misfit;
        (is_plain && fits_better && !is_overcast).then_some(best.azimuth)
    }
}
