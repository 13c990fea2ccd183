use crate::tests::scenario::{NOTHING, Scenario};

fn winter() -> Scenario {
    Scenario::of_days(16).always(|values| {
        values.air -= 20.0;
        values.module -= 20.0;
    })
}

#[test]
fn little_power_and_a_cold_module_after_frost_are_snow_until_the_power_is_back() {
    let covered = winter().on(8..11, |values| {
        values.power *= 0.05;
        values.scale_rise(0.1);
    });
    let results = covered.run();
    assert_eq!(results.findings(), ["snow on power: recovered"]);
    assert_eq!(results.days_with("snow"), [8, 9, 10]);
}

#[test]
fn frost_alone_is_no_snow() {
    assert_eq!(winter().run().findings(), NOTHING);
}

#[test]
fn a_warm_module_without_power_is_no_snow() {
    assert_eq!(winter().on(8..11, |values| values.power = 0.0).run().findings(), ["outage on power: recovered"]);
}
