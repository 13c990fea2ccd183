//! `pvtherm evaluate`: the papers' comparison tables. Every score is on days that the coefficients never saw.

use pvtherm_model::coefficients::{CoefficientsFile, Fit};
use pvtherm_model::config::Kind;
use pvtherm_model::statistics::{kolmogorov_smirnov, mean_of};
use pvtherm_model::time::Day;
use pvtherm_model::{Array, PlantId};
use pvtherm_sink::SinkError;
use serde_json::Value;

use crate::analysis::{CONDITIONS, Pair, by_bin, power_effects, score};
use crate::dataset::{ArrayData, Data};
use crate::fit::{Options, fit_array, fit_model};
use crate::held_out::HeldOutDays;
use crate::models::Model;
use crate::point::Point;
use crate::sheet::Sheet;

/// Without named plants, every pair is studied if there are at most this many flat-plate arrays.
const MOST_ARRAYS_TO_PAIR: usize = 8;
const WHO: &str = "plant array model coefficients";

/// Scores, errors by bin, and the effect on power.
pub(crate) struct Sheets(pub [Sheet; 3]);

impl Sheets {
    fn new() -> Self {
        let scores = "step days reference n bias sd mae rmse mape_pct near_zero bias_pct rmse_pct r2 adjusted_r2 accuracy_signed_pct within_2k_pct";
        Self([
            Sheet::new(
                "scores",
                "Scores at 100 W/m² and more: temperatures in K, power in W a module",
                &format!("{WHO} {scores}"),
            ),
            Sheet::new("bins", "RMSE by bin", &format!("{WHO} by from to n rmse")),
            Sheet::new(
                "power_effect",
                "Share of points (%) whose temperature error changes power by at most 0.5, 1 and 1.5 %",
                &format!("{WHO} within_0.5 within_1 within_1.5"),
            ),
        ])
    }

    /// `basis` is where the coefficients came from, the days that are scored, and how many were fitted.
    fn add(
        &mut self,
        data: &ArrayData<'_>,
        (model, name): (Model, &str),
        (origin, days, fitted): (&str, &str, usize),
        pairs: &[Pair<'_>],
    ) {
        if pairs.is_empty() {
            return;
        }
        let who = || [data.plant.id.as_str(), data.array.id.as_str(), name, origin].map(Value::from).into_iter();
        let share = |count: usize| 100.0 * count as f64 / pairs.len() as f64;
        let is_measured = data.array.kind == Kind::FlatPlate
            || model.is_power()
            || pairs.iter().all(|pair| !pair.2.temp_cell.is_nan());
        let reference = if is_measured {
            "measured"
        } else if pairs[0].2.temp_heatsink.is_nan() {
            "voc"
        } else {
            "heatsink"
        };
        let all = score(pairs);
        // The wind-free network's paper averages signed percentages, in which errors cancel; MAPE is the honest twin.
        let signed = 100.0
            - 100.0
                * mean_of(pairs.iter().filter(|pair| pair.1.abs() >= 1.0).map(|pair| (pair.0 - pair.1) / pair.1)).abs();
        let within = share(pairs.iter().filter(|pair| (pair.0 - pair.1).abs() <= 2.0).count());
        let row = who()
            .chain([if model.is_hourly() { "hour" } else { "sample" }, days, reference].map(Value::from))
            .chain([all.n.into()])
            .chain([all.bias(), all.stddev(), all.mae(), all.rmse(), 100.0 * all.mape()].map(Value::from))
            .chain([all.near_zero.into()])
            .chain(
                [100.0 * all.relative_bias(), 100.0 * all.relative_rmse(), all.r2(), all.adjusted_r2(fitted)]
                    .map(Value::from),
            )
            .chain([signed, within].map(|value| Value::from((!model.is_power()).then_some(value))));
        self.0[0].push(row);
        for condition @ (by, width, _) in CONDITIONS {
            for (from, score) in by_bin(pairs, condition) {
                self.0[1].push(who().chain([
                    by.into(),
                    from.into(),
                    (from + width).into(),
                    score.n.into(),
                    score.rmse().into(),
                ]));
            }
        }
        if !model.is_power() {
            let effects = power_effects(data.array, pairs);
            self.0[2].push(
                who().chain(
                    [0.5, 1.0, 1.5]
                        .map(|limit| share(effects.iter().filter(|effect| effect.abs() <= limit).count()).into()),
                ),
            );
        }
    }
}

pub(crate) fn pairs<'a>(
    model: Model,
    estimates: Vec<f64>,
    points: &'a [Point],
    is_scored: impl Fn(Day) -> bool,
) -> Vec<Pair<'a>> {
    let all = estimates.into_iter().zip(points).map(|(estimate, point)| (estimate, model.measured(point), point));
    all.filter(|(estimate, measured, point)| (estimate - measured).is_finite() && is_scored(point.day)).collect()
}

fn fitted_count(fit: &Fit) -> usize {
    fit.network.as_ref().map_or(fit.standard_errors.len(), |network| network.weights.len())
}

fn is_fit_of(fit: &Fit, model: Model) -> bool {
    fit.points > 0 && (fit.model == model.name() || fit.model == "power" && model.is_power())
}

/// `fits` and `fitted` are what [`fit_array`] gives.
pub(crate) fn evaluate_array(
    data: &ArrayData<'_>,
    file: Option<&CoefficientsFile>,
    (fits, fitted): &(Vec<Fit>, Array),
) -> Sheets {
    let mut sheets = Sheets::new();
    let held_out = HeldOutDays::of(&data.samples);
    let loaded: Vec<&Fit> = file.iter().flat_map(|file| file.fits_for(data.plant.id, data.array)).collect();
    let mut from_file = data.array.clone();
    let is_loaded = loaded.iter().all(|fit| fit.apply(&mut from_file).is_ok());
    // Coefficients that were not fitted here are scored on the same days, so that the rows compare.
    let days = if held_out == HeldOutDays::None { "all" } else { "held out" };
    let is_compared = |day| held_out == HeldOutDays::None || held_out.has(day);
    for &model in Model::all(data.array.kind) {
        let points = if model.is_hourly() { &data.hours } else { &data.samples };
        let scored = |array: &Array, is_scored: &dyn Fn(Day) -> bool| {
            pairs(model, model.estimates(array, points), points, is_scored)
        };
        sheets.add(data, (model, model.name()), ("configured", days, 0), &scored(data.array, &is_compared));
        if let Some(fit) = fits.iter().find(|fit| is_fit_of(fit, model)) {
            sheets.add(
                data,
                (model, model.name()),
                ("fitted", "held out", fitted_count(fit)),
                &scored(fitted, &|day| held_out.has(day)),
            );
        }
        if let Some(fit) = loaded.iter().rfind(|fit| is_loaded && is_fit_of(fit, model)) {
            let (span, stated): (Vec<Day>, _) =
                (fit.span.iter().filter_map(|day| day.parse().ok()).collect(), HeldOutDays::stated(fit));
            let is_unseen =
                |day: Day| matches!(span[..], [first, last] if day < first || day > last) || stated.has(day);
            sheets.add(
                data,
                (model, model.name()),
                ("file", "not in its fit", fitted_count(fit)),
                &scored(&from_file, &is_unseen),
            );
        }
    }
    let streamed: &[_] = if data.array.kind == Kind::Hcpv {
        &[(Model::Linear, "linear"), (Model::Linear, "estimate_sample")]
    } else {
        &[(Model::Noct, "estimate"), (Model::NoctSample, "estimate_sample")]
    };
    for &(like, name) in streamed {
        let points = if like.is_hourly() { &data.hours } else { &data.samples };
        let estimate = |point: &Point| if name == "linear" { point.streamed_linear } else { point.streamed };
        sheets.add(
            data,
            (like, name),
            ("calibrated", days, 0),
            &pairs(like, points.iter().map(estimate).collect(), points, is_compared),
        );
    }
    sheets
}

/// A flat-plate array's scored hours, for the study across sites.
struct Site<'a> {
    plant: PlantId,
    array: &'a Array,
    hours: Vec<Point>,
}

/// The NOCT-2p paper's study: fit at one plant, apply at another, and compare their climates.
fn transfer(home: &Site<'_>, away: &Site<'_>, options: Options, [scores, climates]: &mut [Sheet; 2]) {
    let who = || {
        [home.plant.as_str(), home.array.id.as_str(), away.plant.as_str(), away.array.id.as_str()]
            .map(Value::from)
            .into_iter()
    };
    let Some(fit) =
        fit_model(Model::Noct2p, home.array, &home.hours, HeldOutDays::None, options).filter(|fit| fit.points > 0)
    else {
        return;
    };
    // b and c travel, and the other module keeps its own NOCT.
    let mut array = away.array.clone();
    let [b, c, noct] = ["noct_2p_b", "noct_2p_c", "noct_2p_noct"].map(|name| fit.coefficients[name]);
    array.parameters.noct_2p_b = b;
    array.parameters.noct_2p_c = c;
    if array.parameters.noct.is_nan() {
        array.parameters.noct = noct;
    }
    let all = score(&pairs(Model::Noct2p, Model::Noct2p.estimates(&array, &away.hours), &away.hours, |_| true));
    let figures = [all.bias(), all.stddev(), all.mae(), all.rmse(), 100.0 * all.mape(), all.r2()];
    scores.push(who().chain([b.into(), c.into(), all.n.into()]).chain(figures.map(Value::from)));
    for (index, name) in ["irradiation", "temp_air", "wind_speed", "temp_module"].into_iter().enumerate() {
        let values = |site: &Site<'_>| {
            site.hours
                .iter()
                .map(|hour| [hour.irradiance, hour.temp_air, hour.wind_speed, hour.temperature][index])
                .collect::<Vec<_>>()
        };
        let (distance, p_value) = kolmogorov_smirnov(&values(home), &values(away));
        climates.push(who().chain([name.into(), distance.into(), p_value.into()]));
    }
}

/// The fleet in `data` must be without the coefficients of `file`. `fit_at` names the plant whose NOCT-2p fit is
/// applied at the others.
pub fn evaluate(
    data: &Data<'_>,
    file: Option<&CoefficientsFile>,
    fit_at: Option<PlantId>,
    options: Options,
) -> Result<Vec<Sheet>, SinkError> {
    let mut sheets = Sheets::new();
    let mut sites = Vec::new();
    let outcomes = data.map(|mut data| {
        data.drop_faulty_values();
        let hours = data.hours.iter().filter(|hour| !Model::Noct2p.measured(hour).is_nan()).copied().collect();
        (
            evaluate_array(&data, file, &fit_array(&data, options)),
            Site { plant: data.plant.id, array: data.array, hours },
        )
    })?;
    for (own, site) in outcomes {
        sheets.0.iter_mut().zip(own.0).for_each(|(all, own)| all.append(own));
        sites.extend(Some(site).filter(|site| !site.hours.is_empty()));
    }
    let who = "fit_plant fit_array plant array";
    let mut study = [
        Sheet::new(
            "transfer",
            "NOCT-2p fitted at one plant and applied at another, in K",
            &format!("{who} b c n bias sd mae rmse mape_pct r2"),
        ),
        Sheet::new(
            "climate",
            "Kolmogorov-Smirnov comparison of the two plants' scored hours",
            &format!("{who} variable distance p_value"),
        ),
    ];
    for home in
        sites.iter().filter(|site| fit_at.map_or(sites.len() <= MOST_ARRAYS_TO_PAIR, |plant| plant == site.plant))
    {
        sites.iter().filter(|away| away.plant != home.plant).for_each(|away| transfer(home, away, options, &mut study));
    }
    Ok(sheets.0.into_iter().chain(study).collect())
}
