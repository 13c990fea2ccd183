mod commands;
mod edits;
mod reviews;
mod upkeep;

use std::collections::BTreeMap;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pvtherm_model::Channel::*;
use pvtherm_model::tables::{Derived, Tables};
use pvtherm_model::time::{HOUR, MINUTE};
use pvtherm_model::{Fleet, Readings, for_each_derived};

use super::{Command, Input, Partition};
use crate::tests::clocks::{RATED, any_logging, dense, on_own_clocks, send};
use crate::tests::{START, add, describe, fleet, process, simulated};

const FLAT: &str = "{ id = 'a', kind = 'flat_plate', noct = 45 }";

/// A partition with its topics in memory.
struct Harness {
    fleet: Arc<Fleet>,
    partition: Partition,
    log: Vec<Readings>,
    /// By offset, in place of the log's empty readings there.
    commands: BTreeMap<i64, Command>,
    state: BTreeMap<String, Vec<u8>>,
    written: Tables,
    /// Rows settled before their commit.
    early: Tables,
    late: u64,
    now: i64,
    /// The bytes of snapshots that a commit may hold.
    room: usize,
}

impl Harness {
    fn new(fleet: Fleet) -> Self {
        let (partition, log, state, written, early) = Default::default();
        let mut harness = Self {
            fleet: Arc::new(fleet),
            partition,
            log,
            commands: BTreeMap::new(),
            state,
            written,
            early,
            late: 0,
            now: HOUR,
            room: usize::MAX,
        };
        harness.crash();
        harness
    }

    fn deliver(&mut self, offsets: std::ops::Range<i64>) {
        for offset in offsets {
            let readings = || Input::Readings(Box::new(self.log[offset as usize].clone()));
            let input = self.commands.get(&offset).cloned().map_or_else(readings, Input::Command);
            self.partition.receive(offset, input, 0, self.now);
        }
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
        self.partition.limit_snapshots(self.room);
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

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// The meter is shared, and any logger may be on change or have gaps.
    #[test]
    fn batches_and_restarts_change_nothing_with_channels_on_their_own_clocks(
        loggings in prop::array::uniform5(any_logging()),
        is_counted: bool,
        is_held: bool,
        gaps in prop::collection::vec((0..5u32, 0..4000i64, 1..900i64), 0..6),
        steps in prop::collection::vec((1..120usize, 0..6), 30),
    ) {
        let sources = if is_held { "[[source]]\nid = 'poa_global'\nhold = '3h'\n[[source]]\nid = 'temp_air'\nhold = '2h'" } else { "" };
        let fleet = fleet(&format!("{sources}\n[stream]\nlateness = '0s'"), &format!("{RATED}, {}", RATED.replace("'a',", "'b',")));
        let mut readings = on_own_clocks(loggings, is_counted, 3);
        let is_sent = |row: &u32| {
            let minute = (readings.columns.time[*row as usize] - START) / MINUTE;
            let logger = readings.columns.stream[*row as usize] % 5;
            !gaps.iter().any(|&(silent, start, length)| logger == silent && (start..start + length).contains(&minute))
        };
        readings.columns = readings.columns.take(&(0..readings.len() as u32).filter(is_sent).collect::<Vec<_>>());
        let expected = describe(process(&fleet, &readings));
        let mut harness = Harness::new(fleet);
        let mut sent = 0;
        for &(size, then) in steps.iter().cycle() {
            let rows = sent..readings.len().min(sent + size);
            sent = rows.end;
            if rows.is_empty() {
                break;
            }
            harness.send(Readings { streams: readings.streams.clone(), columns: readings.columns.slice(rows) });
            match then {
                0 => harness.crash(),
                1 if readings.columns.time.get(sent).is_some_and(|next| *next > readings.columns.time[sent - 1]) => harness.expire(0),
                _ => harness.commit(),
            }
        }
        harness.expire(0);
        let found = describe(harness.latest());
        prop_assert_eq!((harness.late, found.len(), found.iter().zip(&expected).find(|(a, b)| a != b)), (0, expected.len(), None));
    }
}

/// After a jump, samples wait that were free to go before it. A replay must still pass those that are written.
#[test]
fn a_crash_while_a_possible_spike_holds_samples_back_doubles_none() {
    const JUMP: usize = 8;
    let message = |number: usize| {
        let mut readings = Readings::default();
        let module = if number < JUMP { 35.0 } else { 60.0 };
        add(
            &mut readings,
            "a",
            600.0 + 15.0 * number as f64,
            &[(PoaGlobal, 800.0), (TempAir, 20.0), (TempModule, module)],
        );
        readings
    };
    let rows_with = |crashes: &[usize]| {
        let mut harness = Harness::new(fleet("", FLAT));
        for number in 0..2 * JUMP {
            harness.send(message(number));
            harness.commit();
            harness.now = HOUR; // No snapshot falls due.
            if crashes.contains(&number) {
                harness.crash();
                harness.commit();
                harness.crash();
            }
        }
        harness.now += HOUR;
        harness.expire(0);
        let (parts, others): (Vec<_>, Vec<_>) = harness.state.into_keys().partition(|key| key.starts_with("part/"));
        assert_eq!(parts.len(), 4, "its description and its array's three parts");
        (others, describe(harness.written))
    };
    let (keys, expected) = rows_with(&[]);
    assert_eq!(keys, ["plant/0000/p", "position"]);
    for number in 0..2 * JUMP {
        assert_eq!(rows_with(&[number]), (keys.clone(), expected.clone()), "a crash after message {number}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// Loggers send one reading at a time, and the processor crashes after most commits.
    #[test]
    fn a_replay_stops_where_its_predecessor_did_among_jumps_and_gaps(
        loggings in prop::array::uniform5(any_logging()),
        is_counted: bool,
        troubles in prop::collection::vec(0..12, 37),
        steps in prop::collection::vec(0..4, 23),
    ) {
        let fleet = fleet("[stream]\nlateness = '0s'", &format!("{RATED}, {}", RATED.replace("'a',", "'b',")));
        let mut readings = on_own_clocks(loggings, is_counted, 1);
        let trouble = |row: usize| troubles[row % troubles.len()];
        for channel in [TempAir, TempModule] {
            let values = readings.columns.values[channel as usize].iter_mut().enumerate();
            values.filter(|(row, _)| trouble(*row) == 0).for_each(|(_, value)| *value += 25.0);
        }
        let sent: Vec<u32> = (0..readings.len().min(400)).filter(|row| trouble(*row) != 1).map(|row| row as u32).collect();
        readings.columns = readings.columns.take(&sent);
        let expected = describe(process(&fleet, &readings));
        let mut harness = Harness::new(fleet);
        for (row, &then) in (0..readings.len()).zip(steps.iter().cycle()) {
            harness.send(Readings { streams: readings.streams.clone(), columns: readings.columns.slice(row..row + 1) });
            if then > 0 {
                harness.commit();
            }
            if then > 1 {
                harness.crash();
            }
        }
        harness.expire(0);
        let found = describe(harness.written);
        prop_assert_eq!((harness.late, found.len(), found.iter().zip(&expected).find(|(a, b)| a != b)), (0, expected.len(), None));
    }
}

/// Runs on the clock for six hours with default settings: weather by the minute, and an hour's mean `delay` minutes after its end.
fn late_readings_of_a_live_hourly_logger(sources: &str, delay: i64, is_mean: bool) -> u64 {
    let mut harness = Harness::new(fleet(sources, RATED));
    for minute in 0..=360 + delay {
        harness.now = START + minute * MINUTE;
        let mut readings = Readings::default();
        send(&mut readings, "fast", "", minute, 0, &[(PoaGlobal, dense(PoaGlobal, 400 + minute))]);
        if minute - delay >= 60 && (minute - delay) % 60 == 0 {
            send(
                &mut readings,
                "slow",
                "",
                minute - delay - 60,
                if is_mean { 60 } else { 0 },
                &[(TempAir, 20.0 + minute as f64 / 100.0)],
            );
        }
        harness.send(readings);
        harness.expire(30 * MINUTE);
    }
    assert!(harness.written.hourly.iter().filter(|hour| hour.valid).count() >= 3);
    harness.late
}

#[test]
fn a_live_hourly_logger_is_not_late() {
    let declared = "[[source]]\nid = 'fast'\nplant = 'p'\n[[source]]\nid = 'slow'\nplant = 'p'\ntime = { label = 'end', interval = '1h' }";
    for (sources, delay, is_mean) in [(declared, 1, true), (declared, 25, true), ("", 5, true), ("", 5, false)] {
        assert_eq!(late_readings_of_a_live_hourly_logger(sources, delay, is_mean), 0, "{sources} {delay} {is_mean}");
    }
}

#[test]
fn a_sources_own_timeout_holds_its_plant_for_a_daily_batch() {
    for (timeout, late) in [("timeout = '2d'", false), ("", true)] {
        let sources = format!("[[source]]\nid = 'fast'\nplant = 'p'\n[[source]]\nid = 'batch'\nplant = 'p'\n{timeout}");
        let mut harness = Harness::new(fleet(&sources, RATED));
        for minute in (10..=2880).step_by(10) {
            harness.now = START + minute * MINUTE;
            let mut readings = Readings::default();
            send(&mut readings, "fast", "", minute, 0, &[(PoaGlobal, dense(PoaGlobal, minute))]);
            for hour in (minute - 1440..minute).step_by(60).filter(|_| minute % 1440 == 0) {
                send(&mut readings, "batch", "", hour, 60, &[(TempAir, dense(TempAir, hour))]);
            }
            harness.send(readings);
            harness.expire(30 * MINUTE);
        }
        assert_eq!(harness.late > 0, late);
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

#[test]
fn a_fleet_wide_edit_is_saved_plant_by_plant_through_crashes_and_changes_no_row() {
    const PLANTS: usize = 12;
    let fleet_of = |more: &str| {
        let array = FLAT.replace("noct", &format!("{more}noct"));
        let plant = |number| format!("[[plant]]\nid = 'p{number}'\ntimezone = 'UTC'\narray = [{array}]\n");
        Fleet::parse("fleet", &(0..PLANTS).map(plant).collect::<String>()).unwrap()
    };
    let hour_of_all = |hour: i32| {
        let parts = (0..PLANTS).map(|number| {
            let mut readings = Readings::default();
            for minute in 60 * hour..60 * (hour + 1) {
                add(&mut readings, "a", minute.into(), &[(PoaGlobal, 800.0), (TempAir, 20.0)]);
            }
            readings.streams.iter_mut().for_each(|stream| stream.plant = format!("p{number}").as_str().into());
            readings
        });
        parts.collect::<Vec<_>>()
    };
    let rows_with = |room: usize| {
        let mut harness = Harness::new(fleet_of(""));
        hour_of_all(0).into_iter().for_each(|readings| harness.send(readings));
        harness.commit();
        harness.room = room;
        harness.fleet = Arc::new(fleet_of("accept = ['2001-01-01'], "));
        let mut most_saved = 0;
        for hour in 1..20 {
            let before = harness.state.clone();
            harness.crash();
            hour_of_all(hour).into_iter().for_each(|readings| harness.send(readings));
            harness.commit();
            let changed = harness.state.iter().filter(|(key, value)| before.get(*key) != Some(value));
            most_saved = most_saved.max(changed.filter(|(key, _)| !key.starts_with("part/")).count());
        }
        (0..PLANTS).for_each(|_| harness.expire(0));
        (most_saved, harness.late, describe(harness.latest()))
    };
    let (saved_at_once, _, expected) = rows_with(usize::MAX);
    assert_eq!(saved_at_once, PLANTS + 1);
    assert_eq!(rows_with(1), (2, 0, expected), "one plant and the position");
}
