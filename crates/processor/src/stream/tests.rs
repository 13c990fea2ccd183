use std::collections::BTreeMap;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pvtherm_model::Channel::*;
use pvtherm_model::tables::{Derived, Tables};
use pvtherm_model::time::{HOUR, MINUTE};
use pvtherm_model::{Fleet, Readings, for_each_derived};

use super::{Input, Partition};
use crate::tests::{add, describe, fleet, process, simulated};

const FLAT: &str = "{ id = 'a', kind = 'flat_plate', noct = 45 }";

/// A partition with its topics in memory.
struct Harness {
    fleet: Arc<Fleet>,
    partition: Partition,
    log: Vec<Readings>,
    state: BTreeMap<String, Vec<u8>>,
    written: Tables,
    /// Rows settled before their commit.
    early: Tables,
    late: u64,
    now: i64,
}

impl Harness {
    fn new(fleet: Fleet) -> Self {
        let (partition, log, state, written, early) = Default::default();
        let mut harness = Self { fleet: Arc::new(fleet), partition, log, state, written, early, late: 0, now: HOUR };
        harness.crash();
        harness
    }

    fn deliver(&mut self, offsets: std::ops::Range<i64>) {
        offsets.for_each(|offset| {
            self.partition.receive(offset, Input::Readings(Box::new(self.log[offset as usize].clone())), 0, self.now)
        });
    }

    fn send(&mut self, readings: Readings) {
        self.log.push(readings);
        self.deliver(self.log.len() as i64 - 1..self.log.len() as i64);
        if self.log.len().is_multiple_of(3) {
            while self.partition.settle_next(self.now, &mut self.early) {}
        }
    }

    fn send_minutes(&mut self, array: &str, minutes: std::ops::Range<i32>) {
        let mut readings = Readings::default();
        let values: &[_] = if array.is_empty() { &[(TempAir, 20.0), (WindSpeed, 1.0)] } else { &[(PoaGlobal, 800.0)] };
        minutes.for_each(|minute| add(&mut readings, array, minute.into(), values));
        self.send(readings);
        self.commit();
    }

    fn commit(&mut self) {
        self.now += MINUTE / 6;
        let commit = self.partition.take_commit(self.now, MINUTE).unwrap();
        for record in commit.state {
            match record.value {
                Some(value) => self.state.insert(record.key, value),
                None => self.state.remove(&record.key),
            };
        }
        self.late += commit.counts.late;
        for mut tables in [std::mem::take(&mut self.early), commit.tables] {
            self.written.readings.readings.append(tables.readings.readings);
            for_each_derived!(all in self.written, rows in tables => { all.append(rows) });
        }
    }

    /// Loses all that is not committed, restores, and reads the rest of the log again.
    fn crash(&mut self) {
        self.early = Tables::default();
        self.partition = Partition::restore(self.state.clone(), self.now).unwrap();
        self.deliver(self.partition.replay_range());
        self.partition.adopt(self.fleet.clone(), self.now);
        self.deliver(self.partition.next_offset()..self.log.len() as i64);
    }

    /// Lets every logger time out that has not been heard for `quiet`.
    fn expire(&mut self, quiet: i64) {
        self.partition.expire(self.now - quiet, self.now);
        self.commit();
    }

    fn latest(&self) -> Tables {
        let mut tables = self.written.clone();
        for_each_derived!(rows in tables => {
            rows.sort_by_key(|row| (row.key(), -row.revision()));
            assert!(rows.is_sorted_by(|a, b| a.key() != b.key() || a.revision() != b.revision()), "a revision is doubled");
            rows.dedup_by_key(|row| row.key());
            *rows = rows.drain(..).filter(|row| !row.is_retracted()).map(|row| row.revised(0, false)).collect();
        });
        tables
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// Each step sends some rows, perhaps reversed or twice, and then commits, crashes or falls idle.
    #[test]
    fn batches_restarts_and_idle_times_change_no_result(is_hcpv: bool, may_idle: bool, steps in prop::collection::vec((1..60usize, any::<bool>(), 0..8), 40)) {
        let fleet = fleet("latitude = 35\nlongitude = 0", if is_hcpv { "{ id = 'a', kind = 'hcpv', preset = 'jaen-700x', rho = 0.01 }" } else { FLAT });
        let readings = simulated(is_hcpv, 8, |day, channel, value| if channel == TempModule && day > 5.0 { value + 6.0 } else { value });
        let (expected, mut harness) = (describe(process(&fleet, &readings)), Harness::new(fleet));
        let mut sent = 0;
        for &(size, is_reversed, then) in steps.iter().cycle() {
            let mut rows: Vec<u32> = (sent..readings.len().min(sent + 2 * size)).map(|row| row as u32).collect();
            sent += rows.len();
            if rows.is_empty() {
                break;
            } else if is_reversed {
                rows.reverse();
            }
            (0..=usize::from(then == 0)).for_each(|_| harness.send(Readings { streams: readings.streams.clone(), columns: readings.columns.take(&rows) }));
            match then {
                1 | 2 => harness.crash(),
                3 if may_idle => harness.expire(0),
                4..7 => harness.commit(),
                _ => {}
            }
        }
        harness.expire(0);
        prop_assert_eq!((harness.late, harness.written.readings.len()), (0, readings.len()));
        let found = describe(if may_idle { harness.latest() } else { harness.written });
        prop_assert_eq!((found.len(), found.iter().zip(&expected).find(|(a, b)| a != b)), (expected.len(), None));
    }
}

#[test]
fn the_slowest_logger_holds_the_plant_back_until_it_times_out() {
    let mut harness = Harness::new(fleet("", FLAT));
    harness.send_minutes("a", 0..300);
    assert_eq!(harness.written.rows(), 0, "no logger has sent air temperature yet");
    harness.send_minutes("", 0..76);
    assert_eq!(harness.written.hourly.len(), 1);
    harness.now += HOUR;
    harness.send_minutes("a", 300..310);
    harness.expire(30 * MINUTE);
    assert_eq!((harness.written.hourly.len(), harness.written.flat_samples.len()), (2, 294));
    harness.send_minutes("", 76..310);
    assert_eq!(harness.late, 299 - 76);
}

#[test]
fn a_resent_upload_is_dropped_behind_the_watermark_also_after_a_restart() {
    let mut harness = Harness::new(fleet("", FLAT));
    for minutes in [0..60, 60..120] {
        harness.send_minutes("a", minutes.clone());
        harness.send_minutes("", minutes);
    }
    harness.crash();
    harness.send_minutes("a", 0..60);
    assert_eq!(harness.late, 0);
    harness.send_minutes("a", 0..59);
    assert_eq!(harness.late, 59);
}

#[test]
fn a_replay_uses_the_settings_that_the_rows_were_made_with() {
    let mut harness = Harness::new(fleet("", FLAT));
    for minutes in [0..60, 60..120] {
        harness.send_minutes("a", minutes.clone());
        harness.send_minutes("", minutes);
    }
    harness.fleet = Arc::new(fleet("[stream]\nlateness = '0s'", FLAT));
    harness.crash();
    harness.expire(0);
    assert_eq!((harness.written.readings.len(), harness.written.flat_samples.len()), (240, 120));
}
