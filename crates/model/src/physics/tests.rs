use rand::{RngExt, SeedableRng};
use solar_positioning::time::JulianDate;
use solar_positioning::{Location, RefractionCorrection, SolarPositions};

use super::*;
use crate::time::{DAY, MINUTE};

#[track_caller]
fn near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected} ± {tolerance}");
}

#[test]
fn flat_plate_worked_values() {
    near(flat_plate::noct(800.0, 20.0, 45.0), 45.0, 1e-12);
    near(flat_plate::noct_2p(800.0, 25.0, 3.0, 45.0, 0.81, -1.71), 41.83, 1e-9);
    near(flat_plate::faiman(900.0, 20.0, 5.0, flat_plate::FAIMAN), 35.203, 5e-4);
    near(flat_plate::pvsyst(900.0, 20.0), 45.137, 1e-3);
    near(flat_plate::sapm(900.0, 20.0, 5.0), 37.591, 1e-3);
    near(80.0 / flat_plate::power(1000.0, 45.0, 100.0, -0.004, 25.0), 0.8696, 5e-5);
    near(5.0 * wind_height_factor(10.0, 2.0), 3.973, 5e-4);
}

#[test]
fn lag_takes_real_steps_and_skips_missing_inputs() {
    let (mut even, mut uneven) = (flat_plate::Lag::default(), flat_plate::Lag::default());
    even.step(0, 20.0, 10.0);
    uneven.step(0, 20.0, 10.0);
    let stepped = (1..=10).map(|minute| even.step(minute * MINUTE, 30.0, 10.0)).fold(0.0, |_, last| last);
    assert!(uneven.step(3 * MINUTE, f64::NAN, 10.0).is_nan());
    near(uneven.step(10 * MINUTE, 30.0, 10.0), stepped, 1e-9);
    near(stepped, 30.0 - 10.0 / std::f64::consts::E, 1e-9);
    near(uneven.step(DAY, 5.0, 10.0), 5.0, 1e-12);
}

#[test]
fn hcpv_temperature_worked_values() {
    let model = hcpv::VocModel { beta: -0.02516, voc_ref: 17.82, ideality: 3.714, cells: 6.0 };
    near(model.cell_temperature(800.0, 16.540825), 70.0, 0.005);
    near(model.voc(800.0, 70.0), 16.540825, 1e-5);
    assert!(model.cell_temperature(99.0, 16.5).is_nan());
    near(hcpv::cell_from_heatsink(1000.0, 50.0, 0.0104), 60.4, 1e-9);
    near(hcpv::rho_from_layers(500.0 * 0.85, [(2.55e-3, 100.0)].into_iter()), 0.0108, 5e-5);
    near(hcpv::power_effect(75.0, 65.0, hcpv::DEFAULT_DELTA), 100.0 * (1.0 - 0.92 / 0.90), 1e-9);
}

#[test]
fn hcpv_power_worked_values() {
    let temp_cell = hcpv::cell_linear(850.0, 25.0, 2.0, 0.044, -3.41);
    near(temp_cell, 55.58, 1e-9);
    let first = hcpv::power_dni_temp(850.0, temp_cell, 280.0, 0.0016);
    let second = first * hcpv::spectral_factor(3.0, 0.041, 2.10);
    near(first, 226.355, 5e-4);
    near(second, 218.003, 5e-4);
    near(second * hcpv::spectral_factor(0.40, 0.32, 0.25), 207.539, 5e-4);
    assert_eq!(hcpv::spectral_factor(38.0, 0.041, 2.10), 0.0);
    assert!(hcpv::spectral_factor(f64::NAN, 0.32, 0.25).is_nan());
}

#[test]
fn fast_switching_reproduces_the_published_table() {
    for [air, ext_mpp, ext_oc, voc_mpp, voc, ambient, over_mpp, over_oc] in [
        [23.0, 36.78, 45.58, 1.12979, 1.11526, 1.15251, 15.1, 24.7],
        [23.3, 47.64, 56.01, 1.11303, 1.09936, 1.15277, 26.4, 35.4],
        [22.7, 26.72, 29.94, 1.14573, 1.14009, 1.15277, 4.7, 8.5],
    ] {
        let found = junction::voc_ambient(voc_mpp, voc, ext_mpp, ext_oc, air);
        near(found, ambient, 5e-5);
        near(junction::overheat(voc_mpp, found, -1.51e-3), over_mpp, 0.15);
        near(junction::overheat(voc, found, -1.51e-3), over_oc, 0.15);
    }
    assert!(junction::voc_ambient(1.13, 1.12, 30.0, 30.4, 23.0).is_nan());
}

#[test]
fn zenith_follows_the_spa_everywhere() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    for _ in 0..3000 {
        let (latitude, longitude) = (random.random_range(-80.0..80.0), random.random_range(-180.0..180.0));
        let site = sun::Site { latitude, longitude, altitude: random.random_range(0.0..4000.0) };
        let time = random.random_range(7_000 * DAY..30_000 * DAY);
        let julian = JulianDate::new(2_440_587.5 + time as f64 / DAY as f64, 67.0).unwrap();
        let refraction = RefractionCorrection::new(site.pressure_ratio() * 1013.25, 12.0).unwrap();
        let prepared = SolarPositions::new().for_time_from_julian(julian).unwrap();
        let spa = prepared.at(Location { latitude, longitude }, site.altitude, Some(refraction)).unwrap();
        near(sun::Sun::new(site).apparent_zenith(time), spa.zenith_angle(), 0.003);
    }
}
