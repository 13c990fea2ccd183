//! What can have moved the measures. Each cause moves its own set of them, and the one that fits best is named.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use super::measures::Measure;
use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::DayRecord;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Cause {
    SensorOffset,
    SensorContact,
    Air,
    Power,
    Irradiance,
}

/// Of two that fit alike, the earlier is the more common.
pub(super) const CAUSES: [Cause; 5] =
    [Cause::SensorOffset, Cause::SensorContact, Cause::Air, Cause::Power, Cause::Irradiance];

/// A measure's distance from its baseline, and the distance that a sound array stays within.
#[derive(Clone, Copy)]
pub(super) struct Moved {
    pub measure: Measure,
    pub size: f64,
    pub limit: f64,
}

/// A cause, fitted to the measures by weighted least squares.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    pub cause: Cause,
    /// A logarithm, or K.
    pub size: f64,
    /// How much of the measures' distances it explains, in squares of their limits.
    pub explained: f64,
}

impl Cause {
    /// Each measure that it moves, and in which direction.
    pub fn effects(self) -> &'static [(Measure, f64)] {
        match self {
            Self::SensorOffset => &[(Measure::Offset, 1.0)],
            Self::SensorContact => &[(Measure::Rise, 1.0)],
            Self::Air => &[(Measure::Offset, -1.0), (Measure::AirOverModel, 1.0)],
            Self::Power => &[(Measure::Yield, 1.0), (Measure::ClearPower, 1.0)],
            Self::Irradiance => &[(Measure::Yield, -1.0), (Measure::Rise, -1.0), (Measure::Clearness, 1.0)],
        }
    }

    pub fn moves(self, measure: Measure) -> bool {
        self.effects().iter().any(|(moved, _)| *moved == measure)
    }

    pub fn channel(self, record: &DayRecord) -> Channel {
        match self {
            Self::SensorOffset | Self::SensorContact => record.sensor,
            Self::Air => Channel::TempAir,
            Self::Power => Channel::Power,
            Self::Irradiance => record.irradiance,
        }
    }

    /// `None` if none of its measures is known.
    pub fn fit(self, measures: &[Moved]) -> Option<Fit> {
        let known = |(measure, direction): &(Measure, f64)| {
            Some((measures.iter().find(|moved| moved.measure == *measure)?, *direction))
        };
        let effects = || self.effects().iter().filter_map(known);
        let weight: f64 = effects().map(|(moved, _)| moved.limit.powi(-2)).sum();
        let size =
            effects().map(|(moved, direction)| direction * moved.size * moved.limit.powi(-2)).sum::<f64>() / weight;
        (weight > 0.0).then_some(Fit { cause: self, size, explained: size * size * weight })
    }
}

impl Fit {
    /// Whether the sensor that is learned from has gone wrong. One that follows the sun further than it did has a better contact.
    pub fn misleads_calibration(self) -> bool {
        self.cause == Cause::SensorOffset || self.cause == Cause::SensorContact && self.size < 0.0
    }

    fn in_words(self, record: &DayRecord) -> String {
        let name = self.cause.channel(record).name();
        let percent = 100.0 * self.size.exp();
        match self.cause {
            Cause::SensorOffset => format!("{name} has drifted by {:+.1} K against the air without the sun", self.size),
            Cause::SensorContact => format!("{name} has drifted to {percent:.0} % of its long-term rise over the air"),
            Cause::Air => format!("temp_air has drifted by {:+.1} K", self.size),
            Cause::Power => format!("power has moved to {percent:.0} % of its long-term level for the sunlight"),
            Cause::Irradiance => format!("{name} has drifted to {percent:.0} % of its long-term level"),
        }
    }

    /// `rival` is another cause that fits about as well.
    pub fn fault(self, rival: Option<Self>, record: &DayRecord, start: i64) -> Fault {
        let is_loss = self.cause == Cause::Power && self.size < 0.0;
        let evidence = match rival {
            Some(rival) => {
                format!("Either {}, or {}. The data cannot tell which.", self.in_words(record), rival.in_words(record))
            }
            None if is_loss => format!(
                "The array's {}: it is soiled, shaded or partly out, or its meter reads low.",
                self.in_words(record)
            ),
            None => format!("{}, while the other channels have kept their baselines.", self.in_words(record)),
        };
        let attribution = match self.cause {
            _ if rival.is_some() => Attribution::Steady,
            _ if self.misleads_calibration() || is_loss => Attribution::Certain,
            // Calibration follows any other drift, and so keeps the estimate right. Without it, the size is corrected for.
            Cause::Air if !record.is_trained => Attribution::Off(self.size),
            Cause::Irradiance if !record.is_trained => Attribution::Off(self.size.exp()),
            _ => Attribution::Steady,
        };
        let kind = if is_loss { Kind::Underperformance } else { Kind::Drift };
        Fault::new(kind, self.cause.channel(record), start, evidence).with(attribution)
    }
}
