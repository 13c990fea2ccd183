//! Digests of what a checkpoint depends on.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use pvtherm_model::readings::equal_runs;
use pvtherm_model::{Columns, Fleet, PlantId, Stream};
use xxhash_rust::xxh3::Xxh3Default;

use crate::process::shard_of;

pub(crate) fn digest(value: impl Hash) -> u64 {
    let mut hasher = Xxh3Default::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Of all plants of each shard, with readings or without.
pub(super) fn of_settings(fleet: &Fleet) -> BTreeMap<usize, u64> {
    let mut by_shard = BTreeMap::new();
    for plant in &fleet.plants {
        let known: &mut u64 = by_shard.entry(shard_of(fleet, plant.id)).or_default();
        *known = digest((*known, fleet.digest_of(plant.id.as_str())));
    }
    by_shard
}

/// Of one shard's day, in the order of arrival. It does not depend on the numbers that the streams happen to have.
pub(super) fn of_readings(rows: &[(PlantId, Columns)], streams: &[Stream]) -> u64 {
    let mut hasher = Xxh3Default::new();
    for (plant, Columns { stream, time, interval, flags, values, later_statuses }) in rows {
        (plant.as_str(), time, interval, flags).hash(&mut hasher);
        for run in equal_runs(stream) {
            let Stream { array, source, .. } = streams[stream[run.start] as usize];
            (array.as_str(), source.as_str(), run.end).hash(&mut hasher);
        }
        for column in values {
            bytemuck::cast_slice::<f64, u64>(column).hash(&mut hasher);
        }
        for column in later_statuses {
            column.iter().map(|status| u8::from(*status)).collect::<Vec<_>>().hash(&mut hasher);
        }
    }
    hasher.finish()
}
