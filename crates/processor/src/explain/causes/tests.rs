use pvtherm_model::tables::Tables;

use crate::PlantProcessor;
use crate::tests::scenario::{NOTHING, Scenario};

/// Each warning as its name and its text.
fn warnings(scenario: &Scenario) -> Vec<String> {
    let readings = scenario.readings();
    let mut processor = PlantProcessor::new(scenario.fleet().plants[0].clone());
    processor.push(&readings.streams, readings.columns);
    let (_, explanations) = processor.finish_explained(&mut Tables::default());
    let causes = explanations[0].causes.iter().filter(|cause| cause.is_warning);
    causes.map(|cause| format!("{}: {}", cause.name, cause.text)).collect()
}

#[test]
fn a_sound_array_gets_no_warning() {
    assert_eq!(warnings(&Scenario::of_days(10)), NOTHING);
}

#[test]
fn a_missing_input_and_a_wrong_unit_are_named_with_their_cure() {
    let without_air = warnings(&Scenario::of_days(3).always(|values| values.air = f64::NAN));
    assert!(without_air[0].starts_with("no_input: it has no temp_air"), "{without_air:?}");
    let in_kilowatts = warnings(&Scenario::of_days(3).always(|values| values.power /= 1000.0));
    assert!(in_kilowatts[0].contains("power is in kW or MW"), "{in_kilowatts:?}");
}
