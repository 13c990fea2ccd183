//! Prints what each array was given, and what came of it.

use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::Result;
use pvtherm_model::Fleet;
use pvtherm_processor::explain::{Explanation, warnings};

use crate::terminal::{print, warn};

/// Describes up to `most_arrays` arrays, those with warnings first. Every warning goes to standard error.
pub fn show(fleet: &Fleet, explanations: &[Explanation], most_arrays: usize) -> Result<()> {
    let mut shown: Vec<&Explanation> = explanations.iter().collect();
    shown.sort_by_key(|explanation| !explanation.causes.iter().any(|cause| cause.is_warning));
    shown.truncate(most_arrays);
    shown.sort_by_key(|explanation| (explanation.plant, explanation.array));
    let mut text = String::from("Inputs of each array, with the share of its samples that has them, and its results\n");
    for explanation in shown {
        let Explanation { plant, array, results, causes, .. } = explanation;
        writeln!(text, " {plant}/{array}: {}\n   gives {results}", explanation.inputs_in_words())?;
        for cause in causes.iter().filter(|cause| !cause.is_warning) {
            writeln!(text, "   {}", cause.text)?;
        }
    }
    if explanations.len() > most_arrays {
        writeln!(text, " These are {most_arrays} of {} arrays; `pvtherm check` lists all.", explanations.len())?;
    }
    let heard: BTreeSet<_> = explanations.iter().map(|explanation| explanation.plant).collect();
    let unheard: Vec<_> =
        fleet.plants.iter().filter(|plant| !heard.contains(&plant.id) && !plant.arrays.is_empty()).collect();
    if let Some(first) = unheard.first() {
        writeln!(
            text,
            " {} plants, such as {}, have no readings in these files, and so no results.",
            unheard.len(),
            first.id
        )?;
    }
    print(text + "\n")?;
    warnings(explanations).into_iter().for_each(warn);
    Ok(())
}
