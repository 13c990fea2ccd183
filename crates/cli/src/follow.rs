//! Follows the fleet's files as they change under a running service.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use pvtherm_bus::Service;
use pvtherm_engine::FleetFiles;
use pvtherm_ingest::live::Access;
use pvtherm_model::Fleet;

use crate::terminal::warn;

/// The size and time of change of each file.
pub type Stamps = BTreeMap<PathBuf, Option<(u64, SystemTime)>>;

pub fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok()
}

pub struct Follower {
    pub files: FleetFiles,
    /// Each was taken before its file was read, so that no edit is missed.
    pub loaded: Stamps,
}

impl Follower {
    /// Gives the service each new valid fleet, until it stops. Only a service that `checks_tokens` has their secrets.
    pub fn follow(mut self, service: &Service, checks_tokens: bool) -> Result<()> {
        let is_current = service.gauge(
            "pvtherm_config_current",
            "1 if the fleet file on disk is the one in use, 0 if it was refused.",
            &[],
        )?;
        let is_current = is_current.with_label_values::<&str>(&[]);
        is_current.set(1);
        // The files of a fleet that was refused, as mending any of them may be all that it needs.
        let mut refused = Vec::new();
        let mut last_seen = self.loaded.clone();
        while !service.is_stopping() {
            service.pause(Duration::from_millis(500));
            let mut paths = self.files.paths(&service.fleet.get());
            paths.extend(refused.iter().cloned());
            let seen: Stamps = paths.into_iter().map(|path| (path.clone(), stamp(&path))).collect();
            // A file that is still changing may be half written, and still be valid.
            if std::mem::replace(&mut last_seen, seen.clone()) != seen || seen == self.loaded {
                continue;
            }
            self.loaded = seen;
            let mut read = Vec::new();
            let is_taken = self.reload(service, checks_tokens, &mut read);
            is_current.set(is_taken.into());
            refused = if is_taken { Vec::new() } else { read };
        }
        Ok(())
    }

    /// Tells whether the service now has all that the files say.
    fn reload(&self, service: &Service, checks_tokens: bool, read: &mut Vec<PathBuf>) -> bool {
        let old = service.fleet.get();
        let mut fleet = match self.files.load_observed(&mut |path| read.push(path.to_owned())) {
            Ok(loaded) => {
                loaded.warnings.iter().for_each(warn);
                loaded.value
            }
            Err(error) => {
                if checks_tokens {
                    service.fleet.set(self.with_listed_tokens(&old));
                }
                tracing::error!(%error, "the changed fleet file is refused; the old one stays");
                return false;
            }
        };
        fleet.prepare_digests();
        let before = &old.settings;
        let after = &fleet.settings;
        if (&before.kafka, &before.http, &before.mqtt, &before.sink.options)
            != (&after.kafka, &after.http, &after.mqtt, &after.sink.options)
        {
            tracing::warn!("changes to [kafka], [http], [mqtt] and [sink.options] take full effect at the next start");
        }
        let token_error = checks_tokens.then(|| Access::new(&fleet).err()).flatten();
        let plants = fleet.plants.len();
        service.fleet.set(fleet);
        tracing::info!(plants, "loaded the changed fleet file");
        if let Some(error) = &token_error {
            tracing::error!(%error, "a token cannot be loaded, and no longer works");
        }
        token_error.is_none()
    }

    /// A mistake elsewhere in the file must not keep a withdrawn token working. A new fleet has its secrets read again.
    fn with_listed_tokens(&self, old: &Fleet) -> Fleet {
        let mut fleet = old.clone();
        if let Some(tokens) = self.files.listed_tokens().ok().filter(|tokens| !tokens.is_empty()) {
            fleet.settings.token = tokens;
        }
        fleet
    }
}
