//! Loads the fleet file with its includes and coefficients, and loads it again when one of them changes.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use clap::Args;
use pvtherm_bus::Service;
use pvtherm_ingest::live::Access;
use pvtherm_model::Fleet;
use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::config::{ConfigError, Either, FleetFile, SecretSource};
use pvtherm_model::fleet::matches_pattern;

use crate::usage;

#[derive(Args, Clone)]
pub struct FleetFiles {
    /// The fleet file
    #[arg(long, global = true, env = "PVTHERM_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// A file from `pvtherm fit`, whose coefficients replace the fleet file's
    #[arg(long, global = true, env = "PVTHERM_COEFFICIENTS", value_name = "FILE")]
    pub coefficients: Option<PathBuf>,
}

/// Gives the file's name and text to `parse`.
fn read<T>(path: &Path, parse: impl FnOnce(&str, &str) -> Result<T, ConfigError>) -> Result<T> {
    let unreadable = |error| usage(format!("cannot read {}: {error}", path.display()));
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let text = pvtherm_ingest::decode_text(&bytes).map_err(unreadable)?;
    if str::from_utf8(&bytes).is_err() && !bytes.contains(&0) {
        eprintln!(
            "warning: {} is not UTF-8, and is read as Windows-1252; if it is neither, save it as UTF-8",
            path.display()
        );
    }
    Ok(parse(&path.display().to_string(), &text)?)
}

/// The files that the patterns name, relative to the fleet file.
fn included(config: &Path, patterns: &[String]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for path in patterns.iter().map(|pattern| config.with_file_name("").join(pattern)) {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if !name.contains(['*', '?']) {
            paths.push(path);
            continue;
        }
        let folder = std::path::absolute(path.with_file_name("."))?;
        let entries = std::fs::read_dir(&folder)
            .map_err(|error| usage(format!("cannot include from {}: {error}", folder.display())))?;
        let is_match = |file: &String| {
            matches_pattern(&name, file) && !file.starts_with('.') && path.with_file_name(file) != config
        };
        let mut names: Vec<String> =
            entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).filter(is_match).collect();
        names.sort();
        paths.extend(names.iter().map(|file| path.with_file_name(file)));
    }
    Ok(paths)
}

impl FleetFiles {
    /// The fleet as its own files describe it.
    pub fn load_configured(&self) -> Result<Fleet> {
        let path = self.config.as_deref().ok_or_else(|| {
            usage("no fleet file: give --config FILE or set PVTHERM_CONFIG. `pvtherm init` writes one")
        })?;
        let mut file = read(path, FleetFile::parse)?;
        for path in included(path, &file.include)? {
            read(&path, |name, text| file.include(name, text))?;
        }
        Fleet::new(file).map_err(|error| usage(format!("{}: {error}", path.display())))
    }

    pub fn load_coefficients(&self) -> Result<Option<CoefficientsFile>> {
        self.coefficients.as_deref().map(|path| read(path, CoefficientsFile::parse)).transpose()
    }

    /// The fleet with the fitted coefficients in place.
    pub fn load(&self) -> Result<Fleet> {
        let mut fleet = self.load_configured()?;
        let unused = self.load_coefficients()?.map(|file| file.apply(&mut fleet)).transpose()?;
        unused.iter().flatten().take(10).for_each(|warning| eprintln!("warning: {warning}"));
        Ok(fleet)
    }

    /// The size and time of change of every file that the fleet comes from.
    fn stamps(&self, fleet: &Fleet) -> Vec<(PathBuf, Option<(u64, SystemTime)>)> {
        let includes =
            self.config.iter().flat_map(|config| included(config, &fleet.settings.include).unwrap_or_default());
        let secrets = fleet.settings.token.iter().filter_map(|token| match &token.secret {
            Either::Full(SecretSource::File(path)) => Some(path.clone()),
            _ => None,
        });
        let stamp =
            |path: PathBuf| (path.clone(), path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok());
        self.config.iter().chain(&self.coefficients).cloned().chain(includes).chain(secrets).map(stamp).collect()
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
            let (old, seen) = (service.fleet.get(), self.stamps(&service.fleet.get()));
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
                    let (before, after) = (&old.settings, &fleet.settings);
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
