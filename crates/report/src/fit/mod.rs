//! `pvtherm fit`: every model whose inputs are there, on all days but those held out to score it.

mod networks;
mod options;
mod task;

use std::collections::BTreeMap;

use pvtherm_model::coefficients::{CoefficientsFile, FORMAT_VERSION, Fit};
use pvtherm_model::{Array, ArrayId, PlantId};
use pvtherm_sink::SinkError;
use rayon::prelude::*;

pub(crate) use self::networks::is_validation_day;
pub use self::options::Options;
pub(crate) use self::task::fit_model;
use crate::dataset::{ArrayData, Data};
use crate::held_out::HeldOutDays;
use crate::models::Model;
use crate::samples::MOST_SAMPLES;
use crate::sheet::Sheet;

fn is_hourly(fit: &Fit) -> bool {
    [Model::Noct, Model::Noct2p].iter().any(|model| model.name() == fit.model)
}

/// Leaves the array its share of a pool's samples, and tells whether that is less than all. It keeps whole days, which
/// show the lag, and the members take turns, so that the pool still has every day.
fn keep_share(data: &mut ArrayData<'_>, members: &[(PlantId, ArrayId)]) -> bool {
    let every = (data.samples.len() * members.len()).div_ceil(MOST_SAMPLES).min(members.len());
    let turn = members.partition_point(|member| *member < (data.plant.id, data.array.id));
    data.samples.retain(|sample| sample.day.0.rem_euclid(every as i32) as usize == turn % every);
    data.samples.shrink_to_fit();
    every > 1
}

/// Fits every model of the array. Also returns the array with the results in place.
pub(crate) fn fit_array(data: &ArrayData<'_>, options: Options) -> (Vec<Fit>, Array) {
    let held_out = HeldOutDays::of(&data.samples);
    let mut array = data.array.clone();
    let mut fits = Vec::new();
    let (power, temperature): (Vec<Model>, Vec<Model>) =
        Model::all(array.kind).iter().partition(|model| model.is_power());
    for models in [temperature, power] {
        let fit = |model: &Model| {
            fit_model(*model, &array, if model.is_hourly() { &data.hours } else { &data.samples }, held_out, options)
        };
        for mut fit in models.par_iter().filter_map(fit).collect::<Vec<Fit>>() {
            let refusal = fit.apply(&mut array).err();
            fit.notes.extend(refusal);
            fit.notes.extend(data.counts.note().filter(|_| fit.points > 0 && !is_hourly(&fit)));
            fits.push(fit);
        }
    }
    if fits.is_empty() {
        fits.push(Fit {
            model: "none".to_owned(),
            notes: vec!["nothing can be fitted: no temperature or power was measured in sunlight".to_owned()],
            ..Fit::default()
        });
    }
    (fits, array)
}

/// With `pooled`, arrays of one module type are fitted together.
pub fn fit(data: &Data<'_>, pooled: bool, options: Options) -> Result<CoefficientsFile, SinkError> {
    let own = |data: &ArrayData<'_>| -> Vec<Fit> {
        let name = |fit| Fit { plant: Some(data.plant.id.to_string()), array: Some(data.array.id.to_string()), ..fit };
        fit_array(data, options).0.into_iter().map(name).collect()
    };
    let mut members: BTreeMap<&str, Vec<(PlantId, ArrayId)>> = BTreeMap::new();
    for (plant, array) in data.arrays().into_iter().filter(|(_, array)| pooled && !array.module.is_empty()) {
        members.entry(&array.module).or_default().push((plant.id, array.id));
    }
    let outcomes = data.map(|mut data| {
        data.drop_faulty_values();
        match members.get(data.array.module.as_str()) {
            Some(members) => (Vec::new(), Some((keep_share(&mut data, members), data))),
            None => (own(&data), None),
        }
    })?;
    let (mut fits, mut pools) = (Vec::new(), BTreeMap::<String, (bool, ArrayData<'_>)>::new());
    for (own_fits, member) in outcomes {
        fits.extend(own_fits);
        let Some((is_part, mut member)) = member else { continue };
        if let Some((has_parts, pool)) = pools.get_mut(&member.array.module) {
            *has_parts |= is_part;
            pool.samples.append(&mut member.samples);
            pool.hours.append(&mut member.hours);
        } else {
            pools.insert(member.array.module.clone(), (is_part, member));
        }
    }
    for (module, (has_parts, pool)) in pools {
        for mut fit in fit_array(&pool, options).0 {
            let is_noted = has_parts && fit.points > 0 && !is_hourly(&fit);
            fit.notes.extend(is_noted.then(|| "the arrays take turns in giving a day's samples".to_owned()));
            fits.push(Fit { module: Some(module.clone()), ..fit });
        }
    }
    Ok(CoefficientsFile { version: FORMAT_VERSION, fit: fits })
}

/// What was fitted, for the terminal.
pub fn summary(file: &CoefficientsFile) -> Sheet {
    let mut sheet =
        Sheet::new("fits", "Fitted coefficients, ± one standard error", "array model points held_out_rmse result");
    for fit in &file.fit {
        let values = fit.standard_errors.iter().map(|(name, error)| {
            let decimals = (1.0 - error.log10().floor()).clamp(0.0, 7.0) as usize;
            format!("{name} = {:.decimals$} ± {error:.decimals$}", fit.coefficients[name])
        });
        let shape =
            fit.network.iter().map(|network| format!("{}-{}-1 network", network.input_ranges.len(), network.hidden));
        let result = values.chain(shape).chain(fit.notes.iter().cloned()).collect::<Vec<_>>().join("\n");
        sheet.push([
            fit.subject().into(),
            fit.model.clone().into(),
            fit.points.into(),
            fit.held_out.as_ref().map(|score| score.rmse).into(),
            result.into(),
        ]);
    }
    sheet
}
