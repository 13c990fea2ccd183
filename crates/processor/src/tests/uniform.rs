//! Long stretches of like readings take quick ways through each stage, which must change nothing.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use pvtherm_model::Channel::*;
use pvtherm_model::Plant;
use pvtherm_model::time::SECOND;

use super::clocks::dense;
use super::*;

const CHANNELS: [Channel; 5] = [PoaGlobal, TempAir, WindSpeed, TempModule, Power];
const DAYS: i64 = 5;
const ARRAYS: [&str; 2] =
    ["noct = 45", "noct = 45, noct_2p = 'a-si', rated_power = 2000, gamma = -0.004, mounting = 'close_roof'"];

/// With `is_fitted`, it has the dynamic model.
fn plant(zone: &str, keys: &str, is_fitted: bool) -> Plant {
    let text =
        format!("[[plant]]\nid = 'p'\ntimezone = '{zone}'\narray = [{{ id = 'a', kind = 'flat_plate', {keys} }}]");
    let mut plant = Plant::clone(Fleet::parse("fleet.toml", &text).unwrap().plant("p").unwrap());
    if is_fitted {
        let fitted = &mut plant.arrays[0].parameters;
        [fitted.dynamic_u0, fitted.dynamic_u1, fitted.dynamic_sky_loss, fitted.dynamic_tau] = [25.0, 4.0, 50.0, 6.0];
    }
    plant
}

/// From `minute` on and for `minutes`, a channel has `value`. Without a channel, the logger is silent.
#[derive(Clone, Copy, Debug)]
struct Trouble {
    channel: Option<Channel>,
    minute: i64,
    minutes: i64,
    value: f64,
}

fn any_trouble() -> impl Strategy<Value = Trouble> {
    let value = select(&[f64::NAN, f64::NAN, -3.0, 0.0, 30.0, 58.0][..]);
    (prop::option::weighted(0.8, select(&CHANNELS[..])), 0..DAYS * 1440, select(&[1, 25, 200, 3000][..]), value)
        .prop_map(|(channel, minute, minutes, value)| Trouble { channel, minute, minutes, value })
}

/// One logger's instants, every `step` seconds.
fn logged(channels: &[Channel], step: i64, troubles: &[Trouble]) -> Readings {
    let mut readings = Readings::default();
    for second in (7..DAYS * 86_400).step_by(step as usize) {
        let minute = second / 60;
        let trouble = |channel: Option<Channel>| {
            let is_now = |trouble: &&Trouble| (trouble.minute..trouble.minute + trouble.minutes).contains(&minute);
            troubles.iter().filter(is_now).find(|trouble| trouble.channel == channel)
        };
        let value = |&channel: &Channel| (channel, trouble(Some(channel)).map_or(dense(channel, minute), |t| t.value));
        if trouble(None).is_none() {
            add(&mut readings, "a", 0.0, &channels.iter().map(value).collect::<Vec<_>>());
            *readings.columns.time.last_mut().unwrap() += second * SECOND;
        }
    }
    readings
}

/// Its rows, what it explains, and its state before the end.
fn in_batches_of(rows: usize, plant: &Plant, readings: &Readings) -> (Vec<String>, String, String) {
    let mut processor = PlantProcessor::new(plant.clone().into());
    let mut tables = Tables::default();
    for start in (0..readings.len()).step_by(rows) {
        let batch = readings.columns.slice(start..readings.len().min(start + rows));
        let watermark = batch.time[batch.len() - 1] + 1;
        processor.push(&readings.streams, batch);
        processor.advance(watermark, &mut tables);
    }
    let state = serde_json::to_string(&processor.arrays).unwrap();
    let (_, explanations) = processor.finish_explained(&mut tables);
    (describe(tables), format!("{explanations:?}"), state)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn days_at_a_time_give_what_single_readings_do(
        others in prop::sample::subsequence(&CHANNELS[2..], 0..=3),
        step in select(&[120, 287, 900][..]),
        troubles in prop::collection::vec(any_trouble(), 0..5),
        keys in select(&ARRAYS[..]),
        zone in select(&["UTC", "+05:45"][..]),
        is_fitted: bool,
    ) {
        let plant = plant(zone, keys, is_fitted);
        let readings = logged(&[&CHANNELS[..2], &others].concat(), step, &troubles);
        let (rows, explained, state) = in_batches_of(1000, &plant, &readings);
        let (single_rows, single_explained, single_state) = in_batches_of(1, &plant, &readings);
        prop_assert_eq!(rows.iter().zip(&single_rows).find(|(row, single)| row != single), None);
        prop_assert_eq!((rows.len(), explained, state), (single_rows.len(), single_explained, single_state));
    }
}
