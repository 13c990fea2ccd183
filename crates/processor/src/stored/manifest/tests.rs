use super::*;

const TABLE: Table = Table::Hourly;

fn stored(manifest: &mut Manifest, readings: Range<i64>, messages: &[i64]) -> Manifest {
    let record = manifest.record(readings, messages.iter().map(|offset| (TABLE, *offset))).unwrap();
    Manifest::find(&BTreeMap::from([(record.key, record.value.unwrap())]).into()).unwrap().unwrap()
}

/// What a transaction stored that took the position from 50 to 60, with rows at the offsets 10 and 11.
fn after_one_transaction() -> Manifest {
    stored(&mut Manifest::starting_at(50), 50..60, &[10, 11])
}

fn audit(manifest: &mut Manifest, log: Range<i64>, committed: &[i64], position: i64) -> Damage {
    let doubted = manifest.in_doubt(TABLE, &log);
    let seen = committed.iter().copied().filter(|offset| doubted.contains(offset)).collect();
    manifest.audit(TABLE, &log, &seen, position)
}

fn damage(lost: &[i64], strays: &[i64]) -> Damage {
    Damage { lost: lost.iter().copied().collect(), strays: strays.iter().copied().collect() }
}

#[test]
fn whole_commits_and_whole_aborts_leave_nothing_to_mend() {
    assert_eq!(audit(&mut after_one_transaction(), 0..15, &[8, 10, 11], 60), Damage::default());
}

#[test]
fn aborted_rows_of_a_committed_position_are_lost() {
    assert_eq!(audit(&mut after_one_transaction(), 0..13, &[8, 10], 60), damage(&[11], &[]));
}

#[test]
fn committed_rows_of_an_aborted_position_are_strays() {
    assert_eq!(audit(&mut after_one_transaction(), 0..17, &[10, 11, 13], 60), damage(&[], &[13]));
    let mut without_rows = stored(&mut after_one_transaction(), 60..70, &[]);
    assert_eq!(audit(&mut without_rows, 0..15, &[10, 11, 13], 70), damage(&[], &[13]));
}

#[test]
fn a_manifest_without_its_position_has_its_rows_completed_and_not_repeated() {
    assert_eq!(audit(&mut after_one_transaction(), 0..13, &[10], 50), damage(&[11], &[10, 11]));
}

#[test]
fn expired_rows_and_those_from_before_the_first_manifest_are_no_damage() {
    assert_eq!(audit(&mut after_one_transaction(), 13..13, &[], 60), Damage::default());
    assert_eq!(audit(&mut Manifest::starting_at(60), 0..13, &[10, 11], 60), Damage::default());
    assert_eq!([60, 61].map(|position| after_one_transaction().is_current(position)), [true, false]);
}

#[test]
fn strays_outlast_restarts_until_their_readings_are_processed() {
    let mut manifest = after_one_transaction();
    audit(&mut manifest, 0..16, &[10, 11, 13], 60);
    manifest.keep_strays_until(80);
    let mut successor = stored(&mut manifest, 60..80, &[16]);
    assert_eq!(audit(&mut successor, 0..18, &[10, 11, 13, 16], 80), damage(&[], &[13]));
    assert!(!stored(&mut successor, 80..81, &[]).has_strays());
}
