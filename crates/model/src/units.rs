//! Units that plants send, and their conversion to the units of the models.

use crate::Channel;

/// `normalised = (value + shift) * factor`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub shift: f64,
    pub factor: f64,
}

/// The model's unit, the spellings of another unit, and its shift and factor.
const UNITS: &[(&str, &[&str], f64, f64)] = &[
    ("W/m²", &["W/m2", "Wm-2", "Wm2", "W/sqm"], 0.0, 1.0),
    ("W/m²", &["kW/m2", "kWm-2"], 0.0, 1000.0),
    ("°C", &["C", "Celsius"], 0.0, 1.0),
    ("°C", &["F", "Fahrenheit"], -32.0, 5.0 / 9.0),
    ("°C", &["K", "Kelvin"], -273.15, 1.0),
    ("m/s", &["m/s", "ms-1", "mps", "meters/second"], 0.0, 1.0),
    ("m/s", &["km/h", "kph", "kmh"], 0.0, 1.0 / 3.6),
    ("m/s", &["mph"], 0.0, 0.44704),
    ("m/s", &["kn", "kt", "knots"], 0.0, 1852.0 / 3600.0),
    ("V", &["V"], 0.0, 1.0),
    ("V", &["mV"], 0.0, 0.001),
    ("W", &["W"], 0.0, 1.0),
    ("W", &["kW"], 0.0, 1e3),
    ("W", &["MW"], 0.0, 1e6),
];

/// The usual spelling of `unit` and its conversion, if it is a unit of this channel.
pub fn recognise(channel: Channel, unit: &str) -> Option<(&'static str, Conversion)> {
    if unit == "mW" {
        return None; // Letter case is otherwise ignored, and this is not a megawatt.
    }
    let plain = unit.to_lowercase().replace('℃', "c").replace('℉', "f").replace('㎡', "m2").replace('²', "2");
    let plain = plain
        .replace("degrees", "")
        .replace("deg", "")
        .replace(|mark: char| !mark.is_ascii() || " ^_".contains(mark), "");
    let mut candidates = UNITS.iter().filter(|entry| entry.0 == channel.unit());
    let &(_, names, shift, factor) =
        candidates.find(|entry| entry.1.iter().any(|name| name.eq_ignore_ascii_case(&plain)))?;
    Some((names[0], Conversion { shift, factor }))
}

pub(crate) fn conversion(channel: Channel, unit: &str) -> Result<Conversion, String> {
    recognise(channel, unit).map(|found| found.1).ok_or_else(|| {
        let known: Vec<_> = UNITS.iter().filter(|entry| entry.0 == channel.unit()).map(|entry| entry.1[0]).collect();
        format!("{unit:?} is not a unit of {}; use one of {known:?}, or `scale`", channel.name())
    })
}
