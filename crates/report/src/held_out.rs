//! Which days are kept from every fit, to score it.

use pvtherm_model::coefficients::Fit;
use pvtherm_model::time::Day;

use crate::point::Point;

const EVERY_SEVENTH: &str = "day of year divisible by 7";

/// The days that no fit sees.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HeldOutDays {
    EverySeventh,
    /// For data too short to have such a day.
    One(Day),
    None,
}

impl HeldOutDays {
    pub fn of(samples: &[Point]) -> Self {
        let mut days: Vec<Day> =
            samples.iter().filter(|point| point.irradiance >= 100.0).map(|point| point.day).collect();
        days.sort_unstable();
        days.dedup();
        match days[..] {
            [] | [_] => Self::None,
            [.., last] if days.iter().all(|day| Self::EverySeventh.has(*day) == Self::EverySeventh.has(last)) => {
                Self::One(last)
            }
            _ => Self::EverySeventh,
        }
    }

    /// The rule that a coefficients file states.
    pub fn stated(fit: &Fit) -> Self {
        match fit.held_out.as_ref().map(|score| score.days.as_str()) {
            Some(EVERY_SEVENTH) => Self::EverySeventh,
            other => other.and_then(|day| day.parse().ok()).map_or(Self::None, Self::One),
        }
    }

    pub fn has(self, day: Day) -> bool {
        self == Self::One(day) || self == Self::EverySeventh && day.date().day_of_year() % 7 == 0
    }

    pub fn describe(self) -> String {
        match self {
            Self::EverySeventh => EVERY_SEVENTH.to_owned(),
            Self::One(day) => day.to_string(),
            Self::None => "none".to_owned(),
        }
    }
}
