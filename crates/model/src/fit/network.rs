//! A network with one hidden layer of logistic units, and its training.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use super::least_squares::LevenbergMarquardt;
use super::normal::Normal;

/// Irradiance, air temperature and wind; a wind-free network ignores the last.
pub type Inputs = [f64; 3];
/// Inputs and the measured temperature.
pub type Pattern = (Inputs, f64);

const MOST_EPOCHS: usize = 120;
/// Epochs without a better validation score after which training stops.
const PATIENCE: usize = 10;
/// Keeps weights small, so that the network stays smooth between and beyond its patterns.
const WEIGHT_DECAY: f64 = 1e-4;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    /// The lowest and highest value of each input in training, which scale to −1 and 1.
    pub input_ranges: Vec<[f64; 2]>,
    /// The temperatures that scale to 0.1 and 0.9.
    pub output_range: [f64; 2],
    pub hidden: usize,
    pub logistic_output: bool,
    /// Each hidden unit's input weights and bias, then the output's weights and bias.
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trainer {
    LevenbergMarquardt,
    /// Per-pattern back-propagation at this learning rate.
    BackPropagation(f64),
}

fn logistic(sum: f64) -> f64 {
    1.0 / (1.0 + (-sum).exp())
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

impl Network {
    /// An untrained network scaled to the patterns. With two inputs it has the published logistic output.
    pub fn new(inputs: usize, hidden: usize, patterns: &[Pattern], seed: u64) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut draw =
            |count: usize, size: f64| (0..count).map(|_| random.random_range(-size..size)).collect::<Vec<_>>();
        Self {
            input_ranges: (0..inputs).map(|input| range(patterns.iter().map(|pattern| pattern.0[input]))).collect(),
            output_range: range(patterns.iter().map(|pattern| pattern.1)),
            hidden,
            logistic_output: inputs == 2,
            weights: [draw(hidden * (inputs + 1), 1.5), draw(hidden + 1, 0.3)].concat(),
        }
    }

    /// The number of inputs, if the weights fit the shape.
    pub(crate) fn checked_inputs(&self) -> Option<usize> {
        let inputs = self.input_ranges.len();
        (self.hidden.checked_mul(inputs + 2)?.checked_add(1)? == self.weights.len()).then_some(inputs)
    }

    /// Missing if an input is.
    pub fn estimate(&self, inputs: Inputs) -> f64 {
        let [low, high] = self.output_range;
        low + (self.forward(&self.weights, self.scale(inputs), None) - 0.1) / 0.8 * (high - low)
    }

    pub fn is_outside_training(&self, inputs: Inputs) -> bool {
        self.input_ranges.iter().zip(inputs).any(|([low, high], value)| value < *low || value > *high)
    }

    fn scale(&self, mut inputs: Inputs) -> Inputs {
        for (value, [low, high]) in inputs.iter_mut().zip(&self.input_ranges) {
            *value = 2.0 * (*value - low) / (high - low).max(1e-9) - 1.0;
        }
        inputs
    }

    fn scale_all(&self, patterns: &[Pattern]) -> Vec<Pattern> {
        let [low, high] = self.output_range;
        let scale =
            |&(inputs, target): &Pattern| (self.scale(inputs), 0.1 + 0.8 * (target - low) / (high - low).max(1e-9));
        patterns.iter().map(scale).collect()
    }

    /// The scaled output and, on request, its derivative by each weight.
    fn forward(&self, weights: &[f64], scaled: Inputs, mut gradient: Option<&mut [f64]>) -> f64 {
        let inputs = self.input_ranges.len();
        let (first, second) = weights.split_at(self.hidden * (inputs + 1));
        let mut sum = second[self.hidden];
        for (unit, own) in first.chunks_exact(inputs + 1).enumerate() {
            let activity = logistic(own[inputs] + own[..inputs].iter().zip(scaled).map(|(w, x)| w * x).sum::<f64>());
            sum += second[unit] * activity;
            if let Some(gradient) = &mut gradient {
                let slope = second[unit] * activity * (1.0 - activity);
                let own = &mut gradient[unit * (inputs + 1)..][..=inputs];
                own.iter_mut().zip(scaled).for_each(|(derivative, input)| *derivative = slope * input);
                own[inputs] = slope;
                gradient[first.len() + unit] = activity;
            }
        }
        let output = if self.logistic_output { logistic(sum) } else { sum };
        if let Some(gradient) = gradient {
            gradient[weights.len() - 1] = 1.0;
            if self.logistic_output {
                gradient.iter_mut().for_each(|derivative| *derivative *= output * (1.0 - output));
            }
        }
        output
    }

    fn squares(&self, weights: &[f64], scaled: &[Pattern]) -> f64 {
        scaled.iter().map(|&(inputs, target)| (target - self.forward(weights, inputs, None)).powi(2)).sum()
    }

    fn marquardt_epoch(&mut self, solver: &mut LevenbergMarquardt, scaled: &[Pattern]) -> bool {
        let decay = |weights: &[f64]| WEIGHT_DECAY * weights.iter().map(|weight| weight * weight).sum::<f64>();
        let mut weights = self.weights.clone();
        let mut normal = Normal::new(weights.len());
        let mut gradient = vec![0.0; weights.len()];
        let mut cost = decay(&weights);
        for &(inputs, target) in scaled {
            let residual = target - self.forward(&weights, inputs, Some(&mut gradient));
            normal.add(&gradient, residual, 1.0);
            cost += residual * residual;
        }
        weights.iter().enumerate().for_each(|(index, weight)| normal.add_prior(index, -weight, WEIGHT_DECAY));
        let moved = solver.step(&mut weights, &normal, cost, |trial| self.squares(trial, scaled) + decay(trial));
        self.weights = weights;
        moved.is_some()
    }

    fn propagation_epoch(&mut self, rate: f64, scaled: &[Pattern]) {
        let mut gradient = vec![0.0; self.weights.len()];
        for &(inputs, target) in scaled {
            let residual = target - self.forward(&self.weights, inputs, Some(&mut gradient));
            self.weights.iter_mut().zip(&gradient).for_each(|(weight, slope)| *weight += rate * residual * slope);
        }
    }

    /// Trains for at most `epochs` (`None`: the usual limit) and keeps the weights that did best on `validation`.
    /// Returns their sum of squares there.
    pub fn train(
        &mut self,
        trainer: Trainer,
        training: &[Pattern],
        validation: &[Pattern],
        epochs: Option<usize>,
        seed: u64,
    ) -> f64 {
        let mut training = self.scale_all(training);
        let validation = self.scale_all(validation);
        let mut solver = LevenbergMarquardt::default();
        let mut random = Pcg64::seed_from_u64(seed);
        let mut best = (self.squares(&self.weights, &validation), 0, self.weights.clone());
        for epoch in 1..=epochs.unwrap_or(MOST_EPOCHS) {
            if let Trainer::BackPropagation(rate) = trainer {
                training.shuffle(&mut random);
                self.propagation_epoch(rate, &training);
            } else if !self.marquardt_epoch(&mut solver, &training) {
                break;
            }
            let score = self.squares(&self.weights, &validation);
            if score < best.0 {
                best = (score, epoch, self.weights.clone());
            } else if epoch - best.1 >= PATIENCE {
                break;
            }
        }
        self.weights = best.2;
        best.0
    }
}
