use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_counter_that_stands_still_gives_way_to_the_power_until_it_counts_again() {
    let sound = Scenario::of_days(10).with_counter().run();
    let results = Scenario::of_days(10).with_counter().on(0..5, |values| values.counter = 1e6).run();
    assert_eq!(results.findings(), ["stuck on energy_total: recovered"]);
    assert!((results.day(3).energy_measured / sound.day(3).energy_measured - 1.0).abs() < 0.01);
    assert!((results.day(3).performance_ratio_corrected / sound.day(3).performance_ratio_corrected - 1.0).abs() < 0.01);
}

#[test]
fn a_wrong_power_is_named_and_the_counter_stays() {
    let sound = Scenario::of_days(8).with_counter().run();
    let results = Scenario::of_days(8).with_counter().on(6..8, |values| values.power *= 0.5).run();
    assert_eq!(results.findings(), ["scale on power: opened"]);
    assert_eq!(results.day(7).energy_measured, sound.day(7).energy_measured);
}

#[test]
fn the_inverters_loss_between_the_two_is_no_fault() {
    assert_eq!(Scenario::of_days(8).with_counter().always(|values| values.power *= 1.07).run().findings(), NOTHING);
}
