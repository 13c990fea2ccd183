use crate::tests::scenario::{NOTHING, Scenario};

fn station_alone(days: i64) -> Scenario {
    Scenario::of_days(days).always(|values| (values.module, values.power) = (f64::NAN, f64::NAN))
}

#[test]
fn a_pyranometer_that_has_always_read_over_a_clear_sky_is_found_until_it_is_mended() {
    let results = station_alone(26).on(0..8, |values| values.poa *= 1.6).run();
    assert_eq!(results.findings()[0], "scale on poa_global: recovered");
    assert_eq!(results.days_with("suspect")[..3], [0, 1, 2]);
}

#[test]
fn darkness_at_noon_flags_the_day() {
    let covered = station_alone(6).on(3..4, |values| {
        if values.is_between(11.0..13.0) {
            values.poa = 0.0;
        }
    });
    assert_eq!(covered.run().days_with("suspect"), [3]);
}

#[test]
fn days_that_are_too_short_for_the_latitude_are_found() {
    let results = station_alone(6).always(|values| values.poa *= f64::from(values.is_between(7.0..17.0))).run();
    assert!(results.evidence(0).contains("`latitude`"));
}

#[test]
fn the_thin_air_of_a_mountain_is_no_fault() {
    assert_eq!(station_alone(10).always(|values| values.poa *= 1.18).run().findings(), NOTHING);
}
