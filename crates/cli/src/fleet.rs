//! The options that name the fleet's files.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use pvtherm_engine::{ConfigPlaces, Loaded, Needs, Stamps};
use pvtherm_model::Fleet;
use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::config::{Either, SecretSource};

use crate::follow::Follower;
use crate::terminal::{usage, warn};

#[derive(Args, Clone)]
pub struct FleetFiles {
    /// The fleet file, on disk or at an s3://, gs:// or az:// URL
    #[arg(long, global = true, env = "PVTHERM_CONFIG", value_name = "FILE_OR_URL")]
    pub config: Option<PathBuf>,
    /// A file from `pvtherm fit` or a folder of them, whose coefficients replace the fleet file's
    #[arg(long, global = true, env = "PVTHERM_COEFFICIENTS", value_name = "PATH_OR_URL")]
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

    /// The fleet file's own sections, without any plant.
    pub fn load_settings(&self) -> Result<Fleet> {
        Ok(with_warnings_shown(self.files()?.load_only(Needs::Settings)?))
    }

    /// For a service, which passes the follower on to its tasks.
    pub fn load_to_follow(&self, needs: Needs) -> Result<(Fleet, Follower)> {
        let files = self.files()?;
        let mut places = ConfigPlaces::default();
        let mut stamps = Stamps::new();
        let fleet = with_warnings_shown(files.load_stamped(needs, &mut places, &mut stamps)?);
        // The secrets are read later.
        for token in &fleet.settings.token {
            if let Either::Full(SecretSource::File(path)) = &token.secret {
                stamps.insert(path.clone(), places.stamp(path));
            }
        }
        Ok((fleet, Follower { files, needs, places, loaded: stamps }))
    }
}
