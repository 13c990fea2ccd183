mod calibration;
pub(crate) mod clocks;
mod meters;
mod rules;
pub(crate) mod scenario;
mod silent_errors;
mod uniform;

use pvtherm_model::readings::{Reading, rows_by_plant};
use pvtherm_model::simulate::{self, SimulatedPlant};
use pvtherm_model::tables::{Derived, Tables};
use pvtherm_model::time::{DAY, MINUTE};
use pvtherm_model::{Channel, Fleet, Readings, Status, Stream, for_each_derived};

use crate::PlantProcessor;

/// 2024-06-01T00:00Z.
pub(crate) const START: i64 = 19_875 * DAY;

pub(crate) fn fleet(plant_keys: &str, arrays: &str) -> Fleet {
    Fleet::parse("fleet.toml", &format!("[[plant]]\nid = 'p'\ntimezone = 'UTC'\narray = [{arrays}]\n{plant_keys}"))
        .unwrap()
}

/// Adds a reading of plant `p`, `minute` minutes after [`START`]. NaN is sent as an empty cell.
pub(crate) fn add(readings: &mut Readings, array: &str, minute: f64, values: &[(Channel, f64)]) {
    let stream = Stream { plant: "p".into(), array: array.into(), source: "canonical".into() };
    if !readings.streams.contains(&stream) {
        readings.streams.push(stream);
    }
    let number = readings.streams.iter().position(|known| *known == stream).unwrap() as u32;
    let mut reading = Reading::new(number, START + (minute * MINUTE as f64) as i64, 0);
    values.iter().for_each(|&(channel, value)| {
        reading.set(channel, value, if value.is_nan() { Status::Empty } else { Status::Good })
    });
    readings.columns.push(&reading);
}

/// A simulated array `a` with the weather in plant-wide readings, every ten minutes. `change` may alter each value.
pub(crate) fn simulated(is_hcpv: bool, days: i64, change: impl Fn(f64, Channel, f64) -> f64) -> Readings {
    let (mut plant, mut readings) = (SimulatedPlant::fleet(1, 1, 3).remove(is_hcpv.into()), Readings::default());
    for minute in (0..days * 1440).step_by(10) {
        let values =
            simulate::CHANNELS.iter().zip(plant.read(START + minute * MINUTE)).filter(|(_, value)| !value.is_nan());
        let values = values
            .map(|(&(channel, _), value)| (channel, change(minute as f64 / 1440.0, channel, value)))
            .filter(|(_, value)| !value.is_nan());
        let (shared, own): (Vec<_>, Vec<_>) = values
            .partition(|(channel, _)| matches!(channel, Channel::TempAir | Channel::WindSpeed | Channel::PoaGlobal));
        add(&mut readings, "", minute as f64, &shared);
        add(&mut readings, "a", minute as f64, &own);
    }
    readings
}

pub(crate) fn process(fleet: &Fleet, readings: &Readings) -> Tables {
    let mut tables = Tables::default();
    for (plant, rows) in rows_by_plant(&readings.streams, &readings.columns) {
        let mut processor = PlantProcessor::new(fleet.plant(plant.as_str()).unwrap().clone());
        processor.push(&readings.streams, readings.columns.take(&rows));
        processor.finish(&mut tables);
    }
    tables
}

/// Every derived row as text, in an order that does not depend on when it was written.
pub(crate) fn describe(mut tables: Tables) -> Vec<String> {
    let mut lines = Vec::new();
    for_each_derived!(rows in tables => {
        rows.sort_by_key(Derived::key);
        lines.extend(rows.iter().map(|row| format!("{row:?}")));
    });
    lines
}
