use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_clock_that_jumps_is_found_and_ends_when_it_is_set_right() {
    let results = Scenario::of_days(20).on(10..14, |values| values.clock = 2.0).run();
    assert_eq!(results.findings(), ["clock_shift on poa_global: recovered"]);
    assert_eq!(results.event_days(), [11, 15]);
}

#[test]
fn a_lasting_shift_is_accepted_within_a_week() {
    let results = Scenario::of_days(20).on(10..20, |values| values.clock = 1.0).run();
    assert_eq!(results.findings()[0], "clock_shift on poa_global: accepted_by_time");
}

#[test]
fn cloudy_mornings_are_no_shift() {
    let results = Scenario::of_days(16).on(10..14, |values| {
        if values.hour() < 11.0 {
            values.poa *= 0.3;
            values.power *= 0.3;
            values.scale_rise(0.3);
        }
    });
    assert_eq!(results.run().findings(), NOTHING);
}
