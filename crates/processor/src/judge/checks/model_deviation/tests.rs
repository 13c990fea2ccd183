use crate::tests::scenario::{NOTHING, Scenario};

fn station_alone() -> Scenario {
    Scenario::of_days(22).with_model().always(|values| (values.module, values.power) = (f64::NAN, f64::NAN))
}

#[test]
fn air_that_leaves_the_model_is_found_on_its_third_day_and_ends_when_it_is_back() {
    let results = station_alone().on(10..16, |values| values.air += 9.0).run();
    assert_eq!(results.findings(), ["offset on temp_air: recovered"]);
    assert_eq!(results.event_days(), [12, 18]);
}

#[test]
fn a_pyranometer_that_leaves_the_model_is_found() {
    assert_eq!(
        station_alone().on(10..22, |values| values.poa *= 0.6).run().findings(),
        ["scale on poa_global: opened"]
    );
}

#[test]
fn an_inversion_of_two_days_is_no_fault() {
    assert_eq!(station_alone().on(10..12, |values| values.air -= 8.0).run().findings(), NOTHING);
}
