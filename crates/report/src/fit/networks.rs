//! Trains the two networks on whole days, so that neighbouring minutes never leak between the sets.

use pvtherm_model::fit::least_squares::Problem;
use pvtherm_model::fit::network::{Network, Pattern, Trainer};
use pvtherm_model::statistics::robust_deviation;
use pvtherm_model::time::Day;

use crate::point::Point;

const FEWEST_POINTS: usize = 300;
const FEWEST_DAYS: usize = 4;
/// More patterns than this cost time and teach a few dozen weights nothing new.
const MOST_PATTERNS: usize = 16_000;
/// The published size comes first, and stays unless another is clearly better.
const SIZES: [usize; 4] = [5, 2, 3, 8];
const CLEARLY_BETTER: f64 = 0.98;
const FINAL_EPOCHS: usize = 15;

pub(crate) struct Trained {
    pub network: Network,
    pub points: usize,
    pub outliers: usize,
}

/// Leaves out points that are absurdly far from a robust plane through the rest.
fn without_spikes(points: &[Point], inputs: usize) -> Vec<Point> {
    let targets: Vec<f64> = points.iter().map(|point| point.temperature - point.temp_air).collect();
    let terms = |point: &Point| [1.0, point.irradiance / 100.0, if inputs == 3 { point.wind_speed } else { 0.0 }];
    let predict = |weights: &[f64]| {
        points.iter().map(|point| terms(point).iter().zip(weights).map(|(a, b)| a * b).sum()).collect::<Vec<f64>>()
    };
    let Some(plane) =
        Problem { predict: &predict, targets: &targets, days: &vec![0; points.len()] }.solve(&[0.0; 3][..inputs])
    else {
        return points.to_vec();
    };
    let residuals: Vec<f64> =
        predict(&plane.values).iter().zip(&targets).map(|(estimate, target)| target - estimate).collect();
    let limit = (6.0 * robust_deviation(residuals.iter().copied())).max(8.0);
    points.iter().zip(residuals).filter(|(_, residual)| residual.abs() <= limit).map(|(point, _)| *point).collect()
}

/// `days` are those that are not held out, in order.
pub(crate) fn is_validation_day(days: &[Day], day: Day) -> bool {
    days.binary_search(&day).is_ok_and(|place| place % 6 == 2)
}

/// `points` are the days that are not held out. A sixth of them validates, which makes the whole split about 70/15/15.
pub(crate) fn train(points: &[Point], inputs: usize, trainer: Trainer, seed: u64) -> Result<Trained, String> {
    let mut days: Vec<Day> = points.iter().map(|point| point.day).collect();
    days.sort_unstable();
    days.dedup();
    if points.len() < FEWEST_POINTS || days.len() < FEWEST_DAYS {
        return Err(format!(
            "too little data: {} points on {} days, where {FEWEST_POINTS} on {FEWEST_DAYS} are needed",
            points.len(),
            days.len()
        ));
    }
    let kept = without_spikes(points, inputs);
    let pattern = |point: &Point| -> Pattern { (point.weather(), point.temperature) };
    let validates = |point: &&Point| is_validation_day(&days, point.day);
    let (validation, training): (Vec<&Point>, Vec<&Point>) =
        kept.iter().step_by(kept.len().div_ceil(MOST_PATTERNS)).partition(validates);
    let [validation, training]: [Vec<Pattern>; 2] =
        [validation, training].map(|points| points.into_iter().map(pattern).collect());
    let everything: Vec<Pattern> = kept.iter().map(pattern).collect();

    let mut best: Option<(f64, Network)> = None;
    for &hidden in if inputs == 3 { &SIZES[..] } else { &[8] } {
        let mut network = Network::new(inputs, hidden, &everything, seed);
        let score = network.train(trainer, &training, &validation, None, seed);
        if best.as_ref().is_none_or(|best| score < CLEARLY_BETTER * best.0) {
            best = Some((score, network));
        }
    }
    let (_, mut network) = best.ok_or("no size was tried")?;
    let both = [training, validation].concat();
    network.train(trainer, &both, &both, Some(FINAL_EPOCHS), seed);
    Ok(Trained { network, points: kept.len(), outliers: points.len() - kept.len() })
}
