//! Which sources of weather an array learns from.
//!
//! Each source has errors of its own, which calibration takes in. So it learns from one combination at a time, and
//! samples of any other get an estimate with a wider interval, and teach nothing.

use pvtherm_model::{Array, Channel};
use serde::{Deserialize, Serialize};

use crate::align::Origin;

/// A worse basis takes over once the better one has been away for this many days with light.
const PATIENCE_DAYS: u8 = 30;
/// Below this irradiance (W/m²), it does not matter where it came from.
const DIM: f64 = 50.0;
/// The share of a day's light from other sources up to which its power can still be judged by it.
const NEGLIGIBLE: f64 = 0.1;

/// Where a sample's weather came from. One that sorts earlier is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Basis {
    pub light: Origin,
    pub has_modelled_air: bool,
    pub has_modelled_wind: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Footing {
    pub basis: Basis,
    /// Today's irradiance times its duration: on that basis, and on each other one.
    own_light: f64,
    other_light: Vec<(Basis, f64)>,
    days_away: u8,
}

impl Footing {
    /// Whether a sample may be learned from.
    #[inline]
    pub fn bears(&self, basis: Basis, irradiance: f64) -> bool {
        basis == self.basis || irradiance < DIM && Basis { light: self.basis.light, ..basis } == self.basis
    }

    #[inline(always)]
    pub fn observe(&mut self, basis: Basis, irradiance: f64, duration: i64) {
        if irradiance.is_nan() || irradiance < DIM {
            return;
        }
        let light = irradiance * duration as f64;
        if basis == self.basis {
            self.own_light += light;
        } else if let Some((_, sum)) = self.other_light.iter_mut().find(|(known, _)| *known == basis) {
            *sum += light;
        } else {
            self.other_light.push((basis, light));
        }
    }

    /// The same for samples of its own basis that each last `duration`.
    pub fn observe_own(&mut self, irradiance: &[f64], duration: i64) {
        let lit = irradiance.iter().filter(|irradiance| **irradiance >= DIM);
        self.own_light = lit.fold(self.own_light, |sum, irradiance| sum + irradiance * duration as f64);
    }

    /// The channel that findings name for the light.
    pub fn light_channel(&self, array: &Array) -> Channel {
        match self.basis.light {
            Origin::Measured => array.irradiance(),
            Origin::Transposed => Channel::Ghi,
            Origin::Power | Origin::Modelled => Channel::Modelled,
        }
    }

    /// Whether today's irradiance is too rough to judge the power by: modelled, or not from the usual sensor.
    pub fn is_light_rough(&self) -> bool {
        let unusual = self.other_light.iter().filter(|(basis, _)| basis.light != self.basis.light);
        self.basis.light.rests_on_model() || unusual.map(|(_, light)| light).sum::<f64>() > NEGLIGIBLE * self.own_light
    }

    /// Tells whether the basis has changed.
    pub fn close_day(&mut self, has_learned: bool) -> bool {
        let own_light = std::mem::take(&mut self.own_light);
        let main_other = std::mem::take(&mut self.other_light).into_iter().max_by(|(_, a), (_, b)| a.total_cmp(b));
        let Some((other, _)) = main_other.filter(|(_, light)| *light > own_light) else {
            self.days_away = if own_light > 0.0 { 0 } else { self.days_away };
            return false;
        };
        self.days_away += 1;
        let takes_over = other < self.basis || !has_learned || self.days_away >= PATIENCE_DAYS;
        if takes_over {
            self.basis = other;
            self.days_away = 0;
        }
        takes_over
    }
}
