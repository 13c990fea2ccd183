//! `pvtherm init` and `pvtherm check`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use pvtherm_engine::{Account, InputAccount};
use pvtherm_ingest::{Context, Outcome, inspect};
use pvtherm_model::{Channel, Fleet, Readings, Time};
use pvtherm_report::sheet::Sheet;
use serde_json::Value;

use crate::files;
use crate::terminal::{print, show_troubles, usage};

pub fn init(samples: &[PathBuf], out: Option<&Path>) -> Result<()> {
    if let Some(existing) = out.filter(|path| path.is_file()) {
        return Err(usage(format!("{} exists; choose another --out", existing.display())));
    }
    let inputs = files::inputs(&Fleet::parse("", "")?, samples)?;
    let text = inspect::fleet_file(&inputs, pvtherm_bus::now()).map_err(|cause| anyhow!(cause))?;
    out.map_or_else(|| print(&text), |path| files::write_whole(path, text.as_bytes()))?;
    let open_points = text.lines().skip(1).filter(|line| line.contains("TODO") || line.contains("UNSURE")).count();
    eprintln!("{open_points} lines are marked TODO or UNSURE. Settle them, and then run `pvtherm check`.");
    Ok(())
}

fn first_rows(title: &str, readings: &Readings, rows: usize) -> Sheet {
    let mut sheet = Sheet::new(
        "rows",
        title,
        &format!("plant array time_utc interval_s {} flags", Channel::ALL.map(Channel::name).join(" ")),
    );
    for row in 0..rows.min(readings.len()) {
        let stream = readings.stream_of(row);
        let reading = readings.columns.row(row);
        let names =
            [stream.plant.to_string(), stream.array.to_string(), Time(reading.time).to_string()].map(Value::from);
        let interval = (reading.interval > 0).then_some(reading.interval / 1000).into();
        let flags = Some(reading.all_flags().text()).filter(|text| !text.is_empty()).into();
        sheet.push(names.into_iter().chain([interval]).chain(reading.values.map(Value::from)).chain([flags]));
    }
    sheet
}

fn ranges(readings: &Readings) -> Sheet {
    let mut sheet = Sheet::new("ranges", "Channels", "channel unit values missing lowest highest");
    for (channel, values) in
        Channel::ALL.into_iter().zip(&readings.columns.values).filter(|(_, values)| !values.is_empty())
    {
        let present = values.iter().filter(|value| !value.is_nan()).count();
        let [lowest, highest] =
            [f64::min, f64::max].map(|extreme| values.iter().copied().fold(f64::NAN, extreme).into());
        sheet.push([
            channel.name().into(),
            channel.unit().into(),
            present.into(),
            (values.len() - present).into(),
            lowest,
            highest,
        ]);
    }
    sheet
}

pub fn check(fleet: &Fleet, paths: &[PathBuf], rows: usize) -> Result<()> {
    let arrays: usize = fleet.plants.iter().map(|plant| plant.arrays.len()).sum();
    print(format!(
        "The fleet file is valid: {} plants, {arrays} arrays, {} sources.\n",
        fleet.plants.len(),
        fleet.sources.len()
    ))?;
    if paths.is_empty() {
        return Ok(());
    }
    let context = Context::for_files(fleet, pvtherm_bus::now());
    let mut account = Account::default();
    for input in files::inputs(fleet, paths)? {
        for source in fleet.sources_for(&input.path_for_patterns()) {
            let checked = inspect::check(&input, source, &context);
            let mut outcome = Outcome::default();
            if let Ok(inspect::Check { parsed, is_partial }) = &checked {
                outcome.add(parsed);
                let times = &parsed.readings.columns.time;
                if let Some((first, last)) = times.iter().min().zip(times.iter().max()) {
                    let part = if *is_partial { "the first " } else { "" };
                    let title = format!(
                        "\n{}, by source {}: {part}{} readings from {} to {}",
                        input.name,
                        source.id,
                        times.len(),
                        Time(*first),
                        Time(*last)
                    );
                    print(
                        first_rows(&title, &parsed.readings, rows).to_terminal()
                            + &ranges(&parsed.readings).to_terminal(),
                    )?;
                }
            }
            let read = InputAccount::new(&input.name, outcome, checked.err().map(|error| error.to_string()));
            show_troubles(&read);
            account.inputs.push(read);
        }
    }
    Ok(account.verdict()?)
}
