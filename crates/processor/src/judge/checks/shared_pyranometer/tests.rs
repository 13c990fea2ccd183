use pvtherm_model::Channel;

use crate::tests::scenario::{NOTHING, Results, Scenario};
use crate::tests::{add, fleet, process};

/// The scenario's sensor faces south, and serves the whole plant.
fn beside(azimuth: f64, days_shared: i64) -> Results {
    let mut readings =
        Scenario::of_days(8).always(|values| (values.module, values.power) = (f64::NAN, f64::NAN)).readings();
    readings.streams[0].array = Default::default();
    for minute in (1440 * days_shared..1440 * 8).step_by(20) {
        let own = 700.0 * (std::f64::consts::TAU * (minute as f64 / 1440.0 - 0.3)).sin();
        add(&mut readings, "b", minute as f64, &[(Channel::PoaGlobal, own.max(0.0))]);
    }
    let array =
        |id: &str, azimuth: f64| format!("{{ id = '{id}', kind = 'flat_plate', tilt = 30, azimuth = {azimuth} }}");
    Results(process(
        &fleet("latitude = 45\nlongitude = 0", &[array("a", 180.0), array("b", azimuth)].join(", ")),
        &readings,
    ))
}

#[test]
fn an_array_that_faces_another_way_is_found_until_it_has_its_own_sensor() {
    let results = beside(270.0, 3);
    assert_eq!(results.findings()[0], "implausible on poa_global: recovered");
    assert!(results.0.events.iter().all(|event| event.array.as_str() == "b"));
}

#[test]
fn arrays_that_face_nearly_one_way_can_share_a_sensor() {
    assert_eq!(beside(190.0, 8).findings(), NOTHING);
}
