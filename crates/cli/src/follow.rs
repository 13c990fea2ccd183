//! Follows the fleet's files as they change under a running service.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use pvtherm_bus::Service;
use pvtherm_engine::{ConfigPlaces, FleetFiles, Needs, Stamps, is_url};
use pvtherm_ingest::live::Access;
use pvtherm_model::Fleet;
use pvtherm_model::config::FleetFile;

use crate::terminal::warn;

const LOCAL_INTERVAL: Duration = Duration::from_millis(500);
/// Each look at a store is a paid request for each folder.
const STORE_INTERVAL: Duration = Duration::from_secs(3);
/// A store can fail to give a file that it lists, so a refused fleet is tried again although nothing has changed.
const STORE_RETRY: Duration = Duration::from_secs(60);

pub struct Follower {
    pub files: FleetFiles,
    pub needs: Needs,
    pub places: ConfigPlaces,
    /// Each was taken before its file was read, so that no edit is missed.
    pub loaded: Stamps,
}

fn needs_restart(started_with: &FleetFile, now: &FleetFile) -> bool {
    (&started_with.kafka, &started_with.http, &started_with.mqtt, &started_with.sink.options)
        != (&now.kafka, &now.http, &now.mqtt, &now.sink.options)
}

impl Follower {
    /// Gives the service each new valid fleet, until it stops. Only a service that `checks_tokens` has their secrets.
    pub fn follow(self, service: &Arc<Service>, checks_tokens: bool) -> Result<()> {
        // A request to a store that is away can take minutes, and must not hold up the end of the service.
        let followed = service.clone();
        let thread = std::thread::spawn(move || self.keep_looking(&followed, checks_tokens));
        while !service.is_stopping() && !thread.is_finished() {
            service.pause(Duration::from_millis(100));
        }
        if !thread.is_finished() {
            return Ok(());
        }
        thread.join().unwrap_or_else(|_| Err(anyhow!("a thread has panicked")))
    }

    fn keep_looking(mut self, service: &Service, checks_tokens: bool) -> Result<()> {
        let is_current = service.gauge(
            "pvtherm_config_current",
            "1 if the fleet's files are in use as they are now, 0 if they were refused or need a restart.",
            &[],
        )?;
        let is_current = is_current.with_label_values::<&str>(&[]);
        is_current.set(1);
        let started_with = service.fleet.get().settings.clone();
        // The files of a fleet that was refused, as mending any of them may be all that it needs.
        let mut refused: Option<(Vec<PathBuf>, Instant)> = None;
        let mut last_seen = self.loaded.clone();
        while !service.is_stopping() {
            let has_store = self.loaded.keys().any(|path| is_url(path));
            service.pause(if has_store { STORE_INTERVAL } else { LOCAL_INTERVAL });
            self.places.look_again();
            let mut paths = self.files.paths_in(&mut self.places, &service.fleet.get(), self.needs);
            paths.extend(refused.iter().flat_map(|(paths, _)| paths).cloned());
            let seen: Stamps = paths.into_iter().map(|path| (path.clone(), self.places.stamp(&path))).collect();
            let is_retry = has_store && refused.as_ref().is_some_and(|(_, since)| since.elapsed() >= STORE_RETRY);
            // A file that is still changing may be half written, and still be valid.
            if std::mem::replace(&mut last_seen, seen.clone()) != seen || seen == self.loaded && !is_retry {
                continue;
            }
            self.loaded = seen;
            let mut read = Stamps::new();
            let is_taken = self.reload(service, checks_tokens, &mut read);
            let awaits_restart = needs_restart(&started_with, &service.fleet.get().settings);
            if awaits_restart {
                tracing::warn!(
                    "changes to [kafka], [http], [mqtt] and [sink.options] take full effect at the next start"
                );
            }
            is_current.set((is_taken && !awaits_restart).into());
            refused = (!is_taken).then(|| (read.into_keys().collect(), Instant::now()));
        }
        Ok(())
    }

    /// Tells whether the service now has all that the files say.
    fn reload(&mut self, service: &Service, checks_tokens: bool, read: &mut Stamps) -> bool {
        let mut fleet = match self.files.load_stamped(self.needs, &mut self.places, read) {
            Ok(loaded) => {
                loaded.warnings.iter().for_each(warn);
                loaded.value
            }
            Err(error) => {
                if checks_tokens {
                    service.fleet.set(self.with_listed_tokens(&service.fleet.get()));
                }
                tracing::error!(%error, "the changed fleet file is refused; the old one stays");
                return false;
            }
        };
        if self.needs == Needs::Coefficients {
            fleet.prepare_digests();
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
    fn with_listed_tokens(&mut self, old: &Fleet) -> Fleet {
        let mut fleet = old.clone();
        if let Some(tokens) = self.files.listed_tokens(&mut self.places).ok().filter(|tokens| !tokens.is_empty()) {
            fleet.settings.token = tokens;
        }
        fleet
    }
}
