//! Which sources of weather an array learns from.
//!
//! Each source has errors of its own, which calibration takes in. So it learns from one combination at a time.
//! Samples of any other get an estimate with a wider interval, and are not learned from.

use crate::estimate::WeatherSources;
use crate::estimate::weather::NEGLIGIBLE_IRRADIANCE;

/// Worse sources take over once the better ones have been away for this many days with sunlight.
const MOST_DAYS_AWAY: u8 = 30;
/// The share of a day's irradiation from other sources up to which its power can still be judged by it.
const NEGLIGIBLE_SHARE: f64 = 0.1;

/// A day's irradiance times its duration: from the sources that are learned from, and from each other combination.
#[derive(Clone, Debug, Default)]
pub(crate) struct IrradiationBySource {
    pub usual: f64,
    pub others: Vec<(WeatherSources, f64)>,
}

impl IrradiationBySource {
    #[inline(always)]
    pub fn add(&mut self, usual: WeatherSources, sources: WeatherSources, irradiance: f64, duration: i64) {
        if irradiance.is_nan() || irradiance < NEGLIGIBLE_IRRADIANCE {
            return;
        }
        let irradiation = irradiance * duration as f64;
        if sources == usual {
            self.usual += irradiation;
        } else if let Some((_, sum)) = self.others.iter_mut().find(|(known, _)| *known == sources) {
            *sum += irradiation;
        } else {
            self.others.push((sources, irradiation));
        }
    }

    /// The same for samples from the usual sources that each last `duration`.
    pub fn add_usual(&mut self, irradiance: &[f64], duration: i64) {
        let lit = irradiance.iter().filter(|irradiance| **irradiance >= NEGLIGIBLE_IRRADIANCE);
        self.usual = lit.fold(self.usual, |sum, irradiance| sum + irradiance * duration as f64);
    }

    /// Whether most of the day came from other sources. What is left of its hours is then their dim part only.
    pub fn is_mostly_other(&self) -> bool {
        self.others.iter().map(|(_, sum)| sum).sum::<f64>() > self.usual
    }

    /// Whether the day's irradiance is too rough to judge the power by: modelled, or not from the usual sensor.
    pub fn is_rough(&self, usual: WeatherSources) -> bool {
        let unusual = self.others.iter().filter(|(sources, _)| sources.irradiance != usual.irradiance);
        usual.irradiance.rests_on_model() || unusual.map(|(_, sum)| sum).sum::<f64>() > NEGLIGIBLE_SHARE * self.usual
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TrainingSources {
    /// The days in a row on which other sources gave most of the irradiation.
    pub days_away: u8,
}

impl TrainingSources {
    /// The sources to learn from after `day`, if they are not the `usual` ones any more.
    pub fn after(
        &mut self,
        day: &IrradiationBySource,
        usual: WeatherSources,
        has_learned: bool,
    ) -> Option<WeatherSources> {
        let main_other = day.others.iter().copied().max_by(|(_, a), (_, b)| a.total_cmp(b));
        let Some((other, _)) = main_other.filter(|(_, sum)| *sum > day.usual) else {
            self.days_away = if day.usual > 0.0 { 0 } else { self.days_away };
            return None;
        };
        self.days_away += 1;
        let takes_over = other < usual || !has_learned || self.days_away >= MOST_DAYS_AWAY;
        if takes_over {
            self.days_away = 0;
        }
        takes_over.then_some(other)
    }
}
