//! `pvtherm run`.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;
use pvtherm_engine::{Layout, Ran, RunOptions};
use pvtherm_model::scores::{Model, Scores};
use pvtherm_model::{Fleet, PlantId};
use pvtherm_report::sheet::Sheet;
use serde_json::Value;

use crate::terminal::{Bars, print, show_troubles};
use crate::{arguments, explain, files, findings, performance};

/// A large fleet's table shows only its worst plants.
const MOST_PLANTS_SHOWN: usize = 50;
/// So many files of a smaller mean size than this take longer to create and open than to compute.
const MANY_FILES: usize = 2000;
const SMALL_FILE_BYTES: u64 = 64 << 10;

pub fn run(fleet: &Fleet, arguments: &arguments::Run) -> Result<()> {
    let inputs = files::inputs(fleet, &arguments.inputs)?;
    let options = RunOptions { out: &arguments.out, replace: arguments.replace, now: pvtherm_bus::now() };
    let Ran { account, summary, earlier_readings, files, bytes, kept_files, layout } =
        pvtherm_engine::run_with_layout(fleet, &inputs, &options, arguments.layout, &Bars::default())?;
    show_troubles(&account.inputs);
    let Some(summary) = summary else {
        eprintln!("note: {} is left as it was", arguments.out.display());
        return Ok(account.verdict()?);
    };

    explain::show(fleet, &summary.explanations, MOST_PLANTS_SHOWN)?;
    findings::show(fleet, &summary)?;
    let mut text = score_tables(&summary.scores);
    writeln!(
        text,
        "{} rows read: {} accepted ({} flagged), {} duplicates, {} rejected",
        account.rows(),
        summary.counts.accepted.saturating_sub(earlier_readings),
        summary.counts.flagged,
        summary.counts.duplicates,
        account.rejected()
    )?;
    if account.ignored() > 0 {
        writeln!(text, "{} more rows belong to tags or devices that no source takes", account.ignored())?;
    }
    if earlier_readings > 0 {
        writeln!(
            text,
            "{earlier_readings} readings of earlier runs are kept, and count in the scores and as flagged (--replace drops them)"
        )?;
    }
    writeln!(text, "{files} Parquet files in {}", arguments.out.display())?;
    if kept_files > 0 {
        writeln!(text, "{kept_files} of them are unchanged since the last run")?;
    }
    if layout == Layout::Date
        && arguments.layout.is_none()
        && files >= MANY_FILES
        && bytes / (files as u64) < SMALL_FILE_BYTES
    {
        writeln!(
            text,
            "These files are small. With --layout year there are far fewer, which are quicker to write and to read."
        )?;
    }
    print(text + &performance::worst_arrays(&summary))?;
    Ok(account.verdict()?)
}

fn score_tables(scores: &BTreeMap<PlantId, Scores>) -> String {
    let badness = |scores: &Scores| {
        scores[Model::Estimate as usize].rmse().max(scores[Model::Calibrated as usize].rmse()).max(0.0)
    };
    let mut plants: Vec<_> = scores.iter().collect();
    plants.sort_by(|a, b| badness(b.1).total_cmp(&badness(a.1)));
    plants.truncate(MOST_PLANTS_SHOWN);
    plants.sort_by_key(|plant| plant.0);
    let mut temperature = Sheet::new(
        "temperature",
        "Temperature error (K) at 100 W/m² and more; flat plates by the hour, HCPV by the sample",
        "plant model n bias mae rmse r2",
    );
    let mut power = Sheet::new("power", "Power error", "plant model n bias_pct mae_watts rmse_pct r2");
    for (plant, scores) in plants {
        for ((model, name), score) in Model::ALL.into_iter().zip(scores).filter(|(_, score)| score.n > 0) {
            let (sheet, bias, rmse) = match model.is_power() {
                true => (&mut power, 100.0 * score.relative_bias(), 100.0 * score.relative_rmse()),
                false => (&mut temperature, score.bias(), score.rmse()),
            };
            sheet.push(
                [plant.as_str().into(), name.into(), score.n.into()]
                    .into_iter()
                    .chain([bias, score.mae(), rmse, score.r2()].map(Value::from)),
            );
        }
    }
    let mut text: String =
        [temperature, power].iter().filter(|sheet| !sheet.is_empty()).map(|sheet| sheet.to_terminal() + "\n").collect();
    if text.is_empty() {
        text += "Nothing is scored. That takes an estimate and a measurement together in sunlight, and for a flat plate a valid hour.\n";
    } else if scores.len() > MOST_PLANTS_SHOWN {
        text += &format!(
            "These are the worst {MOST_PLANTS_SHOWN} of {} plants; `pvtherm report` shows all.\n",
            scores.len()
        );
    }
    text
}
