//! One model's fit: which coefficients the data can show, their values, and the held-out score.

use pvtherm_model::Array;
use pvtherm_model::coefficients::{Fit, HeldOut};
use pvtherm_model::fit::least_squares::{Problem, Solution};
use pvtherm_model::fit::network::Trainer;
use pvtherm_model::physics::only_if;
use pvtherm_model::scores::Score;
use pvtherm_model::statistics::median_of;
use pvtherm_model::time::MINUTE;

use super::{Options, networks};
use crate::held_out::HeldOutDays;
use crate::models::{AEROSOL, AIRMASS, IRRADIANCE, Model, TEMPERATURE, Variation, WIND, cell_estimate};
use crate::point::Point;

const FEWEST_POINTS: usize = 20;
/// NOCT-2p's b only scales the rise, so any NOCT serves where the fleet file has none.
const USUAL_NOCT: f64 = 45.0;

/// One least-squares problem being set up.
struct Task<'a> {
    model: Model,
    /// Holds every coefficient that is not being fitted.
    array: Array,
    points: &'a [Point],
    /// Missing where a point is held out or lacks its measurement.
    targets: Vec<f64>,
    /// The points with a target.
    training: Vec<Point>,
    free: Vec<(&'static str, f64)>,
    fit: Fit,
}

impl Task<'_> {
    /// Frees the coefficients if the data can show them, and otherwise says why not.
    fn free_if(&mut self, needs: &[Variation], coefficients: &[(&'static str, f64)]) -> bool {
        let lack = needs.iter().find_map(|variation| variation.lack(&self.training));
        match &lack {
            None => self.free.extend(coefficients),
            Some(cause) => self.fit.notes.push(format!(
                "{} cannot be fitted: {cause}",
                coefficients.iter().map(|pair| pair.0).collect::<Vec<_>>().join(" and ")
            )),
        }
        lack.is_none()
    }

    /// Sets a coefficient that is not fitted, and that the fitted ones hold only together with.
    fn fix(&mut self, name: &str, value: f64) -> Result<(), String> {
        self.fit.coefficients.insert(name.to_owned(), value);
        self.array.parameters.set(name, value)
    }

    fn predict(&self, values: &[f64]) -> Vec<f64> {
        let mut array = self.array.clone();
        self.free.iter().zip(values).for_each(|((name, _), value)| drop(array.parameters.set(name, *value)));
        let each = |estimate: &dyn Fn(&Point) -> f64| self.points.iter().map(estimate).collect();
        match self.model {
            // The paper regresses voltage, not temperature.
            Model::Voc => each(&|point| array.parameters.voc_model().voc(point.irradiance, point.temperature)),
            Model::PowerAod => each(&|point| self.model.power(&array, point, point.temperature)),
            model => model.estimates(&array, self.points),
        }
    }

    fn solve(&self) -> Option<Solution> {
        let days: Vec<i32> = self.points.iter().map(|point| point.day.0).collect();
        let start: Vec<f64> = self.free.iter().map(|pair| pair.1).collect();
        Problem { predict: &|values| self.predict(values), targets: &self.targets, days: &days }.solve(&start)
    }

    fn set_up(&mut self) -> Result<(), String> {
        let given = self.array.parameters;
        match self.model {
            Model::Noct => self.free.push(("noct", USUAL_NOCT)),
            Model::NoctSample => self.free.push(("noct_sample", USUAL_NOCT)),
            Model::Noct2p | Model::Noct2pSample => {
                let names = if self.model == Model::Noct2p {
                    ["noct_2p_b", "noct_2p_c"]
                } else {
                    ["noct_2p_sample_b", "noct_2p_sample_c"]
                };
                if self.free_if(&[WIND], &[(names[0], 1.0), (names[1], -1.0)]) {
                    self.fix(
                        "noct_2p_noct",
                        if given.noct_for_2p().is_nan() { USUAL_NOCT } else { given.noct_for_2p() },
                    )?;
                }
            }
            Model::Faiman => drop(self.free_if(&[WIND], &[("faiman_u0", 25.0), ("faiman_u1", 5.0)])),
            Model::Linear => drop(self.free_if(&[WIND], &[("a", 0.04), ("b", -1.0)])),
            Model::Heatsink => self.free.push(("rho", 0.01)),
            Model::Dynamic => {
                if !self.free_if(
                    &[WIND, IRRADIANCE],
                    &[("dynamic_u0", 25.0), ("dynamic_u1", 5.0), ("dynamic_sky_loss", 50.0)],
                ) {
                    return Ok(());
                }
                if median_of(self.training.windows(2).map(|pair| (pair[1].time - pair[0].time) as f64))
                    <= (20 * MINUTE) as f64
                {
                    self.free.push(("dynamic_tau", 8.0));
                } else {
                    self.fit.notes.push(
                        "dynamic_tau cannot be fitted: samples are over 20 minutes apart, so the model has no lag"
                            .to_owned(),
                    );
                }
            }
            Model::Voc => {
                let voc = median_of(self.training.iter().map(|point| point.voc));
                let unknown = [("beta", -0.0015 * voc, given.beta), ("voc_ref", voc, given.voc_ref)]
                    .into_iter()
                    .filter(|entry| entry.2.is_nan());
                let coefficients: Vec<_> =
                    [("n", 3.0)].into_iter().chain(unknown.map(|entry| (entry.0, entry.1))).collect();
                let needs: &[Variation] = if given.beta.is_nan() { &[IRRADIANCE, TEMPERATURE] } else { &[IRRADIANCE] };
                if self.free_if(needs, &coefficients) && given.cells.is_nan() {
                    self.fit.notes.push(
                        "`cells` is not set, so n stands for the ideality factor times the number of cells".to_owned(),
                    );
                    self.fix("cells", 1.0)?;
                }
            }
            Model::PowerAod => self.set_up_power()?,
            _ => {}
        }
        Ok(())
    }

    fn set_up_power(&mut self) -> Result<(), String> {
        if !self.free_if(&[TEMPERATURE], &[("delta", 0.002)]) {
            return Ok(());
        }
        let mut thresholds = Vec::new();
        for (variation, slope, threshold) in
            [(AIRMASS, "epsilon", "airmass_threshold"), (AEROSOL, "phi", "aod_threshold")]
        {
            if self.free_if(&[variation], &[(slope, 0.03), (threshold, 0.0)]) {
                thresholds
                    .push((self.free.len() - 1, variation.quantiles(&self.training, [0.15, 0.35, 0.55, 0.75, 0.9])));
            } else {
                [slope, threshold].into_iter().try_for_each(|name| self.array.parameters.set(name, 0.0))?;
            }
        }
        // An effect that cannot be fitted may still scale all the power, and must not be taken for temperature.
        if thresholds.len() < 2 || self.array.parameters.rated_power.is_nan() {
            self.free.push((
                "rated_power",
                median_of(self.training.iter().map(|point| 1000.0 * point.power / point.irradiance)),
            ));
        }
        // A threshold has local minima, so each starts from the best of a few places.
        for (place, starts) in thresholds.iter() {
            self.free[*place].1 = starts[2];
        }
        let stride = self.training.len().div_ceil(3000);
        let few: Vec<Point> = self.training.iter().step_by(stride).copied().collect();
        for (place, starts) in thresholds {
            let tried = starts.into_iter().filter_map(|start| {
                let targets = few.iter().map(|point| point.power).collect();
                let mut trial = Task {
                    array: self.array.clone(),
                    points: &few,
                    targets,
                    training: Vec::new(),
                    free: self.free.clone(),
                    fit: Fit::default(),
                    ..*self
                };
                trial.free[place].1 = start;
                let values = trial.solve()?.values;
                Some((Score::of(trial.predict(&values).into_iter().zip(trial.targets)).mae(), values))
            });
            if let Some((_, values)) = tried.min_by(|a, b| a.0.total_cmp(&b.0)) {
                self.free.iter_mut().zip(values).for_each(|(pair, value)| pair.1 = value);
            }
        }
        Ok(())
    }

    fn finish(&mut self, has_rated_power: bool) -> Result<(), String> {
        if self.free.is_empty() {
            return Ok(());
        }
        let solution = self.solve().ok_or("the data cannot tell the coefficients apart")?;
        self.fit.points = solution.points;
        self.fit.outliers = solution.outliers;
        for (((name, _), value), error) in self.free.iter().zip(solution.values).zip(solution.standard_errors) {
            if *name != "rated_power" || !has_rated_power {
                self.fit.coefficients.insert((*name).to_owned(), value);
                self.fit.standard_errors.insert((*name).to_owned(), error);
            }
        }
        // A threshold means nothing without its slope, nor a lag that is lost in its own error.
        for names in [&["epsilon", "airmass_threshold"][..], &["phi", "aod_threshold"], &["dynamic_tau"]] {
            if self
                .fit
                .coefficients
                .get(names[0])
                .is_some_and(|value| *value < 2.0 * self.fit.standard_errors[names[0]])
            {
                self.fit.notes.push(format!("{} cannot be fitted: the data shows no such effect", names.join(" and ")));
                self.fit.coefficients.retain(|name, _| !names.contains(&name.as_str()));
                self.fit.standard_errors.retain(|name, _| !names.contains(&name.as_str()));
            }
        }
        Ok(())
    }
}

/// The points as the power fit needs them: with the served cell temperature, and no gap in an input that has none.
fn for_power(array: &Array, points: &[Point]) -> Vec<Point> {
    let [no_airmass, no_aerosol] =
        [AIRMASS, AEROSOL].map(|input| points.iter().all(|point| (input.of)(point).is_nan()));
    let prepare = |point: &Point| Point {
        temperature: cell_estimate(array, point),
        airmass: if no_airmass { 0.0 } else { point.airmass },
        aod550: if no_aerosol { 0.0 } else { point.aod550 },
        ..*point
    };
    points.iter().filter(|point| !Model::PowerAod.measured(point).is_nan()).map(prepare).collect()
}

/// `None` if the model has no coefficients, or the array lacks its measurements altogether.
pub(crate) fn fit_model(
    model: Model,
    array: &Array,
    all_points: &[Point],
    held_out: HeldOutDays,
    options: Options,
) -> Option<Fit> {
    let is_network = matches!(model, Model::Network | Model::SurfaceNetwork);
    if matches!(model, Model::Sapm | Model::Pvsyst)
        || model.fitted_as() != model
        || is_network && !options.with_networks
    {
        return None;
    }
    let target = |point: &Point| match model {
        Model::Dynamic => only_if(!point.irradiance.is_nan(), point.temperature), // Its night shows the loss to the sky.
        Model::Voc => only_if(!model.measured(point).is_nan(), point.voc),
        Model::Heatsink => only_if(!point.temp_heatsink.is_nan(), model.measured(point)),
        _ => model.measured(point),
    };
    let prepared: Vec<Point> = match model {
        Model::PowerAod => for_power(array, all_points),
        Model::Dynamic => all_points.to_vec(),
        _ => all_points.iter().filter(|point| !target(point).is_nan()).copied().collect(),
    };
    let days = prepared.iter().filter(|point| !target(point).is_nan()).map(|point| point.day);
    let span = vec![days.clone().min()?.to_string(), days.max()?.to_string()];
    let targets: Vec<f64> =
        prepared.iter().map(|point| if held_out.has(point.day) { f64::NAN } else { target(point) }).collect();
    let training =
        prepared.iter().zip(&targets).filter(|(_, target)| !target.is_nan()).map(|(point, _)| *point).collect();
    let fit = Fit { model: if model.is_power() { "power" } else { model.name() }.to_owned(), span, ..Fit::default() };
    let mut task = Task { model, array: array.clone(), points: &prepared, targets, training, free: Vec::new(), fit };

    let outcome = if is_network {
        train_network(&mut task, options)
    } else if task.training.len() < FEWEST_POINTS {
        Err(format!("too little data: {} points, where {FEWEST_POINTS} are needed", task.training.len()))
    } else {
        task.set_up().and_then(|()| task.finish(!array.parameters.rated_power.is_nan()))
    };
    let mut fit = task.fit;
    if let Err(cause) = outcome {
        fit.coefficients.clear();
        fit.notes.push(cause);
    }
    if fit.points > 0 {
        fit.held_out = score_held_out(model, array, &fit, all_points, held_out);
        fit.notes.extend(fit.held_out.is_none().then(|| "no day could be held out, so there is no score".to_owned()));
    }
    Some(fit)
}

fn train_network(task: &mut Task<'_>, options: Options) -> Result<(), String> {
    let (inputs, trainer) =
        if task.model == Model::Network { (3, Trainer::LevenbergMarquardt) } else { (2, options.surface_trainer) };
    if let Some(cause) = WIND.lack(&task.training).filter(|_| inputs == 3) {
        return Err(format!("the network cannot be trained: {cause}"));
    }
    task.training.retain(|point| !point.weather()[..inputs].iter().sum::<f64>().is_nan());
    let trained = networks::train(&task.training, inputs, trainer, options.seed)?;
    task.fit.network = Some(trained.network);
    task.fit.points = trained.points;
    task.fit.outliers = trained.outliers;
    Ok(())
}

fn score_held_out(model: Model, array: &Array, fit: &Fit, points: &[Point], held_out: HeldOutDays) -> Option<HeldOut> {
    let mut array = array.clone();
    fit.apply(&mut array).ok()?;
    // The fullest power model that has all its coefficients and inputs.
    let candidates =
        if model.is_power() { vec![Model::PowerAod, Model::PowerAirmass, Model::PowerDniTemp] } else { vec![model] };
    let score = |model: Model| {
        let pairs =
            model.estimates(&array, points).into_iter().zip(points).filter(|(_, point)| held_out.has(point.day));
        Score::of(pairs.map(|(estimate, point)| (estimate, model.measured(point))))
    };
    let score = candidates.into_iter().map(score).find(|score| score.n > 0)?;
    Some(HeldOut {
        days: held_out.describe(),
        points: score.n,
        bias: score.bias(),
        mae: score.mae(),
        rmse: score.rmse(),
    })
}
