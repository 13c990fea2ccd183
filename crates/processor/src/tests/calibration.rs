use pvtherm_model::Channel::*;
use pvtherm_model::scores::Score;

use super::*;

const FLAT: &str = "{ id = 'a', kind = 'flat_plate', noct = 45, noct_2p = 'a-si' }";

/// Processes `days` simulated days in which `channel` is changed during `span`.
fn with_fault(
    keys: &str,
    days: i64,
    span: std::ops::Range<f64>,
    channel: Channel,
    fault: impl Fn(f64, f64) -> f64,
) -> Tables {
    let change = |day: f64, each, value| if each == channel && span.contains(&day) { fault(day, value) } else { value };
    process(&fleet(keys, FLAT), &simulated(false, days, change))
}

fn clean(days: i64) -> Tables {
    with_fault("", days, 0.0..0.0, TempModule, |_, value| value)
}

fn mae_from(day: i64, estimated: &Tables, truth: &Tables) -> f64 {
    let hours = estimated
        .hourly
        .iter()
        .zip(&truth.hourly)
        .filter(|(_, hour)| hour.is_scored() && hour.hour.0 >= START + day * DAY);
    Score::of(hours.map(|(estimated, truth)| (estimated.temp_estimate, truth.temp_module))).mae()
}

fn events(tables: &Tables) -> Vec<String> {
    tables.events.iter().map(|event| format!("{} {} {}", event.kind, event.channel, event.phase)).collect()
}

#[test]
fn it_learns_an_array_and_finds_nothing_wrong_with_it() {
    let tables = clean(30);
    assert!(mae_from(7, &tables, &tables) < 0.25);
    assert_eq!(events(&tables), [""; 0]);
    assert_eq!(tables.coefficients.len(), 31);
    let hcpv = process(
        &fleet("", "{ id = 'a', kind = 'hcpv', preset = 'jaen-500x' }"),
        &simulated(true, 14, |_, _, value| value),
    );
    let sunlit = hcpv.hcpv_samples[1000..].iter().filter(|sample| sample.dni > 100.0);
    assert!(Score::of(sunlit.map(|sample| (sample.temp_cell_linear_calibrated, sample.temp_cell))).rmse() < 0.6);
    assert_eq!(hcpv.daily.len(), 14);
}

#[test]
fn a_days_estimates_do_not_depend_on_its_sensor_values() {
    let estimates = |tables: Tables| {
        tables.flat_samples.iter().map(|s| (s.temp_estimate, s.temp_estimate_high)).collect::<Vec<_>>()
    };
    let (before, after) =
        (estimates(clean(12)), estimates(with_fault("", 12, 10.0..12.0, TempModule, |_, value| value + 1.0)));
    assert_eq!(before[..11 * 144], after[..11 * 144]);
    assert_ne!(before[11 * 144..], after[11 * 144..]);
}

#[test]
fn it_works_without_wind_and_lends_to_an_array_without_a_sensor() {
    let windless = with_fault("", 20, 0.0..20.0, WindSpeed, |_, _| f64::NAN);
    assert!(mae_from(7, &windless, &windless) < 3.0 && windless.hourly.iter().all(|hour| hour.temp_noct_2p.is_nan()));
    let tables = process(
        &fleet("", &format!("{FLAT}, {}", FLAT.replace("'a',", "'b',"))),
        &simulated(false, 10, |_, _, value| value),
    );
    let last = |array: &str| tables.hourly.iter().rfind(|hour| hour.array.as_str() == array).unwrap();
    assert_eq!(last("a").temp_estimate, last("b").temp_estimate);
    assert!(last("b").temp_estimate_high > last("a").temp_estimate_high);
    assert_eq!(tables.coefficients.last().unwrap().origin, "borrowed from array a");
}

#[test]
fn faults_are_named_not_learned_and_ended() {
    let truth = clean(30);
    type Fault = fn(f64, f64) -> f64;
    let faults: [(&str, Channel, Fault); 6] = [
        ("offset temp_module", TempModule, |_, value| value + 5.0),
        ("unit temp_module", TempModule, |_, value| value * 1.8 + 32.0),
        ("stuck temp_module", TempModule, |_, _| 33.0),
        ("silent temp_module", TempModule, |_, _| f64::NAN),
        ("stuck wind_speed", WindSpeed, |_, _| 0.0),
        ("stuck temp_air", TempAir, |_, _| 21.0),
    ];
    for (name, channel, fault) in faults {
        let tables = with_fault("", 30, 12.0..20.0, channel, fault);
        assert_eq!(events(&tables), [format!("{name} opened"), format!("{name} recovered")]);
        assert!(mae_from(if channel == TempModule { 12 } else { 21 }, &tables, &truth) < 0.3, "{name}");
        assert_eq!(tables.daily[16].temp_source.as_str(), if channel == TempModule { "estimate" } else { "sensor" });
    }
}

#[test]
fn a_detached_sensor_and_shifted_clocks_are_named() {
    let (mut detached, mut shifted) =
        (simulated(false, 20, |_, _, value| value), simulated(false, 20, |_, _, value| value));
    for row in (12 * 288 + 1..detached.len()).step_by(2) {
        let air = detached.columns.value(TempAir, row - 1);
        detached.columns.values[TempModule as usize][row] = air.midpoint(detached.columns.value(TempModule, row));
    }
    assert_eq!(events(&process(&fleet("", FLAT), &detached)), ["detached temp_module opened"]);
    shifted.columns.time[12 * 288..].iter_mut().for_each(|time| *time += 60 * MINUTE);
    assert_eq!(events(&process(&fleet("", FLAT), &shifted))[0], "clock_shift poa_global opened");
    let on_the_wrong_meridian = with_fault("latitude = 30\nlongitude = 180", 6, 0.0..0.0, TempModule, |_, value| value);
    assert!(on_the_wrong_meridian.events[0].evidence.contains("below the horizon"));
    assert!(mae_from(4, &on_the_wrong_meridian, &on_the_wrong_meridian) < 0.5);
}

#[test]
fn a_slow_drift_is_found_although_calibration_follows_it() {
    let tables = with_fault("", 80, 20.0..80.0, TempModule, |day, value| value + 0.12 * (day - 20.0));
    assert_eq!(events(&tables)[0], "drift temp_module opened");
    assert!(tables.events[0].evidence.contains("drifted"));
}

#[test]
fn a_lasting_change_is_accepted_by_time_or_by_the_operator() {
    let by_time = with_fault("[calibration]\naccept_after = '5d'", 30, 10.0..30.0, TempModule, |_, value| value + 5.0);
    let raised = simulated(
        false,
        30,
        |day, channel, value| if channel == TempModule && day >= 10.0 { value + 5.0 } else { value },
    );
    let by_operator = process(&fleet("", &FLAT.replace(" }", ", accept = ['2024-06-16'] }")), &raised);
    for (tables, how) in [(by_time, "time"), (by_operator, "operator")] {
        assert_eq!(
            events(&tables),
            ["offset temp_module opened".to_owned(), format!("offset temp_module accepted_by_{how}")]
        );
        assert!(mae_from(24, &tables, &tables) < 0.6);
    }
}

#[test]
fn an_arrays_state_stays_within_32_kib() {
    let (fleet, readings) = (
        fleet("", FLAT),
        simulated(
            false,
            120,
            |day, channel, value| if channel == TempModule && day > 118.0 { value + 5.0 } else { value },
        ),
    );
    let mut processor = PlantProcessor::new(fleet.plants[0].clone());
    processor.push(&readings.streams, readings.columns.clone());
    processor.advance(START + 120 * DAY, &mut Tables::default());
    let bytes = rmp_serde::to_vec_named(&processor).unwrap().len();
    assert!((16 << 10..32 << 10).contains(&bytes), "{bytes}");
}
