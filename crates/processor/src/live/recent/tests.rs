use pvtherm_model::time::HOUR;

use super::*;
use crate::tests::START;
use crate::tests::scenario::Scenario;

#[test]
fn the_scores_are_those_of_the_last_seven_dates_in_one_sum_for_each_date_and_model() {
    let hours = Scenario::of_days(12).run().0.hourly;
    let hours = &hours[..11 * 24 + 12];
    let mut recent = Recent::default();
    hours.chunks(5).for_each(|hours| recent.add(hours, &[]));

    let in_window = hours.iter().filter(|hour| hour.is_scored() && hour.hour.0 >= START + 5 * DAY);
    let expected = Score::of(in_window.map(|hour| (hour.temp_estimate, hour.temp_module)));
    let (_, found) = recent.scores().into_iter().find(|(model, _)| *model == Model::Estimate).unwrap();
    assert!(expected.n > 40 && found.n == expected.n && (found.rmse() - expected.rmse()).abs() < 1e-12);
    assert!(recent.days.len() <= 7 * 5);
}

#[test]
fn stored_hours_become_daily_sums() {
    let noon = |day: i64| START + day * DAY + 12 * HOUR;
    let one_off = Score::of([(51.0, 50.0)]);
    let stored = serde_json::json!({
        "latest": noon(7),
        "hours": [[noon(0) + HOUR, 40.0, [49, 49, 49, 49, 49]], [noon(1), 40.0, [41, 41, 41, 41, 42]], [noon(1) + HOUR, 40.0, [41, 41, 41, 41, 44]]],
        "samples": [[noon(6), Model::Linear as u8, one_off], [noon(6) + HOUR, Model::Linear as u8, one_off]],
    });
    let recent: Recent = serde_json::from_value(stored).unwrap();
    let biases: Vec<_> = recent.scores().iter().map(|(model, score)| (*model, score.n, score.bias())).collect();
    assert_eq!(biases[4..], [(Model::Estimate, 2, 3.0), (Model::Linear, 2, 1.0)]);
    assert_eq!(recent.days.len(), 6);
}
