//! Least squares that spikes do not drag, for any model that can be written as a function of its parameters.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::normal::Normal;
use crate::statistics::robust_deviation;

/// Residuals beyond this many robust deviations are spikes. Normal noise practically never gets there.
const SPIKE: f64 = 6.0;

/// Takes damped Gauss-Newton steps one at a time, so that a caller can stop early.
pub struct LevenbergMarquardt {
    damping: f64,
}

impl Default for LevenbergMarquardt {
    fn default() -> Self {
        Self { damping: 1e-3 }
    }
}

impl LevenbergMarquardt {
    /// `normal` holds the Jacobian and residuals at `parameters`, whose cost is `cost`. Returns the lower cost that a
    /// step reached, or `None` at a minimum.
    pub fn step(
        &mut self,
        parameters: &mut Vec<f64>,
        normal: &Normal,
        cost: f64,
        cost_of: impl Fn(&[f64]) -> f64,
    ) -> Option<f64> {
        while self.damping < 1e10 {
            let mut damped = normal.clone();
            (0..parameters.len()).for_each(|i| damped.add_prior(i, 0.0, self.damping * (normal.diagonal(i) + 1e-6)));
            if let Some(step) = damped.solve() {
                let trial: Vec<f64> = parameters.iter().zip(step).map(|(value, step)| value + step).collect();
                let reached = cost_of(&trial);
                if reached < cost {
                    *parameters = trial;
                    self.damping = (self.damping / 10.0).max(1e-12);
                    return Some(reached);
                }
            }
            self.damping *= 10.0;
        }
        None
    }
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub values: Vec<f64>,
    /// Clustered by day where there are at least five, since errors within a day move together.
    pub standard_errors: Vec<f64>,
    pub points: usize,
    pub outliers: usize,
    /// The sum of squared residuals, with each spike counted as if it were at the limit.
    pub cost: f64,
}

pub struct Problem<'a> {
    /// The estimate for every point. It may be missing for some.
    pub predict: &'a dyn Fn(&[f64]) -> Vec<f64>,
    /// Missing for the points to leave out.
    pub targets: &'a [f64],
    /// Each point's day.
    pub days: &'a [i32],
}

impl Problem<'_> {
    fn residuals(&self, parameters: &[f64]) -> Vec<f64> {
        (self.predict)(parameters).iter().zip(self.targets).map(|(estimate, target)| target - estimate).collect()
    }

    /// One column a parameter, by forward differences.
    fn jacobian(&self, parameters: &[f64], residuals: &[f64]) -> Vec<Vec<f64>> {
        let column = |index: usize| {
            let step = 1e-6 * parameters[index].abs().max(1e-2);
            let mut moved = parameters.to_vec();
            moved[index] += step;
            self.residuals(&moved).iter().zip(residuals).map(|(after, before)| (before - after) / step).collect()
        };
        (0..parameters.len()).map(column).collect()
    }

    fn normal(jacobian: &[Vec<f64>], residuals: &[f64], weights: &[f64]) -> Normal {
        let mut normal = Normal::new(jacobian.len());
        let mut terms = vec![0.0; jacobian.len()];
        for point in (0..weights.len()).filter(|&point| weights[point] > 0.0) {
            terms.iter_mut().zip(jacobian).for_each(|(term, column)| *term = column[point]);
            normal.add(&terms, residuals[point], weights[point]);
        }
        normal
    }

    fn descend(&self, parameters: &mut Vec<f64>, weights: &[f64], steps: usize) {
        let sum = |residuals: &[f64]| {
            residuals.iter().zip(weights).filter(|pair| *pair.1 > 0.0).map(|(r, w)| w * r * r).sum()
        };
        let mut solver = LevenbergMarquardt::default();
        for _ in 0..steps {
            let residuals = self.residuals(parameters);
            let normal = Self::normal(&self.jacobian(parameters, &residuals), &residuals, weights);
            let cost: f64 = sum(&residuals);
            let reached = solver.step(parameters, &normal, cost, |trial| sum(&self.residuals(trial)));
            if reached.is_none_or(|reached| cost - reached < 1e-13 * cost) {
                break;
            }
        }
    }

    /// Finds the spikes with a Huber fit, then gives plain least squares on the other points. Without spikes the
    /// result is the ordinary least-squares one. `None` if the data cannot tell the parameters apart.
    pub fn solve(&self, start: &[f64]) -> Option<Solution> {
        let mut parameters = start.to_vec();
        let weigh = |residuals: &[f64], weight: fn(f64) -> f64| -> (f64, Vec<f64>) {
            let scale = robust_deviation(residuals.iter().copied()).max(1e-6);
            (scale, residuals.iter().map(|r| if r.is_finite() { weight(r.abs() / scale) } else { 0.0 }).collect())
        };
        for _ in 0..6 {
            let (_, weights) = weigh(&self.residuals(&parameters), |size| (1.5 / size).min(1.0));
            self.descend(&mut parameters, &weights, 2);
        }
        let (scale, weights) = weigh(&self.residuals(&parameters), |size| f64::from(size <= SPIKE));
        self.descend(&mut parameters, &weights, 40);

        let residuals = self.residuals(&parameters);
        let jacobian = self.jacobian(&parameters, &residuals);
        let inverse = Self::normal(&jacobian, &residuals, &weights).inverse()?;
        let kept = || (0..weights.len()).filter(|&point| weights[point] > 0.0);
        let points = kept().count();
        let outliers = residuals.iter().filter(|residual| residual.is_finite()).count().saturating_sub(points);
        let squares: f64 = kept().map(|point| residuals[point].powi(2)).sum();
        let mut gradients = BTreeMap::new();
        for point in kept() {
            let gradient = gradients.entry(self.days[point]).or_insert_with(|| DVector::<f64>::zeros(start.len()));
            gradient.iter_mut().zip(&jacobian).for_each(|(sum, column)| *sum += column[point] * residuals[point]);
        }
        let days = gradients.len() as f64;
        let variance = |index: usize| {
            if days < 5.0 {
                return inverse[(index, index)] * squares / points.saturating_sub(start.len()) as f64;
            }
            gradients.values().map(|gradient| inverse.column(index).dot(gradient).powi(2)).sum::<f64>() * days
                / (days - 1.0)
        };
        let standard_errors = (0..start.len()).map(|index| variance(index).sqrt()).collect();
        let cost = squares + outliers as f64 * (SPIKE * scale).powi(2);
        Some(Solution { values: parameters, standard_errors, points, outliers, cost })
    }
}
