//! How far a plant's data is complete: the least progress among its loggers, less the allowed lateness.

use pvtherm_model::time::{DAY, MIN_TIME};
use pvtherm_model::{ArrayId, Channel, Columns, Plant, SourceId, Status, Stream};

use super::logger::{Logger, OtherLoggers, Timeout, UNKNOWN_STEP};
use crate::align::grade;

/// A logger this far behind is forgotten, so that a retired one does not delay every morning.
const RETIRED: i64 = 7 * DAY;

#[derive(Clone, Debug)]
pub(crate) struct Watermark {
    /// Readings before this are late. It never goes back.
    pub time: i64,
    pub loggers: Vec<Logger>,
    /// Whether a logger that the fleet file implies, but that has never been heard, may still hold the plant back.
    pub awaits_unheard: bool,
    /// The plant's first reading.
    pub first: Option<i64>,
    pub waiting_since: Option<i64>,
    pub is_idle: bool,
}

impl Default for Watermark {
    fn default() -> Self {
        Self {
            time: MIN_TIME,
            loggers: Vec::new(),
            awaits_unheard: true,
            first: None,
            waiting_since: None,
            is_idle: false,
        }
    }
}

impl Watermark {
    /// The latest reading of any logger.
    pub fn latest(&self) -> i64 {
        self.loggers.iter().map(|logger| logger.progress).fold(MIN_TIME, i64::max)
    }

    pub fn hear(&mut self, plant: &Plant, streams: &[Stream], columns: &Columns, rows: &[u32], now: i64) {
        let mut latest = self.latest();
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
                self.forget_removed_arrays(plant);
            }
            let Stream { array, source, .. } = streams[columns.stream[row as usize] as usize];
            let array = if array.as_str().is_empty() || self.loggers.iter().any(|logger| logger.array == array) {
                array
            } else {
                plant.present_id(array)
            };
            let interval = columns.interval[row as usize];
            let is_it = |logger: &Logger| {
                (logger.array, logger.source) == (array, source)
                    && logger.grade.is_none_or(|known| known == grade(interval))
            };
            let at = self.loggers.iter().position(is_it).unwrap_or_else(|| {
                self.loggers.push(Logger::new(array, source));
                self.loggers.len() - 1
            });
            let logger = &mut self.loggers[at];
            logger.grade = Some(grade(interval));
            latest = latest.max(time);
            self.first.get_or_insert(time);
            // A logger that only repeats itself is as good as silent.
            if time > logger.progress {
                logger.advance(time, interval, latest, now);
                logger.is_silent = self.is_idle;
            }
            logger.has_irradiance |= [Channel::PoaGlobal, Channel::Dni, Channel::Ghi]
                .iter()
                .any(|channel| flags.status(*channel).has_value());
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

    /// Stops waiting for the loggers of arrays that `plant` no longer has.
    pub fn forget_removed_arrays(&mut self, plant: &Plant) {
        self.loggers.iter_mut().for_each(|logger| logger.array = plant.present_id(logger.array));
        let is_removed = |array: ArrayId| !array.as_str().is_empty() && plant.array_index(array.as_str()).is_none();
        self.loggers.iter_mut().filter(|logger| is_removed(logger.array)).for_each(|logger| logger.is_silent = true);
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

    /// Whether a logger that has never been heard has had its time: as a heard one would, but from the plant's start.
    fn has_waited_for_unheard(&self, plant: &Plant, waiting: Timeout, others: OtherLoggers) -> bool {
        let unheard =
            || plant.source_rules.iter().filter(|rules| self.loggers.iter().all(|logger| logger.source != rules.id));
        let own_timeout = unheard().filter_map(|rules| rules.timeout).max();
        let interval = unheard().map(|rules| rules.interval).max().unwrap_or(0);
        let extra = if self.loggers.iter().any(Logger::is_live) { interval } else { 0 };
        let first_due = self.first.unwrap_or(MIN_TIME) + interval.max(UNKNOWN_STEP);
        let is_awaited = matches!(others, OtherLoggers::Sending { latest } if latest < first_due + waiting.timeout);
        match own_timeout {
            Some(timeout) => Timeout { timeout, ..waiting }.has_run_out(self.waiting_since, 0),
            None => waiting.has_run_out(self.waiting_since, extra) && !is_awaited,
        }
    }

    /// Stops waiting for what is overdue. Tells whether that changed anything.
    pub fn expire(&mut self, plant: &Plant, waiting: Timeout) -> bool {
        if self.is_idle {
            return false;
        }
        let is_sending =
            self.loggers.iter().any(|logger| !logger.is_silent && !waiting.has_run_out(logger.heard_at, 0));
        let others = match is_sending {
            true => OtherLoggers::Sending { latest: self.latest() },
            false if self.loggers.len() > 1 => OtherLoggers::Quiet,
            false => OtherLoggers::None,
        };
        let mut changed = false;
        for logger in
            self.loggers.iter_mut().filter(|logger| !logger.is_silent && logger.is_overdue(plant, waiting, others))
        {
            logger.is_silent = true;
            changed = true;
        }
        if self.awaits_unheard && self.has_waited_for_unheard(plant, waiting, others) {
            self.awaits_unheard = false;
            changed = true;
        }
        if !self.awaits_unheard && self.loggers.iter().all(|logger| logger.is_silent) {
            self.is_idle = true;
            self.time = self.time.max(self.latest() + 1);
            return true;
        }
        if changed {
            self.update(plant);
        }
        changed
    }
}
