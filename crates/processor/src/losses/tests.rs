use pvtherm_model::losses::PeriodSums;

use crate::tests::scenario::{Results, Scenario};

fn sums(results: &Results, days: std::ops::Range<usize>) -> PeriodSums {
    let mut sums = PeriodSums::default();
    days.for_each(|day| sums.add(results.day(day)));
    sums
}

/// The losses of days 10 to 19, and the energy that they really lack.
fn priced(scenario: Scenario) -> (PeriodSums, f64) {
    let results = scenario.run();
    for day in &results.0.daily {
        let parts = day.energy_measured
            + day.loss_outage
            + day.loss_snow
            + day.loss_clipping
            + day.loss_curtailment
            + day.loss_other;
        assert!((parts / day.energy_potential - 1.0).abs() < 1e-9, "{day:?}");
    }
    let sums_found = sums(&results, 10..20);
    (sums_found, sums(&Scenario::of_days(20).run(), 10..20).energy - sums_found.energy)
}

fn assert_near(found: f64, lacking: f64) {
    assert!(lacking > 1000.0 && (found / lacking - 1.0).abs() < 0.06, "{found} for {lacking}");
}

#[test]
fn a_sound_array_loses_nothing() {
    let (sums, _) = priced(Scenario::of_days(20));
    assert!(
        sums.lost().abs() < 0.003 * sums.potential && sums.losses.clipping == 0.0 && sums.availability_time() == 1.0
    );
}

#[test]
fn two_hours_without_output_are_an_outage() {
    let (sums, lacking) =
        priced(Scenario::of_days(20).on(10..20, |values| values.power *= f64::from(!values.is_between(10.0..12.0))));
    assert_near(sums.losses.outage, lacking);
    assert!((0.83..0.87).contains(&sums.availability_time()));
}

#[test]
fn the_inverters_limit_is_clipping_whether_or_not_the_fleet_file_gives_it() {
    for keys in [", ac_limit = 6000", ""] {
        let (sums, lacking) =
            priced(Scenario::of_days(20).with_keys(keys).always(|values| values.power = values.power.min(6000.0)));
        assert_near(sums.losses.clipping, lacking);
        assert!(sums.lost().abs() < 0.01 * sums.potential);
    }
}

#[test]
fn power_that_is_held_at_a_level_or_turned_down_is_curtailed() {
    let limits: [fn(f64) -> f64; 2] = [|power| power.min(4000.0), |power| 0.4 * power];
    for limit in limits {
        let (sums, lacking) = priced(Scenario::of_days(20).on(10..20, move |values| {
            if values.is_between(10.0..14.0) {
                values.power = limit(values.power);
            }
        }));
        assert_near(sums.losses.curtailment, lacking);
    }
}

#[test]
fn the_system_factor_does_not_follow_a_loss_down() {
    let results = Scenario::of_days(150).on(20..150, |values| values.power *= 0.9).run();
    let late = sums(&results, 140..150);
    assert!((late.losses.other / late.potential - 0.1).abs() < 0.01, "{late:?}");
}

#[test]
fn it_follows_an_array_up_that_began_with_a_loss_unless_the_losses_are_given() {
    let weak_start = |keys| Scenario::of_days(40).with_keys(keys).on(0..10, |values| values.power *= 0.88).run();
    assert!((weak_start("").day(39).system_factor - 0.91).abs() < 0.01);
    assert_eq!(weak_start(", system_losses = 0.25").day(39).system_factor, 0.75);
}

#[test]
fn a_finding_carries_what_it_has_cost() {
    let results = Scenario::of_days(20).on(10..13, |values| values.power = 0.0).run();
    let sound = Scenario::of_days(20).run();
    assert_near(results.0.events[0].lost_energy, sums(&sound, 10..11).energy);
    assert_near(results.0.events[1].lost_energy, sums(&sound, 10..13).energy);
}

#[test]
fn a_day_with_a_dead_irradiance_sensor_is_flagged_and_left_out() {
    let results = Scenario::of_days(12).on(10..11, |values| values.poa *= 0.004).run();
    assert_eq!((results.days_with("implausible"), results.day(10).left_out.as_str()), (vec![10], "irradiance"));
    assert!(
        results.day(10).energy_potential.is_nan()
            && (sums(&results, 0..12).performance_ratio_all() - 0.85).abs() < 0.03
    );
}

#[test]
fn a_night_that_was_not_logged_is_no_gap_and_an_afternoon_is() {
    let logged_in = |hours: std::ops::Range<f64>| {
        let only_then = move |values: &mut crate::tests::scenario::Values| {
            if !values.is_between(hours.clone()) {
                [values.poa, values.air, values.wind, values.module, values.power] = [f64::NAN; 5];
            }
        };
        Scenario::of_days(3).always(only_then).run().days_with("incomplete").len()
    };
    assert_eq!([logged_in(6.5..17.5), logged_in(6.5..15.0)], [0, 3]);
}
