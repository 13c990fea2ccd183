//! Counters, shared meters and impossible power.

use pvtherm_model::Channel::*;
use pvtherm_model::tables::Daily;

use super::clocks::{RATED, dense, send, total};
use super::*;

const DAYS: i64 = 4;

/// Weather every five minutes, but in `dark`.
fn weather(dark: std::ops::Range<i64>) -> Readings {
    let mut readings = Readings::default();
    for minute in (0..DAYS * 1440).step_by(5).filter(|minute| !dark.contains(minute)) {
        send(
            &mut readings,
            "sky",
            "",
            minute,
            0,
            &[PoaGlobal, TempAir].map(|channel| (channel, dense(channel, minute))),
        );
    }
    readings
}

/// `shown` turns the minute and the true count into what the counter sends, every quarter of an hour.
fn counted(arrays: &str, mut readings: Readings, shown: impl Fn(i64, f64) -> Option<f64>) -> Vec<Daily> {
    for minute in (0..DAYS * 1440).step_by(15) {
        if let Some(value) = shown(minute, total(Power, 0..minute)) {
            send(&mut readings, "meter", "", minute, 0, &[(EnergyTotal, value)]);
        }
    }
    process(&fleet("", arrays), &readings).daily
}

#[track_caller]
fn assert_energy(name: &str, days: &[Daily], tolerance: f64) {
    assert_eq!(days.len(), DAYS as usize, "{name}");
    for (day, row) in (0..).zip(days) {
        let error = row.energy_measured / total(Power, day * 1440..(day + 1) * 1440) - 1.0;
        assert!(error.abs() < tolerance && row.power_coverage > 0.99, "{name}: {row:?}");
    }
}

#[test]
fn a_counter_gives_each_days_energy_whatever_its_habits() {
    let is_night = |minute: i64| !(360..=1080).contains(&(minute % 1440));
    let today = |minute: i64| total(Power, minute / 1440 * 1440..minute);
    type Habit<'a> = &'a dyn Fn(i64, f64) -> Option<f64>;
    let habits: [(&str, Habit<'_>); 12] = [
        ("rises", &|_, count| Some(5e6 + count)),
        ("resets at midnight", &|minute, _| Some(today(minute))),
        ("resets, and is silent at night", &|minute, _| (!is_night(minute - 15)).then(|| today(minute))),
        ("rolls over at 16 bits", &|_, count| Some((40_000.0 + count) % 65_536.0)),
        ("rolls over at a million", &|_, count| Some((960_000.0 + count) % 1e6)),
        ("sleeps at 0", &|minute, count| Some(if is_night(minute) && minute > 0 { 0.0 } else { 5e6 + count })),
        ("fails to 0 at noon", &|minute, count| Some(if minute % 1440 == 720 { 0.0 } else { 5e6 + count })),
        ("fails upwards", &|minute, count| Some(if minute == 2160 { 4e9 } else { 5e6 + count })),
        ("fails downwards", &|minute, count| Some(if minute == 2160 { 17.0 } else { 5e6 + count })),
        ("stops for a morning", &|minute, count| (!(1900..2200).contains(&minute)).then_some(5e6 + count)),
        ("stops over two midnights", &|minute, count| (!(800..3500).contains(&minute)).then_some(5e6 + count)),
        ("is read every six hours", &|minute, count| (minute % 360 == 0).then_some(5e6 + count)),
    ];
    for (name, habit) in habits {
        let days = counted(RATED, weather(0..0), habit);
        assert_energy(name, &days, 0.005);
        assert!(days.iter().all(|day| (day.performance_ratio - 0.85).abs() < 0.005), "{name}: {days:?}");
        assert!(days.iter().all(|day| (0.85..0.97).contains(&day.performance_ratio_corrected)), "{name}: {days:?}");
        assert_energy(name, &counted("{ id = 'a', kind = 'flat_plate' }", weather(0..0), habit), 0.005);
    }
}

#[test]
fn a_counter_bridges_a_gap_of_the_whole_logger_and_ratios_leave_it_out() {
    let days =
        counted(RATED, weather(2000..2300), |minute, count| (!(2000..2300).contains(&minute)).then_some(5e6 + count));
    assert_energy("gap", &days, 0.002);
    assert!((days[1].performance_ratio - 0.85).abs() < 0.03, "{:?}", days[1]);
    assert_eq!(days[1].all_flags().text(), "incomplete,counter_gap");
}

#[test]
fn a_replaced_counter_loses_one_step_and_invents_nothing() {
    let days = counted(RATED, weather(0..0), |minute, count| Some(count + if minute < 2160 { 5e6 } else { 9e8 }));
    assert!((days[1].energy_measured - (total(Power, 1440..2880) - total(Power, 2145..2160))).abs() < 1.0);
    assert!(days[1].power_coverage < 0.98 && (days[1].performance_ratio - 0.85).abs() < 0.005);
}

fn array(id: &str, rated_power: f64) -> String {
    RATED.replace("'a',", &format!("'{id}',")).replace("5000", &rated_power.to_string())
}

#[test]
fn a_plants_meter_is_shared_by_rating_and_light_less_what_others_metered() {
    let arrays = [array("a", 2000.0), array("b", 4000.0), array("c", 1000.0)].join(",");
    let mut readings = weather(0..0);
    for minute in (0..DAYS * 1440).step_by(15) {
        let mean = |channel| total(channel, minute..minute + 15) * 4.0;
        send(&mut readings, "meter", "", minute, 15, &[(Power, mean(Power))]);
        send(&mut readings, "shaded", "b", minute, 15, &[(PoaGlobal, mean(PoaGlobal) / 2.0)]);
        send(&mut readings, "inverter", "c", minute, 15, &[(Power, mean(Power) / 5.0)]);
    }
    let days = process(&fleet("", &arrays), &readings).daily;
    let shares: Vec<_> = days[..3]
        .iter()
        .map(|day| ((100.0 * day.energy_measured / total(Power, 0..1440)).round(), day.all_flags().text()))
        .collect();
    assert_eq!(shares, [(40.0, "shared_meter".to_owned()), (40.0, "shared_meter".to_owned()), (20.0, String::new())]);

    let unrated = process(&fleet("", &arrays.replace("rated_power = 4000, ", "")), &readings).daily;
    assert_eq!(unrated[..3].iter().map(|day| day.energy_measured.is_nan()).collect::<Vec<_>>(), [true, true, false]);
}

#[test]
fn a_plants_counter_is_shared_across_its_gaps_too() {
    let days = counted(&[array("a", 3000.0), array("b", 2000.0)].join(","), weather(0..0), |minute, count| {
        (!(1900..2200).contains(&minute)).then_some(5e6 + count)
    });
    for (row, share) in days[2..4].iter().zip([0.6, 0.4]) {
        assert!((row.energy_measured / total(Power, 1440..2880) - share).abs() < 0.001, "{row:?}");
    }
}

#[test]
fn impossible_power_is_flagged_and_unused_with_or_without_a_rating() {
    for (arrays, flag) in [(RATED, "power:impossible"), ("{ id = 'a', kind = 'flat_plate' }", "power:spike")] {
        let mut readings = weather(0..0);
        for minute in (0..DAYS * 1440).step_by(5) {
            send(
                &mut readings,
                "meter",
                "",
                minute,
                0,
                &[(Power, if minute == 720 { 2_147_483_647.0 } else { dense(Power, minute) })],
            );
        }
        let tables = process(&fleet("", arrays), &readings);
        assert_energy(flag, &tables.daily, 0.002);
        let sample = &tables.flat_samples[144];
        assert!(sample.power.is_nan() && sample.all_flags().text().contains(flag), "{sample:?}");
    }
}
