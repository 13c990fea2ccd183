//! What is known of a weather service's file once it is recognised.

use std::ops::RangeInclusive;

use pvtherm_model::Channel;
use pvtherm_model::config::TimeLabel;
use pvtherm_model::time::Zone;

/// How a row spells its time.
pub(crate) enum Stamps {
    /// In these columns, with a format unless they are ISO 8601 or epoch times.
    Cells(Vec<usize>, Option<&'static str>),
    /// Year, month, day, the hour from 1 to 24, and the minute that ends the interval within it.
    Epw,
}

pub(crate) struct Column {
    pub channel: Channel,
    /// Several are parts to add up.
    pub places: Vec<usize>,
    /// `None` for the channel's own.
    pub unit: Option<String>,
}

/// Columns that share a meaning of the stamp.
pub(crate) struct Series {
    pub label: TimeLabel,
    /// How long after its stamp an instant is, in microseconds.
    pub delay: i64,
    pub columns: Vec<Column>,
}

pub(crate) struct Export {
    pub service: &'static str,
    /// Which row of the preview is the first of data.
    pub first_row: usize,
    /// Whether a row's first cell begins what follows the table.
    pub ends_table: fn(&str) -> bool,
    pub stamps: Stamps,
    /// `None` for the plant's standard time.
    pub zone: Option<Zone>,
    /// Of the series that are means, in microseconds.
    pub interval: i64,
    pub series: Vec<Series>,
    /// Metres.
    pub wind_height: f64,
    /// Latitude and longitude, where the file gives them.
    pub place: Option<(f64, f64)>,
}

/// One table of a file. Open-Meteo's files can have one for each step, and the other services' have only one.
pub(crate) struct Section {
    pub export: Export,
    /// The line of its first row of data.
    pub first_line: i64,
    /// Its first and last stamp, where the file has several sections.
    pub stamps: Option<RangeInclusive<i64>>,
}

/// A fixed offset of so many seconds east of Greenwich.
pub(super) fn fixed_zone(seconds: f64) -> Option<Zone> {
    let minutes = (seconds.abs() / 60.0).round() as i64;
    let sign = if seconds < 0.0 { '-' } else { '+' };
    Zone::try_from(format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)).ok()
}
