//! Units that plants send, and their conversion to the units of the models.

use crate::Channel;
use crate::time::HOUR;

/// `normalised = (value + shift) * factor`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub shift: f64,
    pub factor: f64,
}

/// Lumen per watt of daylight. Clouds and a low sun move it by a tenth.
const LUMINOUS_EFFICACY: f64 = 120.0;

/// The model's unit, the spellings of another unit, and its shift and factor.
const UNITS: &[(&str, &[&str], f64, f64)] = &[
    ("W/m²", &["W/m2", "Wm-2", "Wm2", "W/sqm"], 0.0, 1.0),
    ("W/m²", &["kW/m2", "kWm-2"], 0.0, 1000.0),
    ("W/m²", &["lx", "lux"], 0.0, 1.0 / LUMINOUS_EFFICACY),
    ("W/m²", &["klx", "klux"], 0.0, 1000.0 / LUMINOUS_EFFICACY),
    ("°C", &["C", "Celsius"], 0.0, 1.0),
    ("°C", &["F", "Fahrenheit"], -32.0, 5.0 / 9.0),
    ("°C", &["K", "Kelvin"], -273.15, 1.0),
    ("m/s", &["m/s", "ms-1", "mps", "meters/second"], 0.0, 1.0),
    ("m/s", &["km/h", "kph", "kmh"], 0.0, 1.0 / 3.6),
    ("m/s", &["mph", "mp/h"], 0.0, 0.44704),
    ("m/s", &["kn", "kt", "knots"], 0.0, 1852.0 / 3600.0),
    ("V", &["V"], 0.0, 1.0),
    ("V", &["mV"], 0.0, 0.001),
    ("W", &["W"], 0.0, 1.0),
    ("W", &["kW"], 0.0, 1e3),
    ("W", &["MW"], 0.0, 1e6),
    ("Wh", &["Wh"], 0.0, 1.0),
    ("Wh", &["kWh"], 0.0, 1e3),
    ("Wh", &["MWh"], 0.0, 1e6),
    ("Wh", &["GWh"], 0.0, 1e9),
];

/// The model's unit, the spellings of an amount of it, and what one such amount is in that unit for an hour.
const AMOUNTS: &[(&str, &[&str], f64)] = &[
    ("W/m²", &["Wh/m2", "Whm-2"], 1.0),
    ("W/m²", &["kWh/m2", "kWhm-2"], 1e3),
    ("W/m²", &["J/m2", "Jm-2"], 1.0 / 3600.0),
    ("W/m²", &["kJ/m2", "kJm-2"], 1e3 / 3600.0),
    ("W/m²", &["MJ/m2", "MJm-2"], 1e6 / 3600.0),
    ("W/m²", &["J/cm2", "Jcm-2"], 1e4 / 3600.0),
    ("W", &["Wh"], 1.0),
    ("W", &["kWh"], 1e3),
    ("W", &["MWh"], 1e6),
];

/// The unit without the marks and words that people write in many ways.
fn plain(unit: &str) -> Option<String> {
    if unit.starts_with("mW") {
        return None; // Letter case is otherwise ignored, and this is not a megawatt.
    }
    let unit = unit.to_lowercase().replace('℃', "c").replace('℉', "f").replace('㎡', "m2").replace('²', "2");
    Some(
        unit.replace("degrees", "")
            .replace("deg", "")
            .replace(|mark: char| !mark.is_ascii() || " ^_".contains(mark), ""),
    )
}

/// The usual spelling of `unit` and its conversion, if it is a unit of this channel.
pub fn recognise(channel: Channel, unit: &str) -> Option<(&'static str, Conversion)> {
    let plain = plain(unit)?;
    let mut candidates = UNITS.iter().filter(|(of, ..)| *of == channel.unit());
    let &(_, names, shift, factor) =
        candidates.find(|(_, names, ..)| names.iter().any(|name| name.eq_ignore_ascii_case(&plain)))?;
    Some((names[0], Conversion { shift, factor }))
}

/// The same for an amount in each interval, such as kWh for power. The conversion is for intervals of an hour.
pub fn recognise_amount(channel: Channel, unit: &str) -> Option<(&'static str, Conversion)> {
    let plain = plain(unit)?;
    let mut candidates = AMOUNTS.iter().filter(|(of, ..)| *of == channel.unit());
    let &(_, names, factor) =
        candidates.find(|(_, names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(&plain)))?;
    Some((names[0], Conversion { shift: 0.0, factor }))
}

/// `interval` is the length of the source's intervals in microseconds, or 0 for instants.
pub fn conversion(channel: Channel, unit: &str, interval: i64) -> Result<Conversion, String> {
    let name = channel.name();
    if let Some((_, conversion)) = recognise(channel, unit) {
        return Ok(conversion);
    }
    let Some((_, hourly)) = recognise_amount(channel, unit) else {
        let rates = UNITS.iter().filter(|(of, ..)| *of == channel.unit()).map(|(_, names, ..)| names[0]);
        let amounts = AMOUNTS.iter().filter(|(of, ..)| *of == channel.unit()).map(|(_, names, _)| names[0]);
        let known: Vec<_> = rates.chain(amounts).collect();
        return Err(format!("{unit:?} is not a unit of {name}; use one of {known:?}, or `scale`"));
    };
    if interval == 0 {
        let counter = if channel == Channel::Power { ". A rising counter is the channel `energy_total`" } else { "" };
        return Err(format!(
            "{name} in {unit:?} is an amount for each interval, so `time` needs a `label` and an `interval`{counter}"
        ));
    }
    Ok(Conversion { shift: 0.0, factor: hourly.factor * HOUR as f64 / interval as f64 })
}
