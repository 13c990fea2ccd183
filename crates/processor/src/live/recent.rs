//! A plant's scores over its last seven days of event time.

use pvtherm_model::ArrayId;
use pvtherm_model::scores::{Model, Score, Scores};
use pvtherm_model::tables::{HcpvSample, Hourly};
use pvtherm_model::time::{DAY, MIN_TIME};

use crate::explain::Explanation;

pub(super) const WINDOW: i64 = 7 * DAY;

/// What `/metrics` shows of one plant.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub scores: Vec<(Model, Score)>,
    /// Kind and channel of each open finding.
    pub findings: Vec<(&'static str, &'static str)>,
    pub last_reading: Option<i64>,
    /// °C of each array's newest sample.
    pub cell_temperatures: Vec<(ArrayId, f64)>,
    /// The potential and the lost energy (Wh) of the whole days in that time.
    pub losses: Option<(f64, f64)>,
    /// Of each array, since the start of its last closed day.
    pub explanations: Vec<Explanation>,
}

/// The start of a UTC day, a [`Model`] by its place, and its score on that day.
pub(crate) type DayScore = (i64, u8, Score);

#[derive(Clone, Debug)]
pub(crate) struct Recent {
    /// The start of the latest UTC day with a row. The window is the seven days that end with it.
    pub latest: i64,
    /// In the order of day and model.
    pub days: Vec<DayScore>,
}

impl Default for Recent {
    fn default() -> Self {
        Self { latest: MIN_TIME, days: Vec::new() }
    }
}

fn start_of_day(time: i64) -> i64 {
    time.div_euclid(DAY) * DAY
}

impl Recent {
    pub fn add(&mut self, hours: &[Hourly], samples: &[HcpvSample]) {
        for hour in hours {
            self.move_to(hour.hour.0);
            if hour.is_scored() {
                self.add_hour(hour.hour.0, hour.temp_module, hour.estimates());
            }
        }
        for samples in samples.chunk_by(|a, b| start_of_day(a.time.0) == start_of_day(b.time.0)) {
            let time = samples[0].time.0;
            self.move_to(time);
            let mut scores = Scores::default();
            for (model, estimate, measured) in samples.iter().flat_map(HcpvSample::scored) {
                scores[model as usize].add(estimate, measured);
            }
            (0..).zip(&scores).for_each(|(model, score)| self.add_score(time, model, score));
        }
    }

    /// Lets the window reach `time`.
    pub fn move_to(&mut self, time: i64) {
        if start_of_day(time) > self.latest {
            self.latest = start_of_day(time);
            self.days.retain(|(day, ..)| *day > self.latest - WINDOW);
        }
    }

    /// `estimates` are those of [`Hourly::estimates`].
    pub fn add_hour(&mut self, time: i64, measured: f64, estimates: [f64; 5]) {
        for (model, estimate) in (0..).zip(estimates) {
            self.add_score(time, model, &Score::of([(estimate, measured)]));
        }
    }

    pub fn add_score(&mut self, time: i64, model: u8, score: &Score) {
        let day = start_of_day(time);
        if score.n == 0 || day <= self.latest - WINDOW {
            return;
        }
        match self.days.binary_search_by_key(&(day, model), |known| (known.0, known.1)) {
            Ok(at) => self.days[at].2.merge(score),
            Err(at) => {
                self.days.reserve_exact(1);
                self.days.insert(at, (day, model, *score));
            }
        }
    }

    pub fn scores(&self) -> Vec<(Model, Score)> {
        let mut scores = Scores::default();
        for (_, model, score) in &self.days {
            if let Some(total) = scores.get_mut(usize::from(*model)) {
                total.merge(score);
            }
        }
        Model::ALL.iter().map(|model| model.0).zip(scores).filter(|(_, score)| score.n > 0).collect()
    }
}

#[cfg(test)]
mod tests;
