use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn one_of_three_probes_is_named_until_it_agrees_again_and_spoils_no_day() {
    let results = Scenario::of_days(16).on(6..10, |values| values.probe_gap = 9.0).run();
    assert_eq!(results.findings(), ["offset on temp_module: recovered"]);
    assert!(results.0.events[0].evidence.starts_with("Column \"middle\" of temp_module reads 9.0 K above"));
    assert_eq!(results.event_days(), [7, 11]);
    assert_eq!(results.day(8).temp_source.as_str(), "sensor");
}

#[test]
fn a_gap_that_sound_probes_can_have_is_no_fault() {
    assert_eq!(Scenario::of_days(12).on(6..12, |values| values.probe_gap = 4.5).run().findings(), NOTHING);
}
