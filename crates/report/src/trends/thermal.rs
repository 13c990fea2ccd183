//! How hot an array runs, from its hourly means.

use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::median_of;

use super::history::{History, HistoryDay};

/// 2 % of a year.
const HOURS_OVER_T98: f64 = 175.2;
const DAYS_A_MONTH: f64 = 365.0 / 12.0;
/// T98 needs so many days in each calendar month.
const FEWEST_DAYS_A_MONTH: usize = 10;
/// The highest T98 (°C) of modules without, and with each level of, IEC TS 63126.
const LEVELS: [(f64, &str); 3] = [(70.0, "standard"), (80.0, "level 1"), (90.0, "level 2")];
/// A day's swing needs its night.
const FEWEST_HOURS_FOR_SWING: usize = 20;
/// The share of the hours from which they are said to be all of one source.
const NEARLY_ALL: f64 = 0.95;

pub(super) struct Stress {
    pub t98: f64,
    pub highest: f64,
    pub hours_over_70: f64,
    pub hours_over_85: f64,
    pub daily_swing: f64,
    /// sensor, estimate or mixed.
    pub source: Option<&'static str>,
    pub note: Option<String>,
    is_concentrator: bool,
}

/// Each hour's temperature, and whether that is the sensor's.
fn temperatures(day: &HistoryDay) -> impl Iterator<Item = (f64, bool)> {
    let of_hours = day.hours.iter().map(|hour| {
        if day.is_sensor_sound && !hour.sensor.is_nan() { (hour.sensor, true) } else { (hour.estimate, false) }
    });
    of_hours
        .filter(|(temperature, _)| !temperature.is_nan())
        .map(|(temperature, is_sensed)| (temperature.into(), is_sensed))
}

/// Each calendar month counts as a twelfth of the year, however many of its days are known. Hours that were not logged are cool.
fn t98(history: &History) -> Result<f64, String> {
    let is_known = |day: &&HistoryDay| {
        (day.is_whole || day.hours.len() >= FEWEST_HOURS_FOR_SWING) && temperatures(day).next().is_some()
    };
    let month = |day: &HistoryDay| day.day.date().month() as usize - 1;
    let mut days_by_month = [0; 12];
    history.days.iter().filter(is_known).for_each(|day| days_by_month[month(day)] += 1);
    let months = days_by_month.iter().filter(|days| **days >= FEWEST_DAYS_A_MONTH).count();
    if months < 12 {
        return Err(format!(
            "t98 needs {FEWEST_DAYS_A_MONTH} whole days in each month of the year, and has them in {months}"
        ));
    }
    let of_day = |day| {
        let hours_a_year = DAYS_A_MONTH / days_by_month[month(day)] as f64;
        temperatures(day).map(move |(temperature, _)| (temperature, hours_a_year))
    };
    let mut hours: Vec<(f64, f64)> = history.days.iter().filter(is_known).flat_map(of_day).collect();
    hours.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut hotter = 0.0;
    let reaches = |(_, hours_a_year): &(f64, f64)| {
        hotter += hours_a_year;
        hotter >= HOURS_OVER_T98
    };
    Ok(hours.into_iter().find(reaches).map_or(f64::NAN, |(temperature, _)| temperature))
}

impl Stress {
    pub fn of(history: &History) -> Self {
        let all = || history.days.iter().flat_map(temperatures);
        let hours = all().count();
        let hours_over =
            |limit: f64| only_if(hours > 0, all().filter(|(temperature, _)| *temperature > limit).count() as f64);
        let swing = |day: &HistoryDay| {
            let own = || temperatures(day).map(|(temperature, _)| temperature);
            only_if(
                own().count() >= FEWEST_HOURS_FOR_SWING,
                own().fold(f64::MIN, f64::max) - own().fold(f64::MAX, f64::min),
            )
        };
        let source = match all().filter(|(_, is_sensed)| *is_sensed).count() as f64 / hours as f64 {
            NEARLY_ALL.. => Some("sensor"),
            share if share > 1.0 - NEARLY_ALL => Some("mixed"),
            _ => (hours > 0).then_some("estimate"),
        };
        let t98 = if hours > 0 { t98(history) } else { Err("no hour has a temperature".to_owned()) };
        let daily_swing = median_of(history.days.iter().map(swing));
        let of_swing = (hours > 0 && daily_swing.is_nan()).then(|| "the daily swing needs the nights".to_owned());
        Self {
            t98: *t98.as_ref().unwrap_or(&f64::NAN),
            highest: all().map(|(temperature, _)| temperature).fold(f64::NAN, f64::max),
            hours_over_70: hours_over(70.0),
            hours_over_85: hours_over(85.0),
            daily_swing,
            source,
            note: t98.err().into_iter().chain(of_swing).reduce(|one, other| format!("{one}; {other}")),
            is_concentrator: history.is_concentrator,
        }
    }

    /// The levels are for the modules of flat plates.
    pub fn level(&self) -> Option<&'static str> {
        let level = LEVELS.iter().find(|(highest, _)| self.t98 <= *highest).map_or("beyond level 2", |(_, name)| name);
        (!self.t98.is_nan() && !self.is_concentrator).then_some(level)
    }
}
