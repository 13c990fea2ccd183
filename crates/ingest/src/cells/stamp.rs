//! Time stamps in their many spellings.

use jiff::civil::{Date, Time};
use jiff::fmt::strtime;
use pvtherm_model::time::{DAY, Day, HOUR, MINUTE, SECOND};

use super::number::LONGEST_SPELLING;
use crate::bytes::text::lossless;

const UNREADABLE: &str = "is not a date and time that can be read; set `format` in the source's `time`";
pub(crate) const UNSETTLED: &str = r#"could have the day or the month first; set `format` in the source's `time`, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M""#;
const MONTHS: [&str; 12] = [
    "jan ene gen",
    "feb fév",
    "mar mär mrz",
    "apr abr avr",
    "may mai mag",
    "jun giu",
    "jul lug",
    "aug ago aoû",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic déc",
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stamp {
    Utc(i64),
    /// The clock's reading as if it were UTC, and a word after it such as `DST` or `CEST`.
    Local(i64, String),
}

/// Which part comes first in a date that does not show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum First {
    Day,
    Month,
    Year,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct StampReader {
    format: Option<String>,
    /// Nanoseconds in the unit of an epoch time; by default its size tells.
    pub epoch_unit: Option<i64>,
    /// Whether an epoch time counts the local clock's seconds, and not those of UTC.
    is_epoch_local: bool,
    pub first: Option<First>,
}

impl StampReader {
    pub fn new(format: Option<&str>) -> Self {
        let units = [
            ("epoch_s", 1_000_000_000),
            ("%s", 1_000_000_000),
            ("epoch_ms", 1_000_000),
            ("epoch_us", 1000),
            ("epoch_ns", 1),
        ];
        let local_format = format.and_then(|format| format.strip_prefix("local_"));
        if let Some((_, unit)) = units.iter().find(|unit| Some(unit.0) == local_format.or(format)) {
            return Self { epoch_unit: Some(*unit), is_epoch_local: local_format.is_some(), ..Self::default() };
        }
        let leaders =
            [("%d", First::Day), ("%e", First::Day), ("%m", First::Month), ("%D", First::Month), ("%y", First::Year)];
        let first =
            format.and_then(|format| leaders.iter().find(|leader| format.replace("%-", "%").starts_with(leader.0)));
        Self { format: format.map(str::to_owned), first: first.map(|leader| leader.1), ..Self::default() }
    }

    /// The configured format goes first, and a file that was saved with other spellings is still read.
    pub fn parse(&self, cell: &[u8]) -> Result<Stamp, &'static str> {
        if self.format.is_none()
            && let Some(stamp) = iso(cell)
        {
            return Ok(stamp);
        }
        if cell.trim_ascii().len() > LONGEST_SPELLING {
            return Err(UNREADABLE);
        }
        let text = lossless(cell);
        let text = text.trim().trim_start_matches('\'');
        if text.is_empty() {
            return Err("is empty");
        }
        if let Some(stamp) = self.format.as_deref().and_then(|format| formatted(format, text)) {
            return Ok(stamp);
        }
        match Spelled::split(text) {
            Some(spelled) => spelled.stamp(self.first),
            None => self.numeric(text).ok_or(if self.format.is_some() {
                "does not fit the source's time `format`"
            } else {
                UNREADABLE
            }),
        }
    }

    /// Compact digits, a spreadsheet's day number, or an epoch time.
    fn numeric(&self, text: &str) -> Option<Stamp> {
        if self.epoch_unit.is_none() && (text.starts_with("19") || text.starts_with("20")) {
            let compact =
                [(8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (13, "%Y%m%d %H%M"), (14, "%Y%m%d%H%M%S"), (15, "%Y%m%d %H%M%S")];
            let (digits, is_utc) = text.strip_suffix('Z').map_or((text, false), |digits| (digits, true));
            let is_compact = digits.bytes().enumerate().all(|(at, byte)| byte.is_ascii_digit() || at == 8);
            let format = compact.iter().find(|format| is_compact && format.0 == digits.len());
            if let Some(Stamp::Local(clock, word)) =
                format.and_then(|format| formatted(format.1, &digits.replace(['T', '_', ':'], " ")))
            {
                return Some(if is_utc { Stamp::Utc(clock) } else { Stamp::Local(clock, word) });
            }
        }
        let number: f64 = text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())?;
        let unit = match number {
            _ if self.epoch_unit.is_some() => self.epoch_unit?,
            20_000.0..80_000.0 => {
                return Some(Stamp::Local(((number - 25_569.0) * 86_400.0).round() as i64 * SECOND, String::new()));
            }
            3e8..1e10 => 1_000_000_000,
            3e11..1e13 => 1_000_000,
            3e14..1e16 => 1000,
            3e17..1e19 => 1,
            _ => return None,
        };
        // A spreadsheet's 1.7E+09 has lost the digits that matter.
        let exact =
            text.parse::<i128>().ok().and_then(|whole| i64::try_from(whole.checked_mul(unit.into())? / 1000).ok());
        let time = exact.or((!text.contains("E+")).then(|| (number * unit as f64 / 1000.0).round() as i64))?;
        Some(if self.is_epoch_local { Stamp::Local(time, String::new()) } else { Stamp::Utc(time) })
    }
}

fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(Day::from_date(date).start())
}

/// `2024-06-30T12:00:00`, bare or with `Z`: what nearly every program writes.
#[inline]
fn iso(cell: &[u8]) -> Option<Stamp> {
    let (stamp, zone) = cell.split_first_chunk::<19>()?;
    let &[_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _] = stamp else { return None };
    let pair = |at: usize| {
        (stamp[at].is_ascii_digit() && stamp[at + 1].is_ascii_digit())
            .then(|| i64::from((stamp[at] - b'0') * 10 + stamp[at + 1] - b'0'))
    };
    let hour = pair(11).filter(|h| *h < 24)?;
    let minute = pair(14).filter(|m| *m < 60)?;
    let second = pair(17).filter(|s| *s < 60)?;
    let clock =
        midnight(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?)? + hour * HOUR + minute * MINUTE + second * SECOND;
    match zone {
        b"" => Some(Stamp::Local(clock, String::new())),
        b"Z" | b"+00:00" => Some(Stamp::Utc(clock)),
        _ => None,
    }
}

/// The stamp with its hour 24 written as 0, if that is what it has.
fn without_hour_24(format: &str, text: &str) -> Option<String> {
    let with_hour = |at: usize, hour: &str| format!("{}{hour}{}", &text[..at], &text[at + 2..]);
    let is_hour = |at: &usize| {
        let clock = |hour: &str| strtime::parse(format, with_hour(*at, hour)).ok()?.to_time().ok();
        clock("00") == Some(Time::midnight()) && clock("01") == Some(Time::constant(1, 0, 0, 0))
    };
    text.rmatch_indices("24").map(|(at, _)| at).find(is_hour).map(|at| with_hour(at, "00"))
}

fn formatted(format: &str, text: &str) -> Option<Stamp> {
    // Station files write 00:05 as 5.
    let text = match text.rsplit_once(' ') {
        Some((date, clock)) if format.ends_with(" %H%M") => format!("{date} {clock:0>4}"),
        _ => text.to_owned(),
    };
    let (parsed, next_day) = match strtime::parse(format, &text) {
        Ok(parsed) => (parsed, 0),
        Err(_) => (strtime::parse(format, without_hour_24(format, &text)?).ok()?, DAY),
    };
    let civil = parsed.to_datetime().ok().filter(|civil| civil.year() >= 1000)?;
    let clock = jiff::tz::Offset::UTC.to_timestamp(civil).ok()?.as_microsecond() + next_day;
    Some(match parsed.offset() {
        Some(offset) => Stamp::Utc(clock - i64::from(offset.seconds()) * SECOND),
        None if format.ends_with('Z') && !format.ends_with("%Z") || format.ends_with("UTC") => Stamp::Utc(clock),
        None => Stamp::Local(clock, String::new()),
    })
}

/// A stamp cut into its date's three parts and the rest.
pub(crate) struct Spelled<'a> {
    /// Value and number of digits; a month's name has none.
    parts: [(i64, usize); 3],
    separator: Option<char>,
    pub clock: &'a str,
}

impl<'a> Spelled<'a> {
    pub fn split(text: &'a str) -> Option<Self> {
        if text.len() > LONGEST_SPELLING || text.parse::<f64>().is_ok() {
            return None;
        }
        let hour_starts = |colon: usize| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let (date, clock) = text.split_at(text.find(':').map_or(text.len(), hour_starts));
        let mut parts = Vec::new();
        let mut rest = date;
        while let Some(start) = rest.find(char::is_alphanumeric) {
            let is_number = rest[start..].starts_with(|c: char| c.is_ascii_digit());
            let belongs =
                |c: char| if is_number { c.is_ascii_digit() } else { c.is_alphanumeric() && !c.is_ascii_digit() };
            let token;
            (token, rest) = rest[start..].split_at(rest[start..].find(|c| !belongs(c)).unwrap_or(rest.len() - start));
            if is_number {
                parts.push((token.parse().ok().filter(|_| token.len() <= 4)?, token.len()));
            } else if token.len() >= 3 {
                let name: String = token.to_lowercase().chars().take(3).collect();
                parts.extend(
                    MONTHS
                        .iter()
                        .position(|names| names.split(' ').any(|known| known == name))
                        .map(|month| (month as i64 + 1, 0)),
                );
            }
        }
        Some(Self { parts: parts.try_into().ok()?, separator: date.chars().find(|c| "/.-".contains(*c)), clock })
    }

    /// The date's three numbers, if their order is not plain from the spelling.
    pub fn open_date(&self) -> Option<([i64; 3], bool)> {
        let [a, b, c] = self.parts;
        (a.1 != 4 && a.1 != 0 && b.1 != 0).then_some(([a.0, b.0, c.0], c.1 <= 2))
    }

    /// Dates with dots have the day first wherever they are written.
    pub fn is_dotted(&self) -> bool {
        self.separator == Some('.')
    }

    fn stamp(&self, first: Option<First>) -> Result<Stamp, &'static str> {
        let [a, b, c] = self.parts;
        let first = match first {
            _ if a.1 == 4 => First::Year,
            _ if a.1 == 0 => First::Month,
            _ if b.1 == 0 => First::Day,
            Some(first) => first,
            None if self.is_dotted() || c.1 == 4 && (a.0 > 12 || a.0 == b.0) => First::Day,
            None if c.1 == 4 && b.0 > 12 => First::Month,
            None => return Err(UNSETTLED),
        };
        let (year, month, day) = match first {
            First::Year => (a, b, c),
            First::Month => (c, a, b),
            First::Day => (c, b, a),
        };
        let century = if year.1 > 2 {
            0
        } else if year.0 < 69 {
            2000
        } else {
            1900
        };
        let midnight = midnight(century + year.0, month.0, day.0).ok_or("is not a date of the calendar")?;
        with_clock(midnight, self.clock).ok_or("has a time of day or an offset that cannot be read")
    }
}

/// Reads `H:MM[:SS[.fff]] [AM|PM] [offset or word]`.
fn with_clock(midnight: i64, text: &str) -> Option<Stamp> {
    if text.is_empty() {
        return Some(Stamp::Local(midnight, String::new()));
    }
    let (clock, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()));
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let fields: Vec<i64> =
        clock.split(':').map(|field| field.parse().ok().filter(|_| field.len() <= 2)).collect::<Option<_>>()?;
    let (&[mut hour, minute, second], true) =
        (&[*fields.first()?, *fields.get(1)?, fields.get(2).copied().unwrap_or(0)], fields.len() <= 3)
    else {
        return None;
    };
    let micros: i64 = format!("{fraction:0<6}").get(..6)?.parse().ok()?;
    let mut rest = rest.trim().to_uppercase().replace('.', "");
    if let Some(half) = ["AM", "PM"]
        .iter()
        .position(|half| rest.strip_prefix(half).is_some_and(|after| !after.starts_with(char::is_alphabetic)))
    {
        hour = Some(hour).filter(|hour| *hour <= 12)? % 12 + 12 * half as i64;
        rest = rest[2..].trim().to_owned();
    }
    let since_midnight = hour * HOUR + minute * MINUTE + second.min(59) * SECOND + micros;
    if minute > 59 || second > 60 || since_midnight > DAY {
        return None;
    }
    let clock = midnight + since_midnight;
    let rest = rest
        .split(['[', '('])
        .next()
        .filter(|before| !before.is_empty())
        .unwrap_or(&rest)
        .trim_matches([' ', '(', ')']);
    let offset = ["UTC", "GMT", "Z"].iter().find_map(|name| rest.strip_prefix(name)).map(str::trim);
    match offset.unwrap_or(rest) {
        "" if offset.is_some() => Some(Stamp::Utc(clock)),
        signed if signed.starts_with(['+', '-']) => {
            let digits = signed[1..].split(' ').next()?.replace(':', "");
            let number: i64 = digits.parse::<u16>().ok()?.into();
            let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
            let east = (hours * HOUR + minutes * MINUTE) * if signed.starts_with('-') { -1 } else { 1 };
            (hours <= 18 && minutes < 60).then_some(Stamp::Utc(clock - east))
        }
        word => word.chars().all(|letter| letter.is_ascii_alphabetic()).then(|| Stamp::Local(clock, word.to_owned())),
    }
}
