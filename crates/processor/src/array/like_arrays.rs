//! Tells each array of a plant how those of its kind and orientation do.

use pvtherm_model::time::Day;
use pvtherm_model::{Array, Plant};

use super::ArrayState;
use crate::judge::Summary;

fn is_alike(one: &Array, other: &Array) -> bool {
    (one.kind, one.orientation, one.bifaciality) == (other.kind, other.orientation, other.bifaciality)
}

/// Of two in the middle, the higher, so that one array of two can be the weak one. `None` with fewer than two.
fn upper_median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().filter(|_| values.len() > 1)
}

/// Only arrays with a meter of their own are compared, as the shares of a plant's meter all have the same ratio.
pub(crate) fn compare(plant: &Plant, day: Day, states: &mut [ArrayState], summaries: &mut [Summary]) {
    if states.len() < 2 {
        return;
    }
    let mut groups: Vec<(&Array, Vec<usize>)> = Vec::new();
    for (place, array) in plant.arrays.iter().enumerate() {
        states[place].learned.system_factor.of_like_arrays = None;
        if summaries[place].has_own_meter && !array.is_retired_on(day) {
            match groups.iter_mut().find(|(first, _)| is_alike(first, array.on(day))) {
                Some((_, places)) => places.push(place),
                None => groups.push((array.on(day), vec![place])),
            }
        }
    }
    for (_, places) in groups.iter().filter(|(_, places)| places.len() > 1) {
        let performance = upper_median(places.iter().map(|place| summaries[*place].performance));
        let factors = || places.iter().filter_map(|place| states[*place].learned.system_factor.own());
        let factor = upper_median(factors()).or(factors().next());
        for &place in places {
            summaries[place].like_performance = performance.unwrap_or(f64::NAN);
            states[place].learned.system_factor.of_like_arrays = factor;
        }
    }
}
