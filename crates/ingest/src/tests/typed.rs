//! Batches of stamps and numbers read as their text does.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampSecondArray};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::bytes::transcode::batch_text;

/// Zones, each with a time (s) at which its clocks change: back, forward, by half an hour, and by a whole day.
const CHANGES: [(&str, i64); 5] = [
    ("Europe/Madrid", 1_729_990_800),
    ("Europe/Madrid", 1_711_846_800),
    ("Australia/Lord_Howe", 1_712_415_600),
    ("Pacific/Apia", 1_325_239_200),
    ("-07:00", 1_717_200_000),
];

/// The minutes since the last row or no time at all, the array, and a value.
type Row = (Option<i64>, Option<&'static str>, Option<f64>);

fn any_row() -> impl Strategy<Value = Row> {
    let minutes = prop_oneof![40 => Just(Some(40)), 1 => Just(Some(0)), 1 => Just(Some(-3000)), 1 => Just(Some(3000)), 1 => Just(None)];
    let array = prop_oneof![30 => Just(Some("a")), 1 => select(&[None, Some(""), Some(" a"), Some("b")][..])];
    let odd = select(&[None, Some(-9999.0), Some(999.0), Some(6000.0), Some(f64::INFINITY)][..]);
    (minutes, array, prop_oneof![20 => (-60.0..1400.0).prop_map(Some), 1 => odd])
}

fn batch(mut time: i64, has_zone: bool, rows: &[Row]) -> RecordBatch {
    let stamp = |(minutes, _, _): &Row| {
        time += 60 * (*minutes)?;
        Some(time)
    };
    let stamps =
        rows.iter().map(stamp).collect::<TimestampSecondArray>().with_timezone_opt(has_zone.then_some("+00:00"));
    let values: ArrayRef = Arc::new(rows.iter().map(|row| row.2).collect::<Float64Array>());
    let arrays: ArrayRef = Arc::new(rows.iter().map(|row| row.1).collect::<StringArray>());
    let columns = [("time", Arc::new(stamps) as ArrayRef), ("array", arrays), ("dni", values.clone()), ("ghi", values)];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// Each reading with its array, and the lines of rejects.
fn outcome(fleet: &Fleet, input: &Input) -> (Vec<String>, Vec<String>, Vec<i64>) {
    let parsed = read_all(input, &fleet.sources[0], &Context::for_files(fleet, 0), u64::MAX).unwrap();
    let order = parsed.readings.columns.order_by_time();
    let arrays = order.iter().map(|&row| parsed.readings.stream_of(row as usize).array.to_string()).collect();
    (describe(&parsed), arrays, parsed.rejects.iter().map(|reject| reject.line).collect())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn batches_read_as_their_text_over_any_change_of_the_clocks(
        (zone, change) in select(&CHANGES[..]),
        has_zone: bool,
        source in select(&["", "time = { label = 'end', interval = '10m' }"][..]),
        rows in prop::collection::vec(any_row(), 200..300),
    ) {
        let fleet = fleet(zone, source);
        // In a text, a first row without a time could be a row of the header.
        let rows = [&[(Some(0), Some("a"), None)], &rows[..]].concat();
        let batch = batch(change - 4 * 86_400, has_zone, &rows);
        let text = [b"time,array,dni,ghi\n".to_vec(), batch_text(&batch).unwrap()].concat();
        let expected = outcome(&fleet, &Input::bytes("sample", text));
        prop_assert!(expected.0.len() > 100);
        prop_assert_eq!(outcome(&fleet, &Input::batches("sample", vec![batch])), expected);
    }
}
