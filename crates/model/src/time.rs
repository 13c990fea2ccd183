//! Instants as UTC microseconds, and the calendar of a plant.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
/// Readings lie in the years 1900 to 2199, which keeps all arithmetic on times far from overflow.
pub const PLAUSIBLE: std::ops::Range<i64> = -25_567 * DAY..84_006 * DAY;
/// Before and after every plausible time, with room to add a duration.
pub const MIN_TIME: i64 = i64::MIN / 4;
pub const MAX_TIME: i64 = i64::MAX / 4;
#[deprecated = "use MIN_TIME"]
pub const DAWN: i64 = MIN_TIME;
#[deprecated = "use MAX_TIME"]
pub const DOOM: i64 = MAX_TIME;

/// An instant in a table. Hot loops use the bare microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time(pub i64);

impl std::fmt::Display for Time {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        timestamp(self.0).fmt(formatter)
    }
}

/// A calendar date, as days since 1970-01-01.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Day(pub i32);

impl Day {
    /// The UTC date of an instant.
    #[inline]
    pub const fn of(time: i64) -> Self {
        Self(time.div_euclid(DAY) as i32)
    }

    #[inline]
    pub const fn start(self) -> i64 {
        self.0 as i64 * DAY
    }

    pub fn date(self) -> Date {
        Offset::UTC.to_datetime(timestamp(self.start())).date()
    }

    pub fn from_date(date: Date) -> Self {
        Self((date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400) as i32)
    }
}

impl std::fmt::Display for Day {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.date().fmt(formatter)
    }
}

impl std::str::FromStr for Day {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(Self::from_date).map_err(|_| format!("{text:?} is not a date; write it as 2024-06-30"))
    }
}

pub fn timestamp(time: i64) -> Timestamp {
    Timestamp::from_microsecond(time).unwrap_or(if time < 0 { Timestamp::MIN } else { Timestamp::MAX })
}

/// A fixed offset or an IANA zone. The zone database is built in, so every replica agrees on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Zone {
    name: String,
    rules: TimeZone,
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let rules = if name.starts_with(['+', '-']) {
            let offset = jiff::fmt::strtime::parse("%:z", &name).ok().and_then(|parsed| parsed.offset());
            offset.map(TimeZone::fixed)
        } else {
            TimeZone::get(&name).ok().filter(|zone| !zone.is_unknown())
        };
        let help = r#"write an offset such as "-07:00" or an IANA name such as "Europe/Madrid""#;
        let rules = rules.ok_or_else(|| format!("unknown time zone {name:?}; {help}"))?;
        Ok(Self { name, rules })
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.name
    }
}

/// One local day: its date and the instants that bound it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LocalDay {
    pub day: Day,
    pub start: i64,
    pub end: i64,
}

impl Zone {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rules(&self) -> &TimeZone {
        &self.rules
    }

    pub fn day_of(&self, time: i64) -> LocalDay {
        let mut day = Day::from_date(self.rules.to_datetime(timestamp(time)).date());
        // Where clocks go back across midnight, the repeated hour of the old date belongs to the new day.
        while self.start_of(Day(day.0 + 1)) <= time {
            day.0 += 1;
        }
        LocalDay { day, start: self.start_of(day), end: self.start_of(Day(day.0 + 1)) }
    }

    /// The first instant of a date, also where a clock change skips midnight.
    pub fn start_of(&self, day: Day) -> i64 {
        self.rules.to_timestamp(day.date().at(0, 0, 0, 0)).map_or(day.start(), |start| start.as_microsecond())
    }

    /// The start of the clock hour of standard time that holds `time`.
    pub fn hour_of(&self, time: i64) -> i64 {
        let at = timestamp(time);
        let info = self.rules.to_offset_info(at);
        let mut offset = info.offset();
        if info.dst().is_dst()
            && let Some(standard) = self.rules.preceding(at).take(4).find(|change| !change.dst().is_dst())
        {
            offset = standard.offset();
        }
        time - (time + i64::from(offset.seconds()) * SECOND).rem_euclid(HOUR)
    }
}
