//! How far a plant's data is complete: the least progress among its loggers, less the allowed lateness.

use pvtherm_model::time::{DAWN, DAY};
use pvtherm_model::{ArrayId, Channel, Columns, Plant, SourceId, Status, Stream};
use serde::{Deserialize, Serialize};

/// A logger this far behind is forgotten, so that a retired one does not delay every morning.
const RETIRED: i64 = 7 * DAY;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Logger {
    array: ArrayId,
    source: SourceId,
    progress: i64,
    is_silent: bool,
    has_irradiance: bool,
    has_air: bool,
    /// On the clock; a restored plant starts every timer anew.
    #[serde(skip)]
    heard_at: Option<i64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Watermark {
    /// Readings before this are late. It never goes back.
    pub time: i64,
    loggers: Vec<Logger>,
    /// Whether a logger that the fleet file implies, but that has never been heard, may still hold the plant back.
    awaits_unheard: bool,
    #[serde(skip)]
    waiting_since: Option<i64>,
    pub is_idle: bool,
}

impl Default for Watermark {
    fn default() -> Self {
        Self { time: DAWN, loggers: Vec::new(), awaits_unheard: true, waiting_since: None, is_idle: false }
    }
}

impl Watermark {
    /// The latest reading of any logger.
    pub fn latest(&self) -> i64 {
        self.loggers.iter().map(|logger| logger.progress).fold(DAWN, i64::max)
    }

    pub fn hear(&mut self, plant: &Plant, streams: &[Stream], columns: &Columns, rows: &[u32], now: i64) {
        for &row in rows {
            let flags = columns.all_flags(row as usize);
            let time = columns.time[row as usize];
            // Daily aerosol values must not hold back a plant that sends every minute.
            let mut other_channels = flags;
            other_channels.set(Channel::Aod550, Status::NotSent);
            if other_channels.is_empty() {
                continue;
            }
            if self.is_idle && time >= self.time {
                // After an outage of the whole plant, every logger gets its full time to catch up.
                self.is_idle = false;
                self.loggers.retain(|logger| self.time - logger.progress < RETIRED);
                self.loggers.iter_mut().for_each(|logger| (logger.is_silent, logger.heard_at) = (false, Some(now)));
            }
            let Stream { array, source, .. } = streams[columns.stream[row as usize] as usize];
            let known = self.loggers.iter().position(|logger| (logger.array, logger.source) == (array, source));
            let at = known.unwrap_or_else(|| {
                let has_irradiance = false;
                let has_air = false;
                self.loggers.push(Logger {
                    array,
                    source,
                    progress: DAWN,
                    is_silent: true,
                    has_irradiance,
                    has_air,
                    heard_at: None,
                });
                self.loggers.len() - 1
            });
            let logger = &mut self.loggers[at];
            // A logger that only repeats itself is as good as silent.
            if time > logger.progress {
                logger.progress = time;
                logger.is_silent = self.is_idle;
                logger.heard_at = Some(now);
            }
            logger.has_irradiance |=
                flags.status(Channel::PoaGlobal).has_value() || flags.status(Channel::Dni).has_value();
            logger.has_air |= flags.status(Channel::TempAir).has_value();
        }
        self.waiting_since.get_or_insert(now);
        self.update(plant);
    }

    fn expects_more_loggers(&self, plant: &Plant) -> bool {
        let is_heard = |source: &SourceId| self.loggers.iter().any(|logger| logger.source == *source);
        if plant.sources.iter().any(is_heard) {
            return !plant.sources.iter().all(is_heard);
        }
        let serves = |array: ArrayId, has: fn(&Logger) -> bool| {
            self.loggers.iter().any(|logger| has(logger) && (logger.array == array || logger.array.as_str().is_empty()))
        };
        !plant.arrays.iter().all(|array| serves(array.id, |l| l.has_irradiance) && serves(array.id, |l| l.has_air))
    }

    fn update(&mut self, plant: &Plant) {
        self.awaits_unheard = self.awaits_unheard && self.expects_more_loggers(plant);
        let slowest = self.loggers.iter().filter(|logger| !logger.is_silent).map(|logger| logger.progress).min();
        if let (false, Some(slowest)) = (self.awaits_unheard, slowest) {
            self.time = self.time.max(slowest - plant.rules.lateness);
        }
    }

    /// Stops waiting for any logger, to bound what is held for a plant.
    pub fn force(&mut self, plant: &Plant) {
        self.time = self.time.max(self.latest() - plant.rules.lateness);
    }

    /// Starts the timers of a restored plant, or restarts them after a time in which nothing could have arrived.
    pub fn restart_timers(&mut self, now: i64) {
        self.waiting_since = Some(now);
        self.loggers.iter_mut().for_each(|logger| logger.heard_at = Some(now));
    }

    /// Stops waiting for what has not been heard since `deadline`. Tells whether that changed anything.
    pub fn expire(&mut self, plant: &Plant, deadline: i64) -> bool {
        if self.is_idle {
            return false;
        }
        let is_overdue = |since: Option<i64>| since.is_some_and(|since| since <= deadline);
        let mut changed = false;
        for logger in self.loggers.iter_mut().filter(|logger| !logger.is_silent && is_overdue(logger.heard_at)) {
            logger.is_silent = true;
            changed = true;
        }
        let all_silent = self.loggers.iter().all(|logger| logger.is_silent);
        if is_overdue(self.waiting_since) && (self.awaits_unheard || all_silent) {
            self.awaits_unheard = false;
            changed = true;
        }
        if changed && all_silent {
            self.is_idle = true;
            self.time = self.time.max(self.latest() + 1);
        } else if changed {
            self.update(plant);
        }
        changed
    }
}
