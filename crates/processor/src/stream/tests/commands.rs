use std::ops::Range;

use pvtherm_model::PlantId;

use super::*;
use crate::PlantProcessor;
use crate::stream::Action;

const DAYS: usize = 10;

impl Harness {
    fn plant(&self) -> PlantId {
        self.fleet.plants[0].id
    }

    fn command(&mut self, command: Command) {
        self.commands.insert(self.log.len() as i64, command);
        self.send(Readings::default());
    }

    fn send_rows(&mut self, readings: &Readings, rows: Range<usize>) {
        self.send(Readings { streams: readings.streams.clone(), columns: readings.columns.slice(rows) });
        self.commit();
    }

    /// As the job does it, from all of `readings` that the stream has passed.
    fn seed(&self, readings: &Readings, may_be_shorter: bool) -> Vec<Command> {
        let until = self.written.readings.readings.columns.time.iter().max().unwrap() + 1;
        let mut processor = PlantProcessor::new(self.fleet.plants[0].clone());
        let stored = readings.columns.time.partition_point(|time| *time < until);
        processor.push(&readings.streams, readings.columns.slice(0..stored));
        processor.advance(until, &mut Tables::default());
        let seed = Action::Seed { job: 1, since: readings.columns.time[0], until, may_be_shorter };
        Command::with_checkpoint(self.plant(), 1, &processor.to_checkpoint().unwrap(), seed)
    }
}

fn plant_and_readings(is_hcpv: bool) -> (Fleet, Readings) {
    let array = if is_hcpv { "{ id = 'a', kind = 'hcpv', preset = 'jaen-700x', rho = 0.01 }" } else { FLAT };
    (fleet("latitude = 35\nlongitude = 0", array), simulated(is_hcpv, DAYS as _, |_, _, value| value))
}

fn from_time(mut tables: Tables, time: i64) -> Tables {
    for_each_derived!(rows in tables => { rows.retain(|row| row.key().time >= time) });
    Tables { readings: Default::default(), ..tables }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_seeded_plant_gives_the_rows_of_one_run_whatever_comes_meanwhile(is_hcpv: bool, before in 30..200usize, meanwhile in 0..100usize, crashes: [bool; 3]) {
        let (fleet, readings) = plant_and_readings(is_hcpv);
        let per_day = readings.len() / DAYS;
        let expected = process(&fleet, &readings);
        let mut harness = Harness::new(fleet);
        let [began, prepared, seeded] = [6 * per_day, 6 * per_day + before, 6 * per_day + before + meanwhile];
        harness.send_rows(&readings, began..prepared);
        harness.command(Command { plant: harness.plant(), action: Action::PrepareSeed { job: 1 } });
        harness.commit();
        let commands = harness.seed(&readings, false);
        harness.send_rows(&readings, prepared..seeded);
        for (command, crashes) in commands.into_iter().zip(crashes) {
            harness.command(command);
            if crashes {
                harness.crash();
            }
            harness.commit();
        }
        if crashes[2] {
            harness.crash();
        }
        for first in (seeded..readings.len()).step_by(50) {
            harness.send_rows(&readings, first..readings.len().min(first + 50));
        }
        harness.expire(0);
        let next_day = readings.columns.time[8 * per_day];
        let found = harness.latest();
        let samples = |tables: &Tables| tables.flat_samples.len() + tables.hcpv_samples.len();
        prop_assert_eq!(samples(&found), samples(&from_time(expected.clone(), readings.columns.time[began])));
        prop_assert_eq!(describe(from_time(found, next_day)), describe(from_time(expected, next_day)));
    }
}

#[test]
fn a_seed_with_less_history_is_taken_only_if_it_may_be() {
    let (fleet, readings) = plant_and_readings(false);
    let recent = Readings {
        streams: readings.streams.clone(),
        columns: readings.columns.slice(readings.len() / 2..readings.len()),
    };
    for (may_be_shorter, outcome) in [(false, "shorter"), (true, "taken")] {
        let mut harness = Harness::new(fleet.clone());
        harness.send_rows(&readings, 0..readings.len() * 3 / 4);
        harness.command(Command { plant: harness.plant(), action: Action::PrepareSeed { job: 1 } });
        harness.seed(&recent, may_be_shorter).into_iter().for_each(|command| harness.command(command));
        let seeds = harness.partition.take_commit(harness.now, MINUTE).unwrap().seeds;
        assert_eq!(seeds.iter().map(|(_, outcome)| outcome.name()).collect::<Vec<_>>(), [outcome]);
    }
}

#[test]
fn a_forgotten_plant_leaves_no_key_and_starts_afresh() {
    let (fleet, readings) = plant_and_readings(false);
    let first_days =
        Readings { streams: readings.streams.clone(), columns: readings.columns.slice(0..readings.len() / 5) };
    let expected = describe(process(&fleet, &first_days));
    let mut harness = Harness::new(fleet);
    harness.send_rows(&readings, 0..readings.len() / 2);
    harness.command(Command { plant: harness.plant(), action: Action::Forget });
    harness.commit();
    assert_eq!(harness.state.keys().collect::<Vec<_>>(), ["position"]);
    harness.written = Tables::default();
    harness.crash();
    harness.send_rows(&first_days, 0..first_days.len());
    harness.expire(0);
    assert_eq!(describe(harness.latest()), expected);
}
