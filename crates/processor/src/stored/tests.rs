use std::collections::BTreeSet;

use pvtherm_model::tables::Tables;
use pvtherm_model::time::{DAY, HOUR};
use pvtherm_model::{Channel, Readings};
use serde_json::Value;

use super::record::StateRecord;
use super::records::Records;
use super::snapshot::{Snapshot, take_plants};
use crate::live::plant::LivePlant;
use crate::on_disk::TemporaryFile;
use crate::tests::scenario::Scenario;
use crate::tests::{START, add, describe, fleet, process};
use crate::{GivenWeather, PlantProcessor};

fn with_a_fault() -> Scenario {
    Scenario::of_days(16)
        .with_model()
        .on(8..13, |values| (values.module, values.probe_gap) = (values.module + 6.0, 9.0))
}

/// The processor at `time`, its rows so far, and the readings that it has yet to get.
fn stopped_at(scenario: &Scenario, time: i64) -> (PlantProcessor, Tables, Readings) {
    let Readings { streams, columns } = scenario.readings();
    let cut = columns.time.partition_point(|earlier| *earlier < time);
    let mut processor = PlantProcessor::new(scenario.fleet().plants[0].clone());
    let mut tables = Tables::default();
    processor.push(&streams, columns.slice(0..cut));
    processor.advance(time, &mut tables);
    (processor, tables, Readings { streams, columns: columns.slice(cut..columns.len()) })
}

#[test]
fn a_job_that_starts_from_a_checkpoint_writes_the_rows_of_one_that_never_stopped() {
    let scenario = with_a_fault();
    let (processor, mut tables, rest) = stopped_at(&scenario, START + 11 * DAY + 13 * HOUR);
    let bytes = processor.to_checkpoint().unwrap();
    let mut resumed = PlantProcessor::from_checkpoint(&bytes, scenario.fleet().plants[0].clone()).unwrap();
    resumed.push(&rest.streams, rest.columns);
    resumed.finish(&mut tables);
    assert!(describe(tables) == describe(process(&scenario.fleet(), &scenario.readings())));

    let newer = [b"PVTS\x09", &bytes[5..]].concat();
    let refusal = PlantProcessor::from_checkpoint(&newer, processor.plant().clone()).unwrap_err();
    assert!(refusal.to_string().contains("upgrade pvtherm"));
}

#[test]
fn a_prediction_is_the_estimate_that_would_follow_and_changes_nothing() {
    let scenario = Scenario::of_days(9);
    let (processor, ..) = stopped_at(&scenario, START + 8 * DAY + 3 * HOUR);
    let samples = scenario.run().0.flat_samples;
    let later: Vec<_> =
        samples.iter().filter(|sample| sample.time.0 > processor.arrays[0].running.last_sample).collect();
    let given = |sample: &&pvtherm_model::tables::FlatSample| GivenWeather {
        time: sample.time.0,
        is_mean: false,
        irradiance: sample.poa_global,
        temp_air: sample.temp_air,
        wind_speed: sample.wind_speed,
        is_modelled: false,
    };
    let before = processor.to_checkpoint().unwrap();
    let predictions = processor.predict("a", &later.iter().map(given).collect::<Vec<_>>()).unwrap();
    assert!(later.len() > 50 && processor.to_checkpoint().unwrap() == before);
    for (prediction, sample) in predictions.iter().zip(later) {
        assert!((prediction.temperature - sample.temp_estimate).abs() < 0.001);
        assert!((prediction.high - sample.temp_estimate_high).abs() < 0.001);
    }
}

fn gather_keys(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    match value {
        Value::Object(fields) => {
            for (key, field) in fields {
                keys.insert(format!("{path}/{key}"));
                gather_keys(&format!("{path}/{key}"), field, keys);
            }
        }
        Value::Array(items) => items.iter().for_each(|item| gather_keys(path, item, keys)),
        _ => {}
    }
}

/// A key that is lost would silently reset what it held. Add a new one to the file; PVTHERM_KEYS=write does that.
#[test]
fn the_stored_keys_are_those_of_the_list() {
    let (processor, ..) = stopped_at(&with_a_fault(), START + 11 * DAY + 13 * HOUR);
    let mut state = serde_json::to_value(&processor).unwrap();
    // The plant's description is a public type, whose names stay as they are anyway.
    state["description"].take();
    let mut keys = BTreeSet::new();
    gather_keys("", &state, &mut keys);
    let listed: BTreeSet<String> = include_str!("keys.txt").lines().map(str::to_owned).collect();
    assert_eq!(listed.difference(&keys).collect::<Vec<_>>(), Vec::<&String>::new(), "keys were lost");
    if std::env::var("PVTHERM_KEYS").is_ok_and(|action| action == "write") {
        let text: String = keys.iter().map(|key| format!("{key}\n")).collect();
        std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/src/stored/keys.txt"), text).unwrap();
    }
    assert_eq!(keys.difference(&listed).collect::<Vec<_>>(), Vec::<&String>::new(), "keys are not listed");
}

fn apply(topic: &mut Records, records: &[StateRecord]) {
    for StateRecord { key, value } in records {
        topic.set(key, value.as_deref());
    }
}

#[test]
fn only_changed_parts_are_written_and_a_cut_at_any_record_leaves_a_whole_plant() {
    let fleet = fleet("", "{ id = 'a', kind = 'flat_plate' }, { id = 'idle', kind = 'flat_plate' }");
    let mut live = LivePlant::new(fleet.plants[0].clone());
    let mut snapshot = Snapshot::default();
    let mut save_after = |minutes: std::ops::Range<i32>| {
        let mut readings = Readings::default();
        for minute in minutes.clone() {
            add(&mut readings, "a", minute.into(), &[(Channel::PoaGlobal, 500.0), (Channel::TempAir, 20.0)]);
        }
        live.core.push(&readings.streams, readings.columns);
        live.core.advance(START + i64::from(minutes.end) * HOUR / 60, &mut Tables::default());
        let mut records = Vec::new();
        snapshot.save(&live, &mut records).unwrap();
        (records, live.core.to_checkpoint().unwrap())
    };
    let (first_records, first_state) = save_after(0..100);
    let (records, state) = save_after(100..110);
    let keys: Vec<(&str, bool)> = records.iter().map(|record| (record.key.as_str(), record.value.is_some())).collect();
    assert_eq!(
        keys,
        [("part/0000/1/p\trunning\ta", true), ("plant/0000/p", true), ("part/0000/0/p\trunning\ta", false)]
    );
    for (cut, expected) in [&first_state, &first_state, &state, &state].into_iter().enumerate() {
        let mut topic = Records::default();
        apply(&mut topic, &first_records);
        apply(&mut topic, &records[..cut]);
        assert!(take_plants(&mut topic).unwrap()[0].0.core.to_checkpoint().unwrap() == *expected, "cut at {cut}");
    }
}

#[test]
fn review_state_is_restored_without_a_disk_too_and_is_refused_if_altered() {
    let (core, ..) = stopped_at(&with_a_fault(), START + 11 * DAY + 13 * HOUR);
    let live = LivePlant { core: core.clone(), ..LivePlant::new(core.plant().clone()) };
    let mut records = Vec::new();
    Snapshot::default().save(&live, &mut records).unwrap();
    let mut altered = records.clone();
    altered.iter_mut().find(|record| record.key.contains("review")).unwrap().value.as_mut().unwrap()[99] ^= 1;
    let folder = tempfile::tempdir().unwrap();
    for (folder, is_on_disk) in [(folder.path().to_owned(), true), (folder.path().join("missing"), false)] {
        let restore = |records: &[StateRecord]| {
            let mut topic = Records { file: TemporaryFile::in_folder(folder.clone()), ..Records::default() };
            apply(&mut topic, records);
            take_plants(&mut topic).map(|mut plants| plants.remove(0).0.core)
        };
        let restored = restore(&records).unwrap();
        assert_eq!(restored.arrays[0].review.digest().is_some(), is_on_disk);
        assert!(restored.to_checkpoint().unwrap() == core.to_checkpoint().unwrap());
        assert!(restore(&altered).unwrap_err().to_string().contains("missing or altered"));
    }
}
