//! The year-on-year change of the daily yield.
//!
//! Source: Jordan et al. (2018), IEEE Journal of Photovoltaics 8(2), as in RdTools's `degradation_year_on_year`.

use pvtherm_model::statistics::median_of;

use super::history::{History, HistoryDay, family};
use super::rate::Rate;

const YEAR: i32 = 365;
/// A day is paired with the last one that lies a year before it, or up to so many days more.
const MOST_DAYS_MORE: i32 = 8;
const FEWEST_PAIRS: usize = 60;

/// The rate, or the reason why there is none.
pub(super) fn of(history: &History) -> Result<Rate, String> {
    let source = history.usual_source();
    let days_by = |value: fn(&HistoryDay) -> f64| -> Vec<(i32, f64, usize)> {
        let usable = history.days.iter().filter(|day| value(day) > 0.0 && family(day.irradiance_source) == source);
        usable.map(|day| (day.day.0, value(day), day.set_up)).collect()
    };
    // Dim hours add scatter, so whole days serve only where most have no hourly power.
    let (steady, whole) = (days_by(|day| day.steady_yield), days_by(|day| day.corrected_yield));
    let days = if 3 * steady.len() >= 2 * whole.len() { steady } else { whole };
    let Some((first, last)) = days.first().zip(days.last()).map(|(first, last)| (first.0, last.0)) else {
        return Err("degradation needs whole days with power, irradiance and a temperature".to_owned());
    };
    // A history of two whole years may begin and end with some days that cannot be used.
    let stored = history.days.last().map_or(0, |day| day.day.0) - history.days[0].day.0 + 1;
    if stored < 2 * YEAR || last - first < 2 * YEAR - 8 * MOST_DAYS_MORE {
        return Err(format!("degradation needs two years, and has {} days", last - first + 1));
    }
    let first_year = median_of(days.iter().take_while(|(day, ..)| day - first < YEAR).map(|(_, value, _)| *value));
    let against_last_year = |&(day, value, set_up): &(i32, f64, usize)| {
        let &(earlier, before, earlier_set_up) =
            days[..days.partition_point(|(other, ..)| *other <= day - YEAR)].last()?;
        let years = f64::from(day - earlier) / f64::from(YEAR);
        (day - earlier <= YEAR + MOST_DAYS_MORE && set_up == earlier_set_up)
            .then(|| 100.0 * (value - before) / first_year / years)
    };
    let rates: Vec<f64> = days.iter().filter_map(against_last_year).collect();
    if rates.len() < FEWEST_PAIRS {
        return Err(format!(
            "degradation needs {FEWEST_PAIRS} sound days with one a year before, and has {}",
            rates.len()
        ));
    }
    Ok(Rate::median_of(rates))
}
