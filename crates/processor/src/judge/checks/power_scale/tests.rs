use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_pyranometer_that_reads_low_is_named_and_corrected_until_it_is_mended() {
    let results = Scenario::of_days(22).on(12..17, |values| values.poa *= 0.6).run();
    assert_eq!(results.findings(), ["scale on poa_global: recovered"]);
    assert_eq!(results.event_days(), [13, 18]);
}

#[test]
fn a_meter_that_reads_high_is_named() {
    let results = Scenario::of_days(16).on(12..16, |values| values.power *= 1.4).run();
    assert_eq!(results.findings(), ["scale on power: opened"]);
}

#[test]
fn dust_that_the_rain_washes_off_is_no_fault() {
    assert_eq!(Scenario::of_days(22).on(12..17, |values| values.power *= 0.93).run().findings(), NOTHING);
}

#[test]
fn a_loss_that_lasts_becomes_underperformance_and_its_end_is_not_laid_on_the_pyranometer() {
    let results = Scenario::of_days(75).on(12..60, |values| values.power *= 0.75).run();
    assert_eq!(results.findings(), ["scale on power: superseded", "underperformance on power: recovered"]);
    assert_eq!(results.event_days(), [13, 43, 43, 64]);
}
