//! The daily refit: recent hours weigh most, spikes little, and priors hold whatever the data does not determine.

use std::f64::consts::TAU;

use pvtherm_model::Array;
use pvtherm_model::config::Kind;
use pvtherm_model::fit::normal::Normal;
use pvtherm_model::physics::{FITTED_IRRADIANCE, flat_plate};
use pvtherm_model::statistics::robust_deviation;

use super::Hour;
use super::model::{Calibration, KNOTS, TERMS};

const HALF_LIFE_HOURS: f64 = 8.0 * 24.0;
/// Dark hours steady the fit, but the estimate matters in sunlight.
const NIGHT_WEIGHT: f64 = 0.15;
/// How far u0, u1, the sky loss and tau usually lie from their starting values, over a typical hourly error of 2 K.
const PRIOR_WIDTHS: [f64; 4] = [5.0, 1.5, 40.0, 2.0];
/// Each correction is pulled to zero as by this many hours.
const RIDGE: f64 = 0.4;
/// Residuals beyond this many robust deviations lose weight.
const HUBER: f64 = 1.2;

pub(super) fn refit(calibration: &mut Calibration, array: &Array, history: &[Hour]) {
    let initial = Calibration::initial(array);
    let mut weights = recency(history);
    let mean = |value: fn(&Hour) -> f64| {
        history.iter().zip(&weights).map(|(hour, weight)| weight * value(hour)).sum::<f64>()
            / weights.iter().sum::<f64>()
    };
    (calibration.typical_air, calibration.typical_wind) = (mean(|hour| hour.temp_air), mean(|hour| hour.wind_speed));

    let recency = weights.clone();
    // A calibrated array starts next to its answer.
    for _ in 0..if history.len() < 100 { 8 } else { 2 } {
        let residuals = residuals(calibration, history);
        let sunlit = history.iter().zip(&residuals).filter(|(hour, _)| hour.irradiance >= 30.0);
        let limit = HUBER * robust_deviation(sunlit.map(|(_, residual)| *residual)).max(0.5);
        for ((weight, recency), residual) in weights.iter_mut().zip(&recency).zip(&residuals) {
            *weight = recency * (limit / residual.abs()).min(1.0);
        }
        improve_physical(calibration, &initial, history, &residuals, &weights);
    }
    fit_correction(calibration, history, &weights);
    fit_linear(calibration, array.kind, history, &weights);
    calibration.set_learned(history.len());
}

/// An outage ages the history by two days at most, so that what was learned survives it.
fn recency(history: &[Hour]) -> Vec<f64> {
    let mut weights = vec![0.0; history.len()];
    let (mut weight, mut later) = (1.0, history.last().map_or(0.0, |hour| hour.at));
    for (slot, hour) in weights.iter_mut().zip(history).rev() {
        weight *= 1.0 - (later - hour.at).clamp(0.0, 48.0) * std::f64::consts::LN_2 / HALF_LIFE_HOURS;
        later = hour.at;
        *slot = if hour.irradiance < 30.0 { NIGHT_WEIGHT * weight } else { weight };
    }
    weights
}

fn residuals(calibration: &Calibration, history: &[Hour]) -> Vec<f64> {
    let steady =
        |hour: &Hour| flat_plate::steady(hour.irradiance, hour.temp_air, hour.wind_speed, calibration.physical);
    history.iter().map(|hour| hour.sensor - hour.transient - calibration.tau * hour.per_minute - steady(hour)).collect()
}

/// One Gauss-Newton step, kept within what a module can be.
fn improve_physical(
    calibration: &mut Calibration,
    prior: &Calibration,
    history: &[Hour],
    residuals: &[f64],
    weights: &[f64],
) {
    let [u0, u1, sky_loss] = calibration.physical;
    let mut normal = Normal::new(4);
    for ((hour, &residual), &weight) in history.iter().zip(residuals).zip(weights) {
        let per_watt = 1.0 / (u0 + u1 * hour.wind_speed);
        let slope = -(hour.irradiance - sky_loss) * per_watt * per_watt;
        normal.add(&[slope, slope * hour.wind_speed, -per_watt, hour.per_minute], residual, weight);
    }
    (0..3).for_each(|i| normal.add_prior(i, prior.physical[i] - calibration.physical[i], PRIOR_WIDTHS[i].powi(-2)));
    normal.add_prior(3, prior.tau - calibration.tau, PRIOR_WIDTHS[3].powi(-2));
    if let Some(step) = normal.solve() {
        calibration.tau = (calibration.tau + step[3]).clamp(1.0, 20.0);
        let u0 = (u0 + step[0].clamp(-0.4 * u0.abs(), u0.abs())).clamp(4.0, 200.0);
        calibration.physical = [u0, (u1 + step[1]).clamp(0.0, 40.0), (sky_loss + step[2]).clamp(-200.0, 400.0)];
    }
}

/// Ridge regression on what the physical model leaves. A daily wave beside the knots lets neighbours share evidence.
fn fit_correction(calibration: &mut Calibration, history: &[Hour], weights: &[f64]) {
    const SIZE: usize = TERMS + 2 + KNOTS;
    let waves: [(f64, f64); KNOTS] = std::array::from_fn(|knot| (TAU * knot as f64 / KNOTS as f64).sin_cos());
    let mut normal = Normal::new(SIZE);
    for ((hour, residual), &weight) in history.iter().zip(residuals(calibration, history)).zip(weights) {
        let mut terms = [0.0; SIZE];
        terms[..TERMS].copy_from_slice(&calibration.terms(hour.irradiance, hour.temp_air, hour.wind_speed));
        let (knot, part) = Calibration::knot(hour.at);
        for (knot, share) in [(knot, 1.0 - part), ((knot + 1) % KNOTS, part)] {
            terms[TERMS] += share * waves[knot].0;
            terms[TERMS + 1] += share * waves[knot].1;
            terms[TERMS + 2 + knot] = share;
        }
        normal.add(&terms, residual, weight);
    }
    // A few days can be unlike all that follow, such as days under snow, so a short history is held back more.
    let ridge = RIDGE * (1.0 + 100.0 / history.len() as f64);
    (0..SIZE).for_each(|index| normal.add_prior(index, 0.0, ridge));
    if let Some(fit) = normal.solve() {
        calibration.correction.copy_from_slice(&fit[..TERMS]);
        calibration.time_of_day =
            std::array::from_fn(|k| fit[TERMS + 2 + k] + fit[TERMS] * waves[k].0 + fit[TERMS + 1] * waves[k].1);
    }
}

fn fit_linear(calibration: &mut Calibration, kind: Kind, history: &[Hour], weights: &[f64]) {
    // An HCPV hour that is only partly sunlit mixes in samples for which the linear method does not hold.
    let (least, calm) = if kind == Kind::Hcpv { (3.0 * FITTED_IRRADIANCE, 0.0) } else { (FITTED_IRRADIANCE, 1.0) };
    let mut normal = Normal::new(2);
    let mut hours = 0;
    for (hour, &weight) in history.iter().zip(weights).filter(|(hour, _)| hour.irradiance >= least) {
        normal.add(&[hour.irradiance, hour.wind_speed - calm], hour.sensor - hour.temp_air, weight);
        hours += 1;
    }
    normal.add_prior(1, -1.5, 0.2);
    if let (4.., Some(fit)) = (hours, normal.solve()) {
        calibration.linear = [fit[0], fit[1]];
    }
}
