//! The daily refit: recent hours weigh most, spikes little, and priors hold whatever the data does not determine.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use pvtherm_model::Array;
use pvtherm_model::config::Kind;
use pvtherm_model::fit::normal::{FixedSums, Normal, Term};
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::statistics::robust_deviation;

use super::hour::Hour;
use crate::estimate::calibration::{Calibration, HeatLoss, KNOTS, Linear, TERMS};

const HALF_LIFE_HOURS: f64 = 8.0 * 24.0;
/// Dark hours steady the fit, but the estimate matters in sunlight.
const NIGHT_WEIGHT: f64 = 0.15;
/// Below this irradiance (W/m²), the sky takes more heat than the sun gives, and an hour has the weight of a night.
const NIGHT_IRRADIANCE: f64 = 30.0;
/// An outage ages the history by this many hours at most, so that what was learned survives it.
const MOST_AGEING: f64 = 48.0;
/// How far each coefficient usually lies from its starting value, over a typical hourly error of 2 K.
const PRIOR_WIDTH: HeatLoss = HeatLoss { u0: 5.0, u1: 1.5, sky_loss: 40.0 };
const PRIOR_WIDTH_OF_TAU: f64 = 2.0;
/// What a module can be.
const U0: RangeInclusive<f64> = 4.0..=200.0;
const U1: RangeInclusive<f64> = 0.0..=40.0;
const SKY_LOSS: RangeInclusive<f64> = -200.0..=400.0;
const TAU_MINUTES: RangeInclusive<f64> = 1.0..=20.0;
/// The share of u0 that one step may take away. The model is far from linear in it.
const MOST_U0_DROP: f64 = 0.4;
/// A history of fewer hours is young: it takes more steps to fit, and its correction is held back more.
const YOUNG: usize = 100;
const STEPS_WHILE_YOUNG: usize = 8;
/// A calibrated array starts next to its answer.
const STEPS: usize = 2;
/// The least robust deviation (K) that weights go by.
const LEAST_DEVIATION: f64 = 0.5;
/// The linear models' usual cooling (K per m/s), and how many hours it counts as.
const USUAL_COOLING: f64 = -1.5;
const USUAL_COOLING_WEIGHT: f64 = 0.2;
const FEWEST_LINEAR_HOURS: usize = 4;
/// Each correction is pulled to zero as by this many hours.
const RIDGE: f64 = 0.4;
/// Residuals beyond this many robust deviations lose weight.
const HUBER: f64 = 1.2;

pub(super) fn refit(calibration: &mut Calibration, array: &Array, history: &[Hour]) {
    let prior = Calibration::prior(array);
    let mut weights = recency(history);
    let mut all_weight = 0.0;
    let mut air = 0.0;
    let mut wind = 0.0;
    for (hour, weight) in history.iter().zip(&weights) {
        all_weight += weight;
        air += weight * hour.temp_air;
        wind += weight * hour.wind_speed;
    }
    calibration.typical_air = air / all_weight;
    calibration.typical_wind = wind / all_weight;

    let recency = weights.clone();
    for _ in 0..if history.len() < YOUNG { STEPS_WHILE_YOUNG } else { STEPS } {
        let residuals = residuals(calibration, history);
        let sunlit = history.iter().zip(&residuals).filter(|(hour, _)| hour.irradiance >= NIGHT_IRRADIANCE);
        let limit = HUBER * robust_deviation(sunlit.map(|(_, residual)| *residual)).max(LEAST_DEVIATION);
        for ((weight, recency), residual) in weights.iter_mut().zip(&recency).zip(&residuals) {
            *weight = recency * (limit / residual.abs()).min(1.0);
        }
        improve_physical(calibration, &prior, history, &residuals, &weights);
    }
    fit_correction(calibration, history, &weights);
    fit_linear(calibration, array.kind, history, &weights);
    calibration.set_learned(history.len());
}

fn recency(history: &[Hour]) -> Vec<f64> {
    let mut weights = vec![0.0; history.len()];
    let mut weight = 1.0;
    let mut later = history.last().map_or(0.0, |hour| hour.at);
    for (slot, hour) in weights.iter_mut().zip(history).rev() {
        weight *= 1.0 - (later - hour.at).clamp(0.0, MOST_AGEING) * std::f64::consts::LN_2 / HALF_LIFE_HOURS;
        later = hour.at;
        *slot = if hour.irradiance < NIGHT_IRRADIANCE { NIGHT_WEIGHT * weight } else { weight };
    }
    weights
}

fn residuals(calibration: &Calibration, history: &[Hour]) -> Vec<f64> {
    let steady = |hour: &Hour| calibration.physical.steady(hour.weather());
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
    let HeatLoss { u0, u1, sky_loss } = calibration.physical;
    let mut sums = FixedSums::default();
    for ((hour, &residual), &weight) in history.iter().zip(residuals).zip(weights) {
        let per_watt = 1.0 / (u0 + u1 * hour.wind_speed);
        let slope = -(hour.irradiance - sky_loss) * per_watt * per_watt;
        sums.add(&[slope, slope * hour.wind_speed, -per_watt, hour.per_minute], residual, weight);
    }
    let mut normal = Normal::from(sums);
    normal.add_prior(0, prior.physical.u0 - u0, PRIOR_WIDTH.u0.powi(-2));
    normal.add_prior(1, prior.physical.u1 - u1, PRIOR_WIDTH.u1.powi(-2));
    normal.add_prior(2, prior.physical.sky_loss - sky_loss, PRIOR_WIDTH.sky_loss.powi(-2));
    normal.add_prior(3, prior.tau - calibration.tau, PRIOR_WIDTH_OF_TAU.powi(-2));
    let Some(&[u0_step, u1_step, sky_loss_step, tau_step]) = normal.solve().as_deref() else { return };
    let within = |value: f64, range: RangeInclusive<f64>| value.clamp(*range.start(), *range.end());
    calibration.tau = within(calibration.tau + tau_step, TAU_MINUTES);
    calibration.physical = HeatLoss {
        u0: within(u0 + u0_step.clamp(-MOST_U0_DROP * u0.abs(), u0.abs()), U0),
        u1: within(u1 + u1_step, U1),
        sky_loss: within(sky_loss + sky_loss_step, SKY_LOSS),
    };
}

/// Ridge regression on what the physical model leaves. A daily wave beside the knots lets neighbours share evidence.
fn fit_correction(calibration: &mut Calibration, history: &[Hour], weights: &[f64]) {
    // The unknowns are the terms, the two parts of the wave, and the knots.
    const SINE: usize = TERMS;
    const COSINE: usize = SINE + 1;
    const FIRST_KNOT: usize = COSINE + 1;
    const SIZE: usize = FIRST_KNOT + KNOTS;
    let angles: [f64; KNOTS] = std::array::from_fn(|knot| TAU * knot as f64 / KNOTS as f64);
    let sines = angles.map(f64::sin);
    let cosines = angles.map(f64::cos);
    let mut sums = FixedSums::<SIZE>::default();
    for ((hour, residual), &weight) in history.iter().zip(residuals(calibration, history)).zip(weights) {
        let (knot, part) = Calibration::knot(hour.at);
        let next_knot = (knot + 1) % KNOTS;
        let mut terms = [0.0; FIRST_KNOT];
        terms[..TERMS].copy_from_slice(&calibration.terms(hour.weather()));
        terms[SINE] = (1.0 - part) * sines[knot] + part * sines[next_knot];
        terms[COSINE] = (1.0 - part) * cosines[knot] + part * cosines[next_knot];
        let before = Term { place: FIRST_KNOT + knot, value: 1.0 - part };
        let after = Term { place: FIRST_KNOT + next_knot, value: part };
        let knots = if knot < next_knot { [before, after] } else { [after, before] };
        sums.add_sparse(&terms, &knots, residual, weight);
    }
    let mut normal = Normal::from(sums);
    // A few days can be unlike all that follow, such as days under snow, so a short history is held back more.
    let ridge = RIDGE * (1.0 + YOUNG as f64 / history.len() as f64);
    (0..SIZE).for_each(|index| normal.add_prior(index, 0.0, ridge));
    if let Some(fit) = normal.solve() {
        calibration.correction.copy_from_slice(&fit[..TERMS]);
        calibration.time_of_day =
            std::array::from_fn(|k| fit[FIRST_KNOT + k] + fit[SINE] * sines[k] + fit[COSINE] * cosines[k]);
    }
}

fn fit_linear(calibration: &mut Calibration, kind: Kind, history: &[Hour], weights: &[f64]) {
    // An HCPV hour that is only partly sunlit mixes in samples for which the linear method does not hold.
    let (least, calm) = if kind == Kind::Hcpv { (3.0 * FITTED_IRRADIANCE, 0.0) } else { (FITTED_IRRADIANCE, 1.0) };
    let mut sums = FixedSums::default();
    let mut hours = 0;
    for (hour, &weight) in history.iter().zip(weights).filter(|(hour, _)| hour.irradiance >= least) {
        sums.add(&[hour.irradiance, hour.wind_speed - calm], hour.sensor - hour.temp_air, weight);
        hours += 1;
    }
    let mut normal = Normal::from(sums);
    normal.add_prior(1, USUAL_COOLING, USUAL_COOLING_WEIGHT);
    if hours >= FEWEST_LINEAR_HOURS
        && let Some(&[per_irradiance, per_wind]) = normal.solve().as_deref()
    {
        calibration.linear = Linear { per_irradiance, per_wind };
    }
}
