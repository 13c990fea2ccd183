//! Channels on their own clocks.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pvtherm_model::Channel::*;
use pvtherm_model::time::{HOUR, SECOND};

use super::*;

pub(crate) const RATED: &str = "{ id = 'a', kind = 'flat_plate', noct = 45, rated_power = 5000, gamma = -0.004 }";

/// Adds a reading of `source`: an instant, or with `length` (minutes) a mean from `minute` on.
pub(crate) fn send(
    readings: &mut Readings,
    source: &str,
    array: &str,
    minute: i64,
    length: i64,
    values: &[(Channel, f64)],
) {
    add(readings, array, minute as f64 + length as f64 / 2.0, values);
    let row = readings.len() - 1;
    let stream = Stream { source: source.into(), ..readings.stream_of(row) };
    if !readings.streams.contains(&stream) {
        readings.streams.push(stream);
    }
    readings.columns.stream[row] = readings.streams.iter().position(|known| *known == stream).unwrap() as u32;
    readings.columns.interval[row] = length as u32 * 60_000;
}

/// A channel by the minute, for whole days of a cloudless site whose noon is at 12:00.
pub(crate) fn dense(channel: Channel, minute: i64) -> f64 {
    let day = (minute / 1440) as f64;
    let sun =
        (std::f64::consts::TAU * (minute as f64 / 1440.0 - 0.25)).sin().max(0.0).powf(1.5) * (1.0 - 0.07 * (day % 4.0));
    match channel {
        PoaGlobal => 950.0 * sun,
        TempAir => 18.0 + 6.0 * (std::f64::consts::TAU * (minute as f64 / 1440.0 - 0.35)).sin(),
        WindSpeed => 2.0 + (minute as f64 / 400.0).sin(),
        TempModule => dense(TempAir, minute) + 28.0 * sun,
        _ => 0.85 * 5.0 * 950.0 * sun,
    }
}

/// Wh or Wh/m² over these minutes.
pub(crate) fn total(channel: Channel, minutes: std::ops::Range<i64>) -> f64 {
    minutes.map(|minute| dense(channel, minute)).sum::<f64>() / 60.0
}

/// How one channel is logged, in minutes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Logging {
    step: i64,
    shift: i64,
    is_mean: bool,
}

pub(crate) fn any_logging() -> impl Strategy<Value = Logging> {
    (prop::sample::select(&[1, 2, 5, 10, 15, 20, 30, 60][..]), 0..60i64, any::<bool>())
        .prop_map(|(step, shift, is_mean)| Logging { step, shift: shift % step, is_mean })
}

/// Each channel from a logger of its own, in time order. With `is_counted`, the last is a counter.
pub(crate) fn on_own_clocks(loggings: [Logging; 5], is_counted: bool, days: i64) -> Readings {
    let mut readings = Readings::default();
    for (channel, Logging { step, shift, is_mean }) in
        [PoaGlobal, TempAir, WindSpeed, TempModule, Power].into_iter().zip(loggings)
    {
        for minute in (shift..days * 1440).step_by(step as usize) {
            let (length, value) = match channel {
                Power if is_counted => (0, (EnergyTotal, 1e6 + total(Power, 0..minute))),
                _ if is_mean => (step, (channel, total(channel, minute..minute + step) * 60.0 / step as f64)),
                _ => (0, (channel, dense(channel, minute))),
            };
            send(&mut readings, channel.name(), "", minute, length, &[value]);
        }
    }
    readings.columns = readings.columns.take(&readings.columns.order_by_time());
    readings
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn thinned_averaged_and_shifted_channels_keep_the_days_sums(loggings in prop::array::uniform5(any_logging()), is_counted: bool) {
        let tables = process(&fleet("", RATED), &on_own_clocks(loggings, is_counted, 2));
        for (day, row) in (0..2).zip(&tables.daily) {
            let minutes = day * 1440..(day + 1) * 1440;
            prop_assert!((row.irradiation / total(PoaGlobal, minutes.clone()) - 1.0).abs() < 0.01, "{row:?}");
            prop_assert!((row.energy_measured / total(Power, minutes) - 1.0).abs() < 0.01, "{row:?}");
            prop_assert!((row.performance_ratio - 0.85).abs() < 0.0085 && row.all_flags().is_empty(), "{row:?}");
        }
        let inner = || tables.hourly.iter().filter(|hour| (START + 2 * HOUR..START + 46 * HOUR).contains(&hour.hour.0));
        prop_assert_eq!(inner().filter(|hour| hour.valid && !hour.temp_module.is_nan()).count(), 44);
        for hour in inner() {
            let minute = (hour.hour.0 - START) / MINUTE;
            prop_assert!((hour.temp_air - total(TempAir, minute..minute + 60)).abs() < 0.5, "{hour:?}");
        }
    }
}

fn air_of_samples(fleet: &Fleet, readings: &Readings) -> Vec<String> {
    let describe = |sample: &pvtherm_model::tables::FlatSample| {
        let flags = sample.all_flags().text();
        format!("{}{}", sample.temp_air, flags.split(',').find_map(|flag| flag.strip_prefix("temp_air")).unwrap_or(""))
    };
    process(fleet, readings).flat_samples.iter().map(describe).collect()
}

fn sunlit(step: i64, length: i64, until: i64) -> Readings {
    let mut readings = Readings::default();
    (0..until)
        .step_by(step as usize)
        .for_each(|minute| send(&mut readings, "sun", "", minute, length, &[(PoaGlobal, 800.0)]));
    readings
}

#[test]
fn a_slower_signal_is_interpolated_until_a_null_or_an_outage_ends_it() {
    let mut readings = sunlit(30, 0, 420);
    for (minute, value) in [(0, 10.0), (60, 14.0), (120, f64::NAN), (180, 16.0), (360, 18.0)] {
        send(&mut readings, "air", "", minute, 0, &[(TempAir, value)]);
    }
    let expected = "10 12:slower_signal 14 14:slower_signal NaN:empty NaN:empty 16 NaN NaN NaN NaN NaN 18 NaN";
    assert_eq!(air_of_samples(&fleet("", RATED), &readings).join(" "), expected);
}

#[test]
fn a_sample_takes_the_mean_of_a_faster_signal_and_holds_a_slower_mean() {
    let mut faster = sunlit(10, 10, 20);
    (0..20).for_each(|minute| send(&mut faster, "air", "", minute, 1, &[(TempAir, minute as f64 / 2.0)]));
    let samples = process(&fleet("", RATED), &faster).flat_samples;
    assert!((samples[0].temp_air - 2.25).abs() < 1e-9 && (samples[1].temp_air - 7.25).abs() < 1e-9);

    let mut slower = sunlit(30, 0, 120);
    [(0, 10.0), (60, 12.0)]
        .into_iter()
        .for_each(|(minute, value)| send(&mut slower, "air", "", minute, 60, &[(TempAir, value)]));
    assert_eq!(
        air_of_samples(&fleet("", RATED), &slower),
        ["10:slower_signal", "10:slower_signal", "12:slower_signal", "12:slower_signal"]
    );
}

#[test]
fn one_source_can_send_instants_and_means_for_the_same_time() {
    let mut readings = sunlit(5, 0, 120);
    [0, 60].into_iter().for_each(|minute| send(&mut readings, "sun", "", minute, 60, &[(TempAir, 20.0)]));
    let tables = process(&fleet("", RATED), &readings);
    assert_eq!((tables.readings.len(), tables.hourly.iter().filter(|hour| hour.valid).count()), (26, 2));
    assert!((tables.daily[0].irradiation - 1600.0).abs() < 1e-9);
}

#[test]
fn a_value_logged_on_change_stands_for_its_hold_and_no_longer() {
    let fleet = fleet("[[source]]\nid = 'air'\nplant = 'p'\nhold = '100m'", RATED);
    let mut readings = sunlit(45, 0, 280);
    [(0, 10.0), (225, 30.0)]
        .into_iter()
        .for_each(|(minute, value)| send(&mut readings, "air", "", minute, 0, &[(TempAir, value)]));
    assert_eq!(
        air_of_samples(&fleet, &readings).join(" "),
        "10 10:slower_signal 10:slower_signal NaN NaN 30 30:slower_signal"
    );
}

#[test]
fn a_mean_that_straddles_two_hours_counts_in_both_by_its_share() {
    let mut readings = Readings::default();
    for (minute, light) in [(-15, 100.0), (45, 500.0), (105, 900.0)] {
        send(&mut readings, "s", "", 600 + minute, 60, &[(PoaGlobal, light), (TempAir, 20.0)]);
    }
    let hours: Vec<_> =
        process(&fleet("", RATED), &readings).hourly.iter().map(|hour| (hour.valid, hour.irradiation)).collect();
    assert_eq!(hours, [(false, 100.0), (true, 200.0), (true, 600.0), (false, 900.0)]);
}

#[test]
fn lone_spikes_are_flagged_and_steps_are_not() {
    let mut readings = Readings::default();
    let values = [60.0, 20.0, 21.0, 85.0, 22.0, 23.0, 40.0, 41.0, 41.0, 42.0, -20.0];
    for (step, value) in (0..).zip(values) {
        send(&mut readings, "s", "", 5 * step, 0, &[(PoaGlobal, 500.0), (TempAir, value)]);
    }
    assert_eq!(
        air_of_samples(&fleet("", RATED), &readings).join(" "),
        "NaN:spike 20 21 NaN:spike 22 23 40 41 41 42 NaN:spike"
    );
    assert_eq!(process(&fleet("", RATED), &readings).readings.readings.columns.values[TempAir as usize], values);
}

#[test]
fn readings_of_a_reset_clock_are_stored_and_give_nothing() {
    let mut readings = Readings::default();
    let reset = -START / MINUTE;
    for minute in [reset, reset + 1].into_iter().chain((0..1440).step_by(10)).chain([-reset]) {
        send(
            &mut readings,
            "s",
            "",
            minute,
            0,
            &[(PoaGlobal, dense(PoaGlobal, minute.rem_euclid(1440))), (TempAir, minute as f64 % 7.0)],
        );
    }
    let tables = process(&fleet("", RATED), &readings);
    assert_eq!(
        (tables.readings.len(), tables.flat_samples.len(), tables.daily.len(), tables.events.len()),
        (147, 144, 1, 0)
    );
}

#[test]
fn jitter_in_a_slow_loggers_stamps_leaves_its_hours_valid() {
    let mut readings = Readings::default();
    (0..24).for_each(|hour| {
        send(&mut readings, "s", "", 60 * hour + 7, 0, &[(PoaGlobal, 100.0 + hour as f64), (TempAir, 20.0)])
    });
    (0..).zip(&mut readings.columns.time).for_each(|(row, time)| *time += row % 3 * 20 * SECOND);
    assert_eq!(process(&fleet("", RATED), &readings).hourly.iter().filter(|hour| hour.valid).count(), 22);
}
