//! A plant's scores over its last seven days of event time.

use pvtherm_model::ArrayId;
use pvtherm_model::scores::{Model, Score, Scores};
use pvtherm_model::tables::{HcpvSample, Hourly};
use pvtherm_model::time::{DAY, HOUR, MIN_TIME};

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

#[derive(Clone, Debug)]
pub(crate) struct Recent {
    /// The start of the latest hour with a row. The window is the 168 hours that end with it.
    pub latest: i64,
    /// Start, measurement and estimates of each scored flat-plate hour.
    pub hours: Vec<(i64, f64, [f64; 5])>,
    /// UTC hour, model and score of HCPV samples.
    pub samples: Vec<(i64, u8, Score)>,
}

impl Default for Recent {
    fn default() -> Self {
        Self { latest: MIN_TIME, hours: Vec::new(), samples: Vec::new() }
    }
}

impl Recent {
    pub fn add(&mut self, hours: &[Hourly], samples: &[HcpvSample]) {
        let before = self.latest;
        for hour in hours {
            self.latest = self.latest.max(hour.hour.0);
            if hour.is_scored() {
                self.hours.push((hour.hour.0, hour.temp_module, hour.estimates()));
            }
        }
        for samples in samples.chunk_by(|a, b| a.time.0.div_euclid(HOUR) == b.time.0.div_euclid(HOUR)) {
            let start = samples[0].time.0.div_euclid(HOUR) * HOUR;
            self.latest = self.latest.max(start);
            let mut scores = Scores::default();
            for (model, estimate, measured) in samples.iter().flat_map(HcpvSample::scored) {
                scores[model as usize].add(estimate, measured);
            }
            for (model, score) in (0..).zip(scores).filter(|(_, score)| score.n > 0) {
                match self.samples.binary_search_by_key(&(start, model), |known| (known.0, known.1)) {
                    Ok(at) => self.samples[at].2.merge(&score),
                    Err(at) => self.samples.insert(at, (start, model, score)),
                }
            }
        }
        if self.latest > before {
            self.hours.retain(|hour| hour.0 > self.latest - WINDOW);
            self.samples.retain(|hour| hour.0 > self.latest - WINDOW);
        }
    }

    pub fn scores(&self) -> Vec<(Model, Score)> {
        let mut scores = Scores::default();
        for (_, measured, estimates) in &self.hours {
            scores.iter_mut().zip(estimates).for_each(|(score, estimate)| score.add(*estimate, *measured));
        }
        for (_, model, score) in &self.samples {
            if let Some(total) = scores.get_mut(usize::from(*model)) {
                total.merge(score);
            }
        }
        Model::ALL.iter().map(|model| model.0).zip(scores).filter(|(_, score)| score.n > 0).collect()
    }
}
