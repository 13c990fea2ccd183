use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampSecondArray};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Hourly, Reject, Row, Table};
use pvtherm_sink::{Selection, Store, latest};

use crate::{EngineError, Input, Progress, RunOptions, Unwatched, run, run_in_memory};

fn fleet() -> Fleet {
    let array = "{ id = 'a', kind = 'flat_plate', noct = 45, noct_2p = 'a-si' }";
    Fleet::parse("fleet.toml", &format!("[[plant]]\nid = 'p'\ntimezone = 'UTC'\narray = [{array}]")).unwrap()
}

/// Ten hours of steady weather by the minute, in two batches, and one row of an unknown plant.
fn frame() -> Input {
    let rows = 0..601;
    let constant = |value: f64| Arc::new(Float64Array::from(vec![value; 601])) as ArrayRef;
    let times = TimestampSecondArray::from_iter_values(rows.clone().map(|row| 1_717_200_000 + 60 * row));
    let plants = StringArray::from_iter_values(rows.map(|row| if row < 600 { "p" } else { "q" }));
    let batch = RecordBatch::try_from_iter([
        ("time", Arc::new(times.with_timezone("+02:00")) as ArrayRef),
        ("plant", Arc::new(plants)),
        ("poa_global", constant(800.0)),
        ("temp_air", constant(25.0)),
        ("wind_speed", constant(3.0)),
    ])
    .unwrap();
    Input::batches("frame", vec![batch.slice(0, 300), batch.slice(300, 301)])
}

#[test]
fn batches_in_memory_give_the_rows_of_a_run() {
    let computed = run_in_memory(&fleet(), &[frame()], 0, &Unwatched).unwrap();
    let hours = Hourly::from_batch(&latest(Table::Hourly, &computed.tables[&Table::Hourly], false).unwrap()).unwrap();
    assert_eq!((hours.len(), hours[0].hour.to_string().as_str()), (10, "2024-06-01T00:00:00Z"));
    assert!(hours.iter().all(|hour| (hour.temp_noct_2p - 41.83).abs() < 1e-9));
    assert!(Reject::from_batch(&computed.tables[&Table::Rejects][0]).unwrap()[0].reason.contains("unknown plant"));

    let folder = tempfile::tempdir().unwrap();
    let ran =
        run(&fleet(), &[frame()], &RunOptions { out: folder.path(), replace: false, now: 0 }, &Unwatched).unwrap();
    assert_eq!((ran.account.rows(), ran.account.rejected()), (601, 1));
    let store = Store::open(folder.path().to_str().unwrap(), &Default::default(), false).unwrap();
    for (&table, batches) in &computed.tables {
        let stored = store.batches(&store.files(table).unwrap(), &Selection::default()).unwrap();
        assert_eq!(latest(table, batches, true).unwrap(), latest(table, &stored, true).unwrap(), "{}", table.name());
    }
}

#[test]
fn a_cancelled_run_writes_nothing() {
    struct Cancelling;
    impl Progress for Cancelling {
        fn is_cancelled(&self) -> bool {
            true
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let outcome = run(&fleet(), &[frame()], &RunOptions { out: folder.path(), replace: false, now: 0 }, &Cancelling);
    assert!(matches!(outcome, Err(EngineError::Cancelled)));
    assert!(!folder.path().join("readings").exists());
}
