use std::time::Instant;

use pvtherm_bus::codec::encode_rows;
use pvtherm_model::Time;
use pvtherm_model::tables::{Hourly, Row, Table};
use pvtherm_model::time::HOUR;

use super::lane::{Buffered, Lane};
use crate::{encode, layout};

/// A lane that has read messages `from..to`, each with one hour, ten hours apart.
fn lane(committed: Option<(i64, String)>, names: &[String], to: i64, time: i64) -> Lane {
    let mut lane = Lane::resume(Table::Hourly, ("t", 0), committed, names.iter().map(String::as_str), 0..9).unwrap();
    for offset in 0..to {
        let row = Hourly { plant: "p".into(), hour: Time(offset * 10 * HOUR), ..Hourly::default() };
        let bytes = encode_rows(&Hourly::to_batch(&[row]).unwrap()).unwrap().remove(0);
        lane.receive(Buffered { offset, time, bytes, since: Instant::now() });
    }
    lane
}

fn written(lane: &Lane) -> Vec<(String, Vec<u8>)> {
    lane.files()
        .unwrap()
        .into_iter()
        .map(|file| (file.path, encode::to_bytes(file.table, &file.batches).unwrap()))
        .collect()
}

#[test]
fn a_successor_writes_the_recorded_range_to_the_same_files() {
    let mut first = lane(None, &[], 5, 1);
    let record = first.plan().unwrap().unwrap();
    assert_eq!(written(&first).len(), 2);
    assert_eq!(lane(Some((0, record.clone())), &[], 3, 1).plan().unwrap(), None, "the range is not read yet");
    let mut successor = lane(Some((0, record.clone())), &[], 9, 1);
    assert_eq!(successor.plan().unwrap(), Some(record));
    assert_eq!(written(&successor), written(&first));
    successor.complete();
    assert_eq!(successor.written, 5);
}

#[test]
fn without_offsets_the_file_names_give_the_range_and_expose_a_recreated_topic() {
    let mut first = lane(None, &[], 5, 1);
    first.plan().unwrap();
    let names = [layout::parse(&written(&first)[0].0).unwrap().2.to_owned()];
    let mut successor = lane(None, &names, 9, 1);
    successor.plan().unwrap();
    assert_eq!(written(&successor), written(&first));
    assert!(lane(None, &names, 9, 2).plan().unwrap_err().to_string().contains("recreated"));
}

#[test]
fn a_log_that_starts_after_the_position_is_fatal() {
    let outcome = Lane::resume(Table::Hourly, ("t", 0), Some((3, String::new())), [].into_iter(), 7..9);
    assert!(outcome.err().unwrap().to_string().contains("retention"));
}
