//! `losses`: plants or arrays, worst first by lost energy.

use pvtherm_sink::SinkError;

use crate::dataset::Data;
pub use crate::period::Grouping;
use crate::period::{COLUMNS, Period};
use crate::sheet::Sheet;

pub fn losses(data: &Data<'_>, by: Grouping) -> Result<Sheet, SinkError> {
    let period = Period::with_weather_correction(data)?;
    if period.span().is_none() {
        return Err(SinkError::Refused("--from holds no days of the selected plants and dates".to_owned()));
    }
    Ok(period.sheet(by).part("Lost energy, worst first", COLUMNS))
}
