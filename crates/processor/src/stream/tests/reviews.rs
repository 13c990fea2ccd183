//! What is needed only at the end of a day stays out of memory, and out of the snapshots in between.

use super::*;

#[test]
fn review_state_is_on_disk_between_days_and_after_a_restore_and_is_written_once_a_day() {
    let readings = simulated(false, 3, |_, _, value| value);
    let mut harness = Harness::new(fleet("", FLAT));
    let mut sent = 0;
    let mut send_until = |harness: &mut Harness, hour: i64| {
        let until = readings.columns.time.partition_point(|time| *time < START + hour * HOUR);
        let columns = readings.columns.slice(std::mem::replace(&mut sent, until)..until);
        harness.send(Readings { streams: readings.streams.clone(), columns });
        harness.commit();
        assert_eq!(harness.partition.reviews_in_memory(), 0, "before the snapshot at hour {hour}");
        harness.now += MINUTE;
        harness.commit();
        harness.state.iter().find(|(key, _)| key.contains("review")).map(|(key, value)| (key.clone(), value.clone()))
    };
    let in_the_morning = send_until(&mut harness, 30).unwrap();
    assert!(send_until(&mut harness, 36).unwrap() == in_the_morning);
    harness.crash();
    assert_eq!(harness.partition.reviews_in_memory(), 0);
    assert!(send_until(&mut harness, 42).unwrap() == in_the_morning);
    assert!(send_until(&mut harness, 54).unwrap().1 != in_the_morning.1);
}
