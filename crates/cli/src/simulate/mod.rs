//! `pvtherm simulate`.

mod roofs;

use std::io::{BufWriter, Write};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use pvtherm_model::coefficients::{CoefficientsFile, FORMAT_VERSION, Fit};
use pvtherm_model::simulate::{ARRAY, CHANNELS, SimulatedPlant, fleet_file};
use pvtherm_model::time::{DAY, SECOND};
use pvtherm_model::{Channel, Time};

use crate::arguments;
use crate::files::write_whole;
use crate::terminal::{print, progress, usage};

const BYTES_A_POST: usize = 2 << 20;

struct Simulation<'a> {
    plants: Vec<SimulatedPlant>,
    arguments: &'a arguments::Simulate,
}

impl Simulation<'_> {
    fn is_sent(&self, channel: Channel) -> bool {
        !self.arguments.few_sensors || !matches!(channel, Channel::TempCell | Channel::Voc | Channel::Aod550)
    }

    fn write_header(&self, out: &mut impl Write) -> std::io::Result<()> {
        let names: Vec<&str> =
            CHANNELS.iter().filter(|entry| self.is_sent(entry.0)).map(|entry| entry.0.name()).collect();
        if self.arguments.jsonl { Ok(()) } else { writeln!(out, "time,plant,array,{}", names.join(",")) }
    }

    /// One row for every plant.
    fn write_rows(&mut self, time: i64, out: &mut impl Write) -> std::io::Result<()> {
        let stamp = Time(time).to_string();
        let is_json = self.arguments.jsonl;
        let sent = CHANNELS.map(|entry| self.is_sent(entry.0));
        for plant in &mut self.plants {
            let values = plant.read(time);
            let id = &plant.id;
            if is_json {
                write!(out, r#"{{"time":"{stamp}","plant":"{id}","array":"{ARRAY}""#)?
            } else {
                write!(out, "{stamp},{id},{ARRAY}")?
            }
            for (((channel, decimals), value), _) in CHANNELS.into_iter().zip(values).zip(sent).filter(|entry| entry.1)
            {
                match (is_json, value.is_nan()) {
                    (true, true) => {}
                    (true, false) => write!(out, ",\"{}\":{value:.decimals$}", channel.name())?,
                    (false, true) => out.write_all(b",")?,
                    (false, false) => write!(out, ",{value:.decimals$}")?,
                }
            }
            out.write_all(if is_json { b"}\n" } else { b"\n" })?;
        }
        Ok(())
    }

    /// The true coefficients, in the form that `fit` writes.
    fn truth(&self) -> Result<String> {
        let fit = |plant: &SimulatedPlant| {
            let mut truth = plant.truth;
            let coefficients = truth
                .entries()
                .into_iter()
                .filter(|entry| !entry.1.is_nan())
                .map(|(name, value)| (name.to_owned(), *value))
                .collect();
            Fit {
                plant: Some(plant.id.clone()),
                array: Some(ARRAY.to_owned()),
                model: "simulated".to_owned(),
                coefficients,
                ..Fit::default()
            }
        };
        let file = CoefficientsFile { version: FORMAT_VERSION, fit: self.plants.iter().map(fit).collect() };
        Ok(file.to_toml()?.replacen("Written by `pvtherm fit`", "The true coefficients of a simulated fleet", 1))
    }

    /// Posts until it is stopped, and sends a refused body again, as a logger should.
    fn post(&mut self, address: &str) -> Result<()> {
        let step = self.arguments.step.0;
        let url = format!("{}/v1/readings", address.trim_end_matches('/'));
        let agent: ureq::Agent =
            ureq::Agent::config_builder().proxy(None).timeout_global(Some(Duration::from_secs(60))).build().into();
        let mut time = (pvtherm_bus::now() - i64::from(self.arguments.days) * DAY) / step * step;
        eprintln!("Posting simulated readings of {} plants to {url}", self.plants.len());
        loop {
            std::thread::sleep(Duration::from_micros((time - pvtherm_bus::now()).max(0).unsigned_abs()));
            let mut body = Vec::new();
            self.write_header(&mut body)?;
            while time <= pvtherm_bus::now() && body.len() < BYTES_A_POST {
                self.write_rows(time, &mut body)?;
                time += step;
            }
            let send = || {
                self.arguments
                    .token
                    .iter()
                    .fold(agent.post(&url), |request, token| request.header("Authorization", format!("Bearer {token}")))
                    .send(&body[..])
            };
            while let Err(error) = send() {
                if matches!(
                    error,
                    ureq::Error::StatusCode(400..500)
                        | ureq::Error::BadUri(_)
                        | ureq::Error::Http(_)
                        | ureq::Error::TlsRequired
                ) {
                    bail!(
                        "{url} refused the simulated readings ({error}); it must be http://, with the fleet file of these same options"
                    );
                }
                eprintln!("{url}: {error}; trying again");
                std::thread::sleep(Duration::from_secs(2));
            }
        }
    }
}

pub fn simulate(arguments: &arguments::Simulate) -> Result<()> {
    if arguments.step.0 < SECOND || arguments.flat + arguments.hcpv == 0 {
        return Err(usage("a simulation needs a plant, and a --step of at least 1s"));
    }
    let mut plants = SimulatedPlant::fleet(arguments.flat, arguments.hcpv, arguments.seed);
    if arguments.heat_sinks {
        plants = plants.into_iter().map(SimulatedPlant::with_heat_sink).collect();
    }
    let mut simulation = Simulation { plants, arguments };
    if let Some(folder) = &arguments.out {
        write_whole(
            &folder.join("fleet.toml"),
            (fleet_file(&simulation.plants) + &roofs::fleet_file(arguments.roofs)).as_bytes(),
        )?;
        if arguments.roofs > 0 {
            roofs::write_files(folder, arguments)?;
        }
        write_whole(&folder.join("truth.toml"), simulation.truth()?.as_bytes())?;
    }
    let (Some(folder), None) = (&arguments.out, &arguments.post) else {
        return simulation.post(arguments.post.as_deref().unwrap_or_default());
    };
    let path = folder.join(if arguments.jsonl { "simulated.jsonl" } else { "simulated.csv" });
    let steps = (i64::from(arguments.days) * DAY / arguments.step.0).unsigned_abs();
    let mut write = || -> std::io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 20, std::fs::File::create(&path)?);
        let bar = progress("simulating", steps);
        simulation.write_header(&mut out)?;
        bar.wrap_iter(0..steps as i64)
            .try_for_each(|step| simulation.write_rows(arguments.start.start() + step * arguments.step.0, &mut out))?;
        out.flush()
    };
    write().map_err(|error| anyhow!("cannot write {}: {error}", path.display()))?;
    print(format!(
        "{} simulated readings in {}, with fleet.toml and truth.toml beside it\n",
        steps * simulation.plants.len() as u64,
        path.display()
    ))
}
