mod forms;
mod properties;
mod shared;
mod traps;
mod typed;

use pvtherm_model::{Channel, Fleet, Time};

use crate::{Context, Input, Parsed, read_all};

fn fleet(zone: &str, source: &str) -> Fleet {
    let plant = format!("[[plant]]\nid = 'roof'\ntimezone = '{zone}'\narray = [{{ id = 'a', kind = 'flat_plate' }}]");
    Fleet::parse("fleet.toml", &format!("{plant}\n[[source]]\nid = 's'\nplant = 'roof'\n{source}")).unwrap()
}

fn try_read(zone: &str, source: &str, bytes: impl AsRef<[u8]>) -> Result<Parsed, String> {
    let (fleet, input) = (fleet(zone, source), Input::bytes("sample", bytes.as_ref().to_vec()));
    read_all(&input, &fleet.sources[0], &Context::for_files(&fleet, 0), u64::MAX).map_err(|error| error.to_string())
}

/// Each reading as `time channel=value ... flags`, in time order.
fn describe(parsed: &Parsed) -> Vec<String> {
    let columns = &parsed.readings.columns;
    let describe = |row: u32| {
        let reading = columns.row(row as usize);
        let values = Channel::ALL.into_iter().zip(reading.values).filter(|(_, value)| !value.is_nan());
        let values: String =
            values.map(|(channel, value)| format!(" {}={}", channel.name(), (value * 1e5).round() / 1e5)).collect();
        format!("{}{values} {}", Time(reading.time), reading.all_flags().text()).trim_end().to_owned()
    };
    columns.order_by_time().into_iter().map(describe).collect()
}

/// The readings of an input that has no rejects.
#[track_caller]
fn read_in(zone: &str, source: &str, bytes: impl AsRef<[u8]>) -> Vec<String> {
    let parsed = try_read(zone, source, bytes).unwrap();
    assert!(parsed.rejects.is_empty(), "{:?}", parsed.rejects);
    describe(&parsed)
}

#[track_caller]
fn read(source: &str, bytes: impl AsRef<[u8]>) -> Vec<String> {
    read_in("UTC", source, bytes)
}
