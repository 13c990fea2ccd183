//! `pvtherm fit`: every model whose inputs are there, on all days but those held out to score it.

mod networks;
mod options;
mod task;

use std::collections::BTreeMap;

use pvtherm_model::Array;
use pvtherm_model::coefficients::{CoefficientsFile, FORMAT_VERSION, Fit};
use pvtherm_sink::SinkError;
use rayon::prelude::*;

pub use self::options::Options;
pub(crate) use self::task::fit_model;
use crate::dataset::{ArrayData, Data};
use crate::held_out::HeldOutDays;
use crate::models::Model;
use crate::sheet::Sheet;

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
    let outcomes = data.map(|mut data| {
        data.drop_faulty_values();
        if pooled && !data.array.module.is_empty() { (Vec::new(), Some(data)) } else { (own(&data), None) }
    })?;
    let (mut fits, mut pools) = (Vec::new(), BTreeMap::<String, ArrayData<'_>>::new());
    for (own_fits, member) in outcomes {
        fits.extend(own_fits);
        let Some(mut member) = member else { continue };
        if let Some(pool) = pools.get_mut(&member.array.module) {
            pool.samples.append(&mut member.samples);
            pool.hours.append(&mut member.hours);
        } else {
            pools.insert(member.array.module.clone(), member);
        }
    }
    for (module, pool) in pools {
        fits.extend(fit_array(&pool, options).0.into_iter().map(|fit| Fit { module: Some(module.clone()), ..fit }));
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
