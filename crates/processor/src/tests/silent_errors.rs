//! Whatever goes wrong with one input, a day that comes out wrong must say so.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use pvtherm_model::tables::Daily;

use super::scenario::{Scenario, Values};

const DAYS: i64 = 100;
const DAYS_TO_TELL: i64 = 7;

#[derive(Clone, Copy, Debug)]
enum Damage {
    Irradiance(f64),
    Power(f64),
    Rise(f64),
    Module(f64),
    Air(f64),
}

#[derive(Clone, Copy, Debug)]
enum Course {
    FromTheStart,
    /// From this day on, over so many days.
    Ramp(i64, i64),
    /// On every seventh day, from this hour on for five.
    Weekly(f64),
}

impl Course {
    fn share(self, values: &Values) -> f64 {
        match self {
            Self::FromTheStart => 1.0,
            Self::Ramp(start, days) => values.ramp(start..start + days),
            Self::Weekly(hour) => f64::from(values.day as i64 % 7 == 6 && values.is_between(hour..hour + 5.0)),
        }
    }
}

impl Damage {
    fn apply(self, values: &mut Values, share: f64) {
        let partly = |factor: f64| 1.0 + share * (factor - 1.0);
        match self {
            Self::Irradiance(factor) => values.poa *= partly(factor),
            Self::Power(factor) => values.power *= partly(factor),
            Self::Rise(factor) => values.scale_rise(partly(factor)),
            Self::Module(size) => values.module += share * size,
            Self::Air(size) => values.air += share * size,
        }
    }
}

fn any_damage() -> impl Strategy<Value = Damage> {
    let factor = || prop_oneof![0.2..0.65, 1.45..1.6];
    let offset = || (9.0..13.0, select(&[-1.0, 1.0][..])).prop_map(|(size, sign): (f64, f64)| size * sign);
    prop_oneof![
        factor().prop_map(Damage::Irradiance),
        factor().prop_map(Damage::Power),
        (0.2..0.45).prop_map(Damage::Rise),
        offset().prop_map(Damage::Module),
        offset().prop_map(Damage::Air),
    ]
}

fn any_course() -> impl Strategy<Value = Course> {
    let ramp = (20..35_i64, 1..90_i64).prop_map(|(start, days)| Course::Ramp(start, days));
    prop_oneof![1 => Just(Course::FromTheStart), 2 => ramp, 1 => (8.0..12.0).prop_map(Course::Weekly)]
}

fn is_wrong(day: &Daily, right: &Daily) -> bool {
    let sums = |day: &Daily| [day.irradiation, day.energy_measured, day.performance_ratio];
    let has_wrong_sum = sums(day).iter().zip(sums(right)).any(|(sum, right)| (sum / right - 1.0).abs() > 0.15);
    has_wrong_sum || (day.temp_weighted - right.temp_weighted).abs() > 5.0
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_wrong_day_has_a_flag_or_a_finding_within_a_week(damage in any_damage(), course in any_course(), has_sensor: bool) {
        let sound = || Scenario::of_days(DAYS).with_model().always(move |values| values.module = if has_sensor { values.module } else { f64::NAN });
        let right = sound().run();
        prop_assert!(right.findings().is_empty() && right.0.daily.iter().all(|day| day.all_flags().text().is_empty()));
        let results = sound().always(move |values| damage.apply(values, course.share(values))).run();
        let told_from = results.event_days().first().map_or(DAYS, |day| *day) - DAYS_TO_TELL;
        let is_silent = |day: &usize| is_wrong(results.day(*day), right.day(*day)) && results.day(*day).all_flags().text().is_empty();
        prop_assert_eq!((0..told_from.max(0) as usize).find(is_silent), None);
    }
}
