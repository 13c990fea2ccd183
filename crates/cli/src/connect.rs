//! `pvtherm init` and `pvtherm check`.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use pvtherm_engine::{Checked, InputAccount};
use pvtherm_ingest::inspect::{self, Extent, Survey};
use pvtherm_ingest::live::Access;
use pvtherm_model::{Channel, Fleet, Readings, Time};
use pvtherm_report::sheet::Sheet;
use serde_json::Value;

use crate::terminal::{Bars, print, show_troubles, tell, usage, warn};
use crate::{explain, files};

pub fn init(samples: &[PathBuf], out: Option<&Path>) -> Result<()> {
    if let Some(existing) = out.filter(|path| path.is_file()) {
        return Err(usage(format!("{} exists; choose another --out", existing.display())));
    }
    let inputs = files::inputs(&Fleet::parse("", "")?, samples)?;
    let proposed = inspect::propose_fleet(&inputs, out, pvtherm_bus::now()).map_err(|cause| anyhow!(cause))?;
    let text = proposed.fleet_file;
    if let Some(((name, rows), out)) = proposed.asset_list.zip(out) {
        let path = out.with_file_name(name);
        if path.exists() {
            return Err(usage(format!(
                "{} exists; give it among the samples, or choose another --out",
                path.display()
            )));
        }
        files::write_whole(&path, rows.as_bytes())?;
        tell(format!("The plants and arrays are listed in {}.", path.display()));
    }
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

fn ranges(survey: &Survey) -> Sheet {
    let mut sheet = Sheet::new("ranges", "Channels", "channel unit values missing lowest highest");
    for Extent { channel, values, missing, lowest, highest, .. } in survey.extents() {
        sheet.push([
            channel.name().into(),
            channel.unit().into(),
            values.into(),
            missing.into(),
            lowest.into(),
            highest.into(),
        ]);
    }
    sheet
}

pub fn check(fleet: &Fleet, paths: &[PathBuf], rows: usize) -> Result<()> {
    pvtherm_sink::check_options(&fleet.settings.sink).map_err(usage)?;
    match Access::new(fleet) {
        Err(error) if paths.is_empty() => return Err(usage(error.to_string())),
        // Whoever tries a mapping on files may well lack the services' secrets.
        Err(error) => warn(format!("{error}; ingest needs it")),
        Ok(_) => {}
    }
    let arrays: usize = fleet.plants.iter().map(|plant| plant.arrays.len()).sum();
    print(format!(
        "The fleet file is valid: {} plants, {arrays} arrays, {} sources.\n",
        fleet.plants.len(),
        fleet.sources.len()
    ))?;
    if paths.is_empty() {
        return Ok(());
    }
    let inputs = files::inputs(fleet, paths)?;
    let Checked { account, summary } =
        pvtherm_engine::check(fleet, &inputs, rows, pvtherm_bus::now(), &Bars::default())?;
    for input in &account.inputs {
        if let Some((first, last)) = input.survey.span() {
            let InputAccount { name, source, survey, .. } = input;
            let title = format!(
                "\n{name}, by source {source}: {} readings from {} to {}",
                survey.readings,
                Time(first),
                Time(last)
            );
            print(first_rows(&title, &input.first_readings, rows).to_terminal() + &ranges(survey).to_terminal())?;
        }
    }
    show_troubles(&account.inputs);
    print("\n")?;
    explain::show(fleet, &summary.explanations, usize::MAX)?;
    crate::findings::show(fleet, &summary)?;
    Ok(account.verdict()?)
}

pub fn check_topics(fleet: &Fleet, brokers: &str) -> Result<()> {
    crate::operations::kafka_of(fleet, Some(brokers))?.check_topics()?;
    print(format!("The topics at {brokers} agree with it.\n"))
}
