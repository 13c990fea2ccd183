use crate::tests::scenario::Scenario;

/// 500 W/m² from 08:00 to 16:00, with the module at 45 °C and 4 kW. The other values move, so that none looks stuck.
fn square_days() -> Scenario {
    Scenario::of_days(3).without_coordinates().always(|values| {
        let is_lit = (7.99..15.99).contains(&values.hour());
        let wobble = if ((72.0 * values.day).round() as i64) % 2 == 0 { 1.0 } else { -1.0 };
        values.poa = if is_lit { 500.0 + wobble } else { 0.0 };
        values.power = 8.0 * values.poa;
        values.module = if is_lit { 45.0 + 0.001 * wobble } else { values.air };
    })
}

fn assert_near(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-4, "{found} is not {expected}");
}

#[test]
fn a_days_sums_and_ratios_are_those_of_the_definitions() {
    let results = square_days().run();
    let day = results.day(0);
    assert_near(day.irradiation, 4000.0);
    assert_near(day.energy_measured, 32_000.0);
    assert_near(day.temp_weighted, 45.0);
    assert_near(day.energy_heat_loss, 40_000.0 * 0.004 * 20.0);
    assert_near(day.energy_expected, 40_000.0 - 3200.0);
    assert_near(day.performance_ratio, 0.8);
    assert_near(day.performance_ratio_corrected, 32_000.0 / 36_800.0);
    assert_eq!((day.samples, day.coverage, day.all_flags().text().as_str()), (72, 1.0, ""));
}

#[test]
fn a_gap_in_the_power_lowers_the_energy_but_not_the_ratio_and_is_flagged() {
    let gap = square_days().on(1..2, |values| {
        if (9.99..11.99).contains(&values.hour()) {
            values.power = f64::NAN;
        }
    });
    let results = gap.run();
    assert_near(results.day(1).energy_measured, 24_000.0);
    assert_near(results.day(1).performance_ratio, 0.8);
    assert_near(results.day(1).power_coverage, 0.75);
    assert_eq!(results.days_with("incomplete"), [1]);
}

#[test]
fn a_ratio_that_no_plant_has_is_flagged() {
    assert_eq!(square_days().on(1..2, |values| values.power *= 1.8).run().days_with("implausible"), [1]);
}
