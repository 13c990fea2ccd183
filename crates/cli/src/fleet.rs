//! The options that name the fleet's files, and following those files as they change.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use clap::Args;
use pvtherm_bus::Service;
use pvtherm_engine::Loaded;
use pvtherm_ingest::live::Access;
use pvtherm_model::Fleet;
use pvtherm_model::coefficients::CoefficientsFile;

use crate::terminal::{usage, warn};

#[derive(Args, Clone)]
pub struct FleetFiles {
    /// The fleet file
    #[arg(long, global = true, env = "PVTHERM_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// A file from `pvtherm fit`, whose coefficients replace the fleet file's
    #[arg(long, global = true, env = "PVTHERM_COEFFICIENTS", value_name = "FILE")]
    pub coefficients: Option<PathBuf>,
}

fn with_warnings_shown<T>(loaded: Loaded<T>) -> T {
    loaded.warnings.iter().for_each(warn);
    loaded.value
}

impl FleetFiles {
    fn files(&self) -> Result<pvtherm_engine::FleetFiles> {
        let missing = || usage("no fleet file: give --config FILE or set PVTHERM_CONFIG. `pvtherm init` writes one");
        Ok(pvtherm_engine::FleetFiles {
            config: self.config.clone().ok_or_else(missing)?,
            coefficients: self.coefficients.clone(),
        })
    }

    /// The fleet as its own files describe it.
    pub fn load_configured(&self) -> Result<Fleet> {
        Ok(with_warnings_shown(self.files()?.load_configured()?))
    }

    pub fn load_coefficients(&self) -> Result<Option<CoefficientsFile>> {
        Ok(with_warnings_shown(self.files()?.load_coefficients()?))
    }

    /// The fleet with the fitted coefficients in place.
    pub fn load(&self) -> Result<Fleet> {
        Ok(with_warnings_shown(self.files()?.load()?))
    }

    /// The size and time of change of every file that the fleet comes from.
    fn stamps(&self, fleet: &Fleet) -> Vec<(PathBuf, Option<(u64, SystemTime)>)> {
        let stamp =
            |path: PathBuf| (path.clone(), path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok());
        self.files().iter().flat_map(|files| files.paths(fleet)).map(stamp).collect()
    }

    /// Gives the service each new valid fleet, until it stops. Only a service that `checks_tokens` has their secrets.
    pub fn follow(&self, service: &Service, checks_tokens: bool) -> Result<()> {
        let is_current = service.gauge(
            "pvtherm_config_current",
            "1 if the fleet file on disk is the one in use, 0 if it was refused.",
            &[],
        )?;
        let is_current = is_current.with_label_values::<&str>(&[]);
        is_current.set(1);
        let mut loaded = self.stamps(&service.fleet.get());
        let mut last_seen = loaded.clone();
        while !service.is_stopping() {
            service.pause(Duration::from_millis(500));
            let old = service.fleet.get();
            let seen = self.stamps(&service.fleet.get());
            // A file that is still changing may be half written, and still be valid.
            if std::mem::replace(&mut last_seen, seen.clone()) != seen || seen == loaded {
                continue;
            }
            loaded = seen;
            let outcome = self
                .load()
                .and_then(|fleet| Ok(checks_tokens.then(|| Access::new(&fleet)).transpose().map(|_| fleet)?));
            let is_valid = outcome.is_ok();
            match outcome {
                Ok(fleet) => {
                    let before = &old.settings;
                    let after = &fleet.settings;
                    if (&before.kafka, &before.http, &before.mqtt, &before.sink.options)
                        != (&after.kafka, &after.http, &after.mqtt, &after.sink.options)
                    {
                        tracing::warn!(
                            "changes to [kafka], [http], [mqtt] and [sink.options] take full effect at the next start"
                        );
                    }
                    tracing::info!(plants = fleet.plants.len(), "loaded the changed fleet file");
                    service.fleet.set(fleet);
                }
                Err(error) => tracing::error!(%error, "the changed fleet file is refused; the old one stays"),
            }
            is_current.set(is_valid.into());
        }
        Ok(())
    }
}
