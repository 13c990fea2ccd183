use crate::tests::scenario::{NOTHING, Results, Scenario, Values};

fn held_to(share: f64, hours: std::ops::Range<f64>) -> Results {
    let held = move |values: &mut Values| {
        if values.is_between(hours.clone()) {
            values.power *= share;
        }
    };
    Scenario::of_days(9).on(6..7, held).run()
}

#[test]
fn hours_that_are_held_down_flag_only_their_day() {
    let results = held_to(0.3, 11.0..14.0);
    assert_eq!(results.days_with("curtailed"), [6]);
    assert_eq!(results.findings(), NOTHING);
}

#[test]
fn a_short_outage_is_marked_as_one() {
    let results = held_to(0.0, 11.0..13.0);
    assert_eq!((results.days_with("outage"), results.days_with("curtailed")), (vec![6], vec![]));
}

#[test]
fn clipping_and_shade_at_dawn_are_no_curtailment() {
    assert!(held_to(0.1, 4.0..7.0).days_with("curtailed").is_empty());
    assert!(
        Scenario::of_days(6)
            .always(|values| values.power = values.power.min(6000.0))
            .run()
            .days_with("curtailed")
            .is_empty()
    );
}
