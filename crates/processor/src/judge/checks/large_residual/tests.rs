use crate::tests::scenario::Scenario;

#[test]
fn one_day_far_from_the_estimate_is_flagged_and_a_nearer_one_is_not() {
    let with_hot_noon = |size: f64| {
        let scenario = Scenario::of_days(10)
            .on(7..8, move |values| values.module += size * f64::from(values.is_between(10.0..14.0)));
        scenario.run().days_with("suspect")
    };
    assert_eq!((with_hot_noon(14.0), with_hot_noon(4.0)), (vec![7], vec![]));
}
