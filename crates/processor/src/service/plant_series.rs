//! Each plant's series, in Prometheus's text format.

use std::io::{self, Write};
use std::sync::Arc;

use pvtherm_model::PlantId;
use pvtherm_model::config::PlantSeries;
use pvtherm_model::scores::{Model, Score};
use pvtherm_model::time::SECOND;

use crate::explain::Explanation;
use crate::stream::Summary;

/// One figure of every model's score.
struct Family {
    name: &'static str,
    help: &'static str,
    applies_to: fn(Model) -> bool,
    value: fn(&Score) -> f64,
}

const fn of_temperature(name: &'static str, help: &'static str, value: fn(&Score) -> f64) -> Family {
    Family { name, help, applies_to: |model| !model.is_power(), value }
}

const fn of_power(name: &'static str, help: &'static str, value: fn(&Score) -> f64) -> Family {
    Family { name, help, applies_to: Model::is_power, value }
}

const RMSE: Family = of_temperature("temperature_rmse_celsius", "Root mean square error", Score::rmse);
const POINTS: Family = Family {
    name: "scored_points",
    help: "Hours or samples scored",
    applies_to: |_| true,
    value: |score| score.n as f64,
};
const FAMILIES: [Family; 10] = [
    of_temperature("temperature_bias_celsius", "Mean of estimate minus measurement", Score::bias),
    of_temperature("temperature_mae_celsius", "Mean absolute error", Score::mae),
    RMSE,
    of_temperature("temperature_stddev_celsius", "Standard deviation of the error", Score::stddev),
    of_temperature("temperature_mape_ratio", "Mean absolute error relative to the measurement", Score::mape),
    of_temperature("temperature_r2_ratio", "Coefficient of determination", Score::r2),
    of_power("power_bias_ratio", "Mean error over mean measured power", Score::relative_bias),
    of_power("power_rmse_ratio", "Root mean square error over mean measured power", Score::relative_rmse),
    of_power("power_mae_watts", "Mean absolute error", Score::mae),
    POINTS,
];

pub(super) struct Plant {
    label: String,
    summary: Summary,
}

impl Plant {
    pub fn new(id: PlantId, summary: Summary) -> Self {
        Self { label: escaped(id.as_str()), summary }
    }
}

/// Ids hold no line ends, which are the only other characters to escape.
fn escaped(id: &str) -> String {
    id.replace('\\', r"\\").replace('"', "\\\"")
}

fn head(text: &mut dyn Write, name: &str, help: &str) -> io::Result<()> {
    writeln!(text, "# HELP pvtherm_{name} {help}.\n# TYPE pvtherm_{name} gauge")
}

fn arrays(plants: &[Arc<Plant>]) -> impl Iterator<Item = (&str, &Explanation)> {
    plants.iter().flat_map(|plant| plant.summary.explanations.iter().map(|array| (plant.label.as_str(), array)))
}

fn scores(
    plants: &[Arc<Plant>],
    families: &[Family],
    is_shown: fn(Model) -> bool,
    text: &mut dyn Write,
) -> io::Result<()> {
    for Family { name, help, applies_to, value } in families {
        head(text, name, &format!("{help}, over the plant's last 7 days of event time"))?;
        for Plant { label, summary } in plants.iter().map(Arc::as_ref) {
            for (model, score) in summary.scores.iter().filter(|(model, _)| applies_to(*model) && is_shown(*model)) {
                let value = value(score);
                if value.is_finite() {
                    writeln!(text, r#"pvtherm_{name}{{plant="{label}",model="{}"}} {value}"#, model.name())?;
                }
            }
        }
    }
    Ok(())
}

fn findings(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    head(text, "sensor_findings", "Arrays of the plant with this finding open")?;
    for Plant { label, summary } in plants.iter().map(Arc::as_ref) {
        for same in summary.findings.chunk_by(|a, b| a == b) {
            let (kind, channel) = same[0];
            let arrays = same.len();
            writeln!(text, r#"pvtherm_sensor_findings{{plant="{label}",kind="{kind}",channel="{channel}"}} {arrays}"#)?;
        }
    }
    Ok(())
}

fn coverage(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    head(text, "input_coverage_ratio", "Share of the array's samples since yesterday that have this input")?;
    for (plant, explanation) in arrays(plants) {
        let array = escaped(explanation.array.as_str());
        for input in explanation.inputs.iter().filter(|input| input.share.is_finite()) {
            let channel = input.channel.name();
            writeln!(
                text,
                r#"pvtherm_input_coverage_ratio{{plant="{plant}",array="{array}",channel="{channel}"}} {}"#,
                input.share
            )?;
        }
    }
    Ok(())
}

fn problems(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    head(text, "input_problems", "1 for each cause of an empty, thin or implausible result since yesterday")?;
    for (plant, explanation) in arrays(plants) {
        for cause in explanation.causes.iter().filter(|cause| cause.is_warning) {
            let array = escaped(explanation.array.as_str());
            let channel = cause.channel.map_or("", |channel| channel.name());
            writeln!(
                text,
                r#"pvtherm_input_problems{{plant="{plant}",array="{array}",cause="{}",channel="{channel}"}} 1"#,
                cause.name
            )?;
        }
    }
    Ok(())
}

fn losses(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    let families = [
        ("potential_energy_watthours", "What sound arrays would have delivered"),
        ("lost_energy_watthours", "Energy lost, but for clipping,"),
    ];
    for (place, (name, help)) in families.into_iter().enumerate() {
        head(text, name, &format!("{help} on the whole days of the plant's last 7 days of event time"))?;
        for Plant { label, summary } in plants.iter().map(Arc::as_ref) {
            if let Some(energies) = summary.losses.map(<[f64; 2]>::from) {
                writeln!(text, r#"pvtherm_{name}{{plant="{label}"}} {:.0}"#, energies[place])?;
            }
        }
    }
    Ok(())
}

fn cell_temperatures(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    head(text, "cell_temperature_celsius", "Estimated cell temperature of the array's newest sample")?;
    for Plant { label, summary } in plants.iter().map(Arc::as_ref) {
        for (array, temperature) in &summary.cell_temperatures {
            let array = escaped(array.as_str());
            writeln!(text, r#"pvtherm_cell_temperature_celsius{{plant="{label}",array="{array}"}} {temperature}"#)?;
        }
    }
    Ok(())
}

fn last_readings(plants: &[Arc<Plant>], text: &mut dyn Write) -> io::Result<()> {
    head(text, "last_reading_timestamp_seconds", "Event time of the plant's latest reading")?;
    for Plant { label, summary } in plants.iter().map(Arc::as_ref) {
        if let Some(time) = summary.last_reading {
            writeln!(text, r#"pvtherm_last_reading_timestamp_seconds{{plant="{label}"}} {}"#, time / SECOND)?;
        }
    }
    Ok(())
}

pub(super) fn render(plants: &[Arc<Plant>], series: PlantSeries, text: &mut dyn Write) -> io::Result<()> {
    match series {
        PlantSeries::None => return Ok(()),
        PlantSeries::Alerts => {
            scores(plants, &[RMSE, POINTS], |model| matches!(model, Model::Estimate | Model::Calibrated), text)?;
        }
        PlantSeries::All => {
            scores(plants, &FAMILIES, |_| true, text)?;
            coverage(plants, text)?;
            cell_temperatures(plants, text)?;
        }
    }
    findings(plants, text)?;
    problems(plants, text)?;
    losses(plants, text)?;
    last_readings(plants, text)
}
