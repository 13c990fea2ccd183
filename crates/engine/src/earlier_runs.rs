//! What a second `run` must know of the earlier ones, so that it drops none of their results unasked.

use std::collections::BTreeSet;
use std::io::Read;

use pvtherm_ingest::{Input, source_for_input};
use pvtherm_model::tables::{Table, require_column};
use pvtherm_model::time::Day;
use pvtherm_model::{ArrayId, Fleet, PlantId};
use pvtherm_sink::folder::RunFolder;
use pvtherm_sink::layout::Layout;
use pvtherm_sink::{Selection, SinkError};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::EngineError;

const ADVICE: &str = "choose another folder, or drop them with --replace";

fn content_digest(input: &Input) -> u64 {
    let mut hasher = Xxh3Default::new();
    let mut block = vec![0; 1 << 18];
    // A file that cannot be read is reported when it is parsed.
    if let Ok(mut bytes) = input.open_raw() {
        while let Ok(length @ 1..) = bytes.read(&mut block) {
            hasher.update(&block[..length]);
        }
    }
    hasher.digest()
}

/// The text by which the folder's record knows an input: digests of its content, of the plants and arrays that its
/// sources give it to, and of its path.
pub(crate) fn identity(fleet: &Fleet, input: &Input) -> String {
    let path = input.path_for_patterns();
    let sources: Vec<_> =
        fleet.sources_for(&path).into_iter().map(|source| source_for_input(source, input, fleet)).collect();
    let owners: BTreeSet<_> = sources.iter().map(|source| (&source.plant, &source.plants, &source.array)).collect();
    let owners = serde_json::to_vec(&owners).unwrap_or_default();
    format!("{:016x}-{:016x}-{:016x}", content_digest(input), xxh3_64(&owners), xxh3_64(path.as_bytes()))
}

/// Whether every earlier input is among the `given` ones. Equal bytes are the same input only if they have the same
/// owners or the same path, as two plants can have equal files. Older records know the content alone.
pub(crate) fn are_all_given(earlier: &BTreeSet<String>, given: &BTreeSet<String>) -> bool {
    let forms = |identity: &str| match identity.split('-').collect::<Vec<_>>()[..] {
        [content, owners, path] => vec![format!("{content} of {owners}"), format!("{content} at {path}")],
        _ => vec![identity.to_owned()],
    };
    let contents = given.iter().filter_map(|identity| identity.split('-').next().map(str::to_owned));
    let given: BTreeSet<String> = given.iter().flat_map(|identity| forms(identity)).chain(contents).collect();
    earlier.iter().all(|identity| forms(identity).iter().any(|form| given.contains(form)))
}

/// Every array with results has rows in one of these two small tables.
fn arrays_with_results(folder: &RunFolder, kept: &BTreeSet<&str>) -> Result<BTreeSet<(PlantId, ArrayId)>, SinkError> {
    let mut arrays = BTreeSet::new();
    for table in [Table::Coefficients, Table::Daily] {
        let files = folder.earlier_files().filter(|file| file.table == table && !kept.contains(file.path.as_str()));
        let files: Vec<_> = files.cloned().collect();
        // A year's file of a large fleet has millions of rows.
        let at_once = if files.first().is_some_and(|file| file.layout() == Layout::Year) { 1 } else { 256 };
        for files in files.chunks(at_once) {
            for batch in folder.store.batches(files, &Selection::default())? {
                arrays.extend(
                    require_column::<PlantId>(&batch, "plant")?.into_iter().zip(require_column(&batch, "array")?),
                );
            }
        }
    }
    Ok(arrays)
}

/// Refuses a run that would erase the results of an array that the fleet file lacks. Returns the plants with results.
///
/// It passes over the files that are `kept`.
pub(crate) fn check_arrays(
    fleet: &Fleet,
    folder: &RunFolder,
    kept: &BTreeSet<&str>,
) -> Result<BTreeSet<PlantId>, EngineError> {
    let arrays = arrays_with_results(folder, kept)?;
    let is_lacking = |(plant, array): &&(PlantId, ArrayId)| {
        fleet.plant(plant.as_str()).is_none_or(|plant| plant.array_index(array.as_str()).is_none())
    };
    if let Some((plant, array)) = arrays.iter().find(is_lacking) {
        return Err(EngineError::config(format!(
            "--out holds results of array {:?} of plant {:?}, which the fleet file lacks; {ADVICE}",
            array.as_str(),
            plant.as_str()
        )));
    }
    Ok(arrays.into_iter().map(|(plant, _)| plant).collect())
}

/// Refuses a run that would erase results which it cannot recompute, because their readings were deleted.
pub(crate) fn check_readings(folder: &RunFolder) -> Result<(), EngineError> {
    let dates = |table: Table| -> Result<BTreeSet<Day>, SinkError> {
        Ok(folder.earlier(table)?.iter().map(|file| file.day).collect())
    };
    let read = dates(Table::Readings)?;
    let tables =
        [(Table::FlatSamples, 0), (Table::HcpvSamples, 0), (Table::Junction, 0), (Table::Daily, 1), (Table::Hourly, 1)];
    // A local day can have all its readings on the UTC date before or after its own.
    for (table, margin) in tables {
        let is_expired = |date: &Day| read.range(Day(date.0 - margin)..=Day(date.0 + margin)).next().is_none();
        if let Some(date) = dates(table)?.into_iter().find(is_expired) {
            return Err(EngineError::config(format!(
                "--out holds results of {date} without their readings, so they cannot be recomputed; give all earlier \
                 inputs again, {ADVICE}"
            )));
        }
    }
    Ok(())
}

/// For a plant with results that a run which starts afresh has no readings of.
pub(crate) fn lost_plant(plant: PlantId) -> EngineError {
    EngineError::config(format!(
        "--out holds results of plant {:?}, which these inputs have no readings of; {ADVICE}",
        plant.as_str()
    ))
}
