//! Evenly spaced readings with the same flags take a fast path through each stage, which must give the same rows.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use pvtherm_model::Channel::*;
use pvtherm_model::Plant;
use pvtherm_model::time::SECOND;

use super::clocks::dense;
use super::*;

const CHANNELS: [Channel; 5] = [PoaGlobal, TempAir, WindSpeed, TempModule, Power];
const SITE: &str = "latitude = 40\nlongitude = 0\nwind_height = 10";
const DAYS: i64 = 5;
const ARRAYS: [&str; 4] = [
    "kind = 'hcpv', preset = 'jaen-700x'",
    "kind = 'flat_plate', wind_height = 2, tracker = {}",
    "kind = 'flat_plate', noct = 45, tilt = 30, azimuth = 180",
    "kind = 'flat_plate', noct = 45, noct_2p = 'a-si', rated_power = 2000, gamma = -0.004, mounting = 'close_roof'",
];

/// With `is_fitted`, it has the dynamic model.
fn plant(zone: &str, keys: &str, is_fitted: bool) -> Plant {
    let text = format!("[[plant]]\nid = 'p'\ntimezone = '{zone}'\n{SITE}\narray = [{{ id = 'a', {keys} }}]");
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

/// How a logger's rows come.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Instants,
    Means,
    Horizontal,
    /// With the rows of a weather model for the middle day.
    BesideModel,
}

/// One logger's rows, every `step` seconds. The irradiance is sent as direct too, for a concentrator.
fn logged(kind: Kind, channels: &[Channel], step: i64, troubles: &[Trouble]) -> Readings {
    let mut readings = Readings::default();
    for second in (7..DAYS * 86_400).step_by(step as usize) {
        let minute = second / 60;
        let trouble = |channel: Option<Channel>| {
            let is_now = |trouble: &&Trouble| (trouble.minute..trouble.minute + trouble.minutes).contains(&minute);
            troubles.iter().filter(is_now).find(|trouble| trouble.channel == channel)
        };
        let value = |&channel: &Channel| (channel, trouble(Some(channel)).map_or(dense(channel, minute), |t| t.value));
        if trouble(None).is_none() {
            let mut values: Vec<_> = channels.iter().map(value).collect();
            if kind == Kind::Horizontal {
                values[0].0 = Ghi;
            } else {
                values.push((Dni, values[0].1));
            }
            add(&mut readings, "a", 0.0, &values);
            *readings.columns.time.last_mut().unwrap() += second * SECOND;
            *readings.columns.interval.last_mut().unwrap() = if kind == Kind::Means { 1000 * step as u32 } else { 0 };
        }
        if kind == Kind::BesideModel && minute / 1440 == DAYS / 2 && second % 3600 < step {
            add(&mut readings, "", 0.0, &[(Ghi, dense(PoaGlobal, minute)), (TempAir, 21.0), (Modelled, 1.0)]);
            *readings.columns.time.last_mut().unwrap() += (second + 1) * SECOND;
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
    let state = serde_json::to_string(
        &processor.arrays.iter().map(|array| (&array.running, &array.learned)).collect::<Vec<_>>(),
    )
    .unwrap();
    let (_, explanations) = processor.finish_explained(&mut tables);
    (describe(tables), format!("{explanations:?}"), state)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn days_at_a_time_give_what_single_readings_do(
        others in prop::sample::subsequence(&CHANNELS[2..], 0..=3),
        step in select(&[120, 287, 900][..]),
        troubles in prop::collection::vec(any_trouble(), 0..5),
        keys in select(&ARRAYS[..]),
        zone in select(&["UTC", "+05:45"][..]),
        is_fitted: bool,
        kind in select(&[Kind::Instants, Kind::Instants, Kind::Instants, Kind::Means, Kind::Horizontal, Kind::BesideModel][..]),
    ) {
        let plant = plant(zone, keys, is_fitted);
        let readings = logged(kind, &[&CHANNELS[..2], &others].concat(), step, &troubles);
        let (rows, explained, state) = in_batches_of(1000, &plant, &readings);
        let (single_rows, single_explained, single_state) = in_batches_of(1, &plant, &readings);
        prop_assert_eq!(rows.iter().zip(&single_rows).find(|(row, single)| row != single), None);
        prop_assert_eq!((rows.len(), explained, state), (single_rows.len(), single_explained, single_state));
    }
}
