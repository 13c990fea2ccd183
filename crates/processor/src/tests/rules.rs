//! From readings to samples, hours and days.

use pvtherm_model::Channel::*;
use pvtherm_model::time::HOUR;

use super::*;

const FLAT: &str = "{ id = 'a', kind = 'flat_plate', noct = 45, noct_2p = 'a-si', rated_power = 100, gamma = -0.004, wind_height = 2 }";
const STEADY: [(Channel, f64); 3] = [(PoaGlobal, 800.0), (TempAir, 25.0), (WindSpeed, 3.0)];

/// Array, minute and values.
type Sent<'a> = (&'a str, f64, &'a [(Channel, f64)]);

fn tables(fleet: &Fleet, sent: &[Sent<'_>]) -> Tables {
    let mut readings = Readings::default();
    sent.iter().for_each(|(array, minute, values)| add(&mut readings, array, *minute, values));
    process(fleet, &readings)
}

fn shown(values: impl IntoIterator<Item = f64>) -> String {
    values.into_iter().map(|value| format!("{}", (value * 1e3).round() / 1e3)).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_channel_takes_its_nearest_point_from_the_array_and_else_from_the_plant() {
    let sun: &[_] = &[(PoaGlobal, -3.0)];
    let mut sent: Vec<Sent<'_>> = [10.0, 20.0, 30.0, 40.0, 50.0].map(|minute| ("a", minute, sun)).into();
    sent.extend::<[Sent<'_>; 7]>([
        ("", 8.0, &[(TempAir, 1.0)]),
        ("", 12.0, &[(TempAir, 2.0)]), // A tie takes the earlier.
        ("", 20.0, &[(TempAir, 3.0)]),
        ("a", 25.0, &[(TempAir, 4.0)]), // The array's own, at the very tolerance on either side.
        ("", 37.0, &[(TempAir, 5.0)]),
        ("", 41.0, &[(TempAir, f64::NAN)]), // A null is missing, and not the last value held.
        ("", 55.1, &[(TempAir, 6.0)]),
    ]);
    let samples = tables(&fleet("", FLAT), &sent).flat_samples;
    assert_eq!(shown(samples.iter().map(|sample| sample.temp_air)), "1 4 4 NaN NaN");
    assert_eq!(samples[0].poa_global, 0.0);
    assert!(samples[3].temp_estimate.is_nan() && samples[3].flags.text().contains("temp_air:empty"));
}

#[test]
fn a_repeated_point_is_dropped_and_a_changed_one_wins_with_a_flag() {
    let changed: &[_] = &[(TempAir, 30.0), (WindSpeed, f64::NAN)];
    let tables = tables(&fleet("", FLAT), &[("a", 0.0, &STEADY), ("a", 0.0, &STEADY), ("a", 0.0, changed)]);
    let [sample] = &tables.flat_samples[..] else { panic!("not one sample") };
    assert_eq!(
        (sample.temp_air, sample.wind_speed, sample.flags.text(), tables.readings.len()),
        (30.0, 3.0, "temp_air:conflict".to_owned(), 1)
    );
}

#[test]
fn hours_weigh_samples_by_time_and_say_why_they_are_not_valid() {
    let measured: &[_] = &[(PoaGlobal, 400.0), (TempAir, 25.0), (WindSpeed, 3.0), (TempModule, 40.0)];
    let mut sent: Vec<Sent<'_>> = [0.0, 15.0, 30.0, 45.0, 60.0, 70.0, 80.0, 90.0, 130.0, 150.0, 170.0, 180.0]
        .map(|minute| ("a", minute, &STEADY[..]))
        .into();
    sent.extend([190.0, 210.0, 230.0].map(|minute| ("a", minute, measured)));
    let hours = tables(&fleet("", FLAT), &sent).hourly;
    assert_eq!(hours.iter().map(|hour| hour.reason.as_str()).collect::<Vec<_>>(), ["", "gap", "few_samples", ""]);
    assert_eq!(shown(hours.iter().map(|hour| hour.temp_noct_2p))[..13], *"41.83 NaN NaN");
    assert_eq!(
        shown([hours[3].irradiation, hours[3].temp_module, hours[1].max_gap, hours[0].temp_module]),
        "433.333 40 1800 NaN"
    );
}

#[test]
fn wind_is_taken_to_the_height_of_the_coefficients() {
    let samples =
        tables(&fleet("wind_height = 10", FLAT), &[("a", 0.0, &[(PoaGlobal, 1.0), (WindSpeed, 5.0)])]).flat_samples;
    assert_eq!(shown([samples[0].wind_speed]), "3.973");
}

#[test]
fn one_missing_wind_value_touches_only_its_sample() {
    let estimates = |wind_at_five: f64| {
        let weather: Vec<_> = (0..20)
            .map(|minute| {
                [
                    (PoaGlobal, f64::from(minute) * 40.0),
                    (TempAir, 25.0),
                    (WindSpeed, if minute == 5 { wind_at_five } else { 3.0 }),
                ]
            })
            .collect();
        let sent: Vec<Sent<'_>> =
            weather.iter().enumerate().map(|(minute, values)| ("a", minute as f64, &values[..])).collect();
        tables(&fleet("", FLAT), &sent).flat_samples
    };
    let (whole, holed) = (estimates(3.0), estimates(f64::NAN));
    assert_eq!(
        shown(whole.iter().map(|sample| sample.temp_estimate)),
        shown(holed.iter().map(|sample| sample.temp_estimate))
    );
    assert_eq!(holed.iter().filter(|sample| sample.flags.text().contains("assumed_wind")).count(), 1);
}

#[test]
fn hcpv_takes_the_first_method_that_has_its_inputs() {
    let weather = [(Dni, 800.0), (TempAir, 25.0), (WindSpeed, 2.0)];
    let (voc, heatsink) =
        ([&weather[..], &[(Voc, 16.540825)]].concat(), [&weather[..], &[(Voc, 16.5), (TempHeatsink, 50.0)]].concat());
    let samples = tables(
        &fleet("", "{ id = 'a', kind = 'hcpv', preset = 'jaen-500x' }"),
        &[("a", 0.0, &weather), ("a", 20.0, &voc), ("a", 40.0, &heatsink)],
    )
    .hcpv_samples;
    assert_eq!(shown(samples.iter().map(|sample| sample.temp_cell_estimate)), "69.22 70 58.32");
    assert_eq!(
        samples.iter().map(|s| (s.temp_cell_method.as_str(), s.reference.as_str())).collect::<Vec<_>>(),
        [("linear", ""), ("voc", "voc"), ("heatsink", "heatsink")]
    );
    assert!(samples.iter().all(|sample| sample.power_dni_temp.is_nan()));
}

#[test]
fn aerosols_hold_for_36_hours_and_then_the_plants_value_applies() {
    let weather: &[_] = &[(Dni, 850.0), (TempAir, 25.0), (WindSpeed, 2.0), (Airmass, 3.0)];
    let fleet = fleet("aod550 = 0.1", "{ id = 'a', kind = 'hcpv', preset = 'jaen-700x', modules = 2 }");
    let samples =
        tables(&fleet, &[("", 0.0, &[(Aod550, 0.4)]), ("a", 2160.0, weather), ("a", 2161.0, weather)]).hcpv_samples;
    let found: Vec<f64> = samples.iter().map(|sample| sample.power_aod).collect();
    assert_eq!(found, [2.0 * 207.538_505, 2.0 * 218.002_631].map(crate::estimate::rounding::rounded));
}

#[test]
fn a_junction_measurement_needs_no_irradiance() {
    let values = |ext_oc| {
        [
            (TempAir, 23.3),
            (TempExtMpp, 47.64),
            (TempExtOc, ext_oc),
            (VocMpp, 1.11303),
            (Voc, 1.09936),
            (TempExtDark, 35.95),
        ]
    };
    let rows = tables(
        &fleet("", "{ id = 'a', kind = 'hcpv', alpha = -0.00151 }"),
        &[("a", 0.0, &values(56.01)), ("a", 1.0, &values(47.9))],
    )
    .junction;
    assert!((rows[0].overheat_mpp - 26.4).abs() < 0.15 && (rows[0].overheat_photoactive_mpp - 13.75).abs() < 0.15);
    assert_eq!(
        (shown([rows[0].overheat_non_photoactive, rows[1].voc_ambient]).as_str(), rows[1].reason.as_str()),
        ("12.65 NaN", "temperatures_too_close")
    );
}

#[test]
fn a_day_gives_the_worked_performance_ratio_also_where_clocks_change_at_midnight() {
    let fleet =
        Fleet::parse("", &format!("[[plant]]\nid = 'p'\ntimezone = 'America/Santiago'\narray = [{FLAT}]")).unwrap();
    let (values, first) =
        ([(PoaGlobal, 1000.0), (TempAir, 20.0), (TempModule, 45.0), (Power, 80.0)], (99 * DAY + 4 * HOUR) / MINUTE);
    let sent: Vec<Sent<'_>> = (0..24 * 6).map(|step| ("a", (first + 10 * step) as f64, &values[..])).collect();
    let days = tables(&fleet, &sent).daily;
    assert_eq!((days.len(), days[0].day.to_string().as_str()), (2, "2024-09-08"));
    assert_eq!(
        shown([days[0].irradiation, days[0].coverage, days[0].energy_measured, days[0].performance_ratio]),
        "23000 1 1840 0.8"
    );
    let short = &days[1];
    assert_eq!(short.temp_source.as_str(), "estimate", "a sensor that never moves is not trusted");
    let first_hours = tables(&fleet, &sent[..6]).daily.remove(0);
    let figures = [
        first_hours.performance_ratio_corrected,
        first_hours.energy_expected,
        first_hours.energy_heat_loss,
        first_hours.temp_weighted,
    ];
    assert_eq!((shown(figures).as_str(), first_hours.temp_source.as_str()), ("0.87 92 8 45", "sensor"));
}
