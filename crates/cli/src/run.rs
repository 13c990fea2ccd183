//! `pvtherm run`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::scores::{Model, Scores, add_by_plant};
use pvtherm_model::tables::{Reject, Row, Table, Tables};
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_report::sheet::Sheet;
use pvtherm_sink::folder::{RunFolder, ShardWriter};
use pvtherm_sink::{Selection, SinkError};
use serde_json::Value;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::engine::{self, Output};
use crate::{arguments, files, print, usage};

/// Plants that share a file. The split follows from the fleet alone, so the files do not depend on the machine.
const PLANTS_A_SHARD: usize = 32;
const MOST_SHARDS: usize = 64;
/// A large fleet's table shows only its worst plants.
const MOST_PLANTS_SHOWN: usize = 50;

struct Shard<'a> {
    writer: ShardWriter<'a>,
    scores: BTreeMap<PlantId, Scores>,
}

impl Output for Shard<'_> {
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        add_by_plant(&mut self.scores, tables);
        self.writer.write(tables)
    }

    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        self.writer.close_before(day)
    }
}

/// Tells one file's content from another's.
fn digest(input: &Input) -> String {
    let (mut hasher, mut block) = (Xxh3Default::new(), vec![0; 1 << 18]);
    // A file that cannot be read is reported when it is parsed.
    if let Ok(mut bytes) = input.open_raw() {
        while let Ok(length @ 1..) = bytes.read(&mut block) {
            hasher.update(&block[..length]);
        }
    }
    format!("{:016x}", hasher.digest())
}

fn reject_digest(reject: &Reject) -> u64 {
    xxh3_64(format!("{}\0{}\0{}", reject.source, reject.line, reject.raw).as_bytes())
}

pub fn run(fleet: &Fleet, arguments: &arguments::Run) -> Result<()> {
    let inputs = files::inputs(fleet, &arguments.inputs)?;
    let folder = RunFolder::open(&arguments.out)
        .map_err(|error| if let SinkError::Refused(cause) = error { usage(cause) } else { error.into() })?;
    let plants_a_shard = PLANTS_A_SHARD.max(fleet.plants.len().div_ceil(MOST_SHARDS));
    let shard_of = |plant: PlantId| fleet.plant_index(plant.as_str()).unwrap_or(0) / plants_a_shard;
    let spool = Spool::new(folder.scratch())?;

    // Given every earlier input again, a run starts afresh, so that a corrected mapping leaves nothing stale.
    let mut digests: BTreeSet<String> = inputs.iter().map(digest).collect();
    let earlier_inputs = folder.earlier_inputs()?;
    let adds_to_earlier =
        !arguments.replace && !earlier_inputs.as_ref().is_some_and(|earlier| earlier.is_subset(&digests));
    let (mut earlier_rejects, earlier_rows) = (Tables::default(), AtomicU64::new(0));
    if adds_to_earlier {
        engine::read_stored(&folder.store, &folder.earlier(Table::Readings)?, &Selection::default(), |stored| {
            if let Some(stream) =
                stored.readings.streams.iter().find(|stream| fleet.plant(stream.plant.as_str()).is_none())
            {
                return Err(usage(format!(
                    "--out holds readings of plant {:?}, which the fleet file lacks; choose another folder, or drop them with --replace",
                    stream.plant.as_str()
                )));
            }
            earlier_rows.fetch_add(stored.len() as u64, Ordering::Relaxed);
            Ok(spool.add((0, 0), &stored.readings, shard_of)?)
        })?;
        for batch in folder.store.batches(&folder.earlier(Table::Rejects)?, &Selection::default())? {
            earlier_rejects.rejects.extend(Reject::from_batch(&batch)?);
        }
        digests.extend(earlier_inputs.unwrap_or_else(|| {
            (earlier_rows.load(Ordering::Relaxed) > 0).then(|| "unknown".to_owned()).into_iter().collect()
        }));
    }
    let known_rejects: BTreeSet<u64> = earlier_rejects.rejects.iter().map(reject_digest).collect();
    let mut rejects_writer = folder.writer(0);
    rejects_writer.write(&mut earlier_rejects)?;
    let rejects_writer = Mutex::new(rejects_writer);
    let keep_rejects = |mut rejects: Vec<Reject>| {
        rejects.retain(|reject| known_rejects.is_empty() || !known_rejects.contains(&reject_digest(reject)));
        Ok(rejects_writer
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .write(&mut Tables { rejects, ..Tables::default() })?)
    };
    let account =
        files::spool_inputs(&inputs, &Context::for_files(fleet, pvtherm_bus::now()), &spool, shard_of, keep_rejects)?;
    // A mistake in a mapping must not replace good tables with what little it could still read.
    if account.verdict().is_err() && !adds_to_earlier && !folder.earlier(Table::Readings)?.is_empty() {
        eprintln!("note: {} is left as it was", arguments.out.display());
        return account.verdict();
    }

    let (shards, counts) =
        engine::process(fleet, &spool, |shard| Shard { writer: folder.writer(shard), scores: BTreeMap::new() })?;
    let (mut written, mut scores) =
        (rejects_writer.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?, BTreeMap::new());
    for shard in shards {
        written.extend(shard.writer.finish()?);
        scores.extend(shard.scores);
    }
    let file_count = written.len();
    folder.publish(digests, written)?;

    let (earlier_rows, mut text) = (earlier_rows.into_inner(), score_tables(&scores).into_bytes());
    let (accepted, duplicates, flagged) =
        (counts.accepted.saturating_sub(earlier_rows), counts.duplicates, counts.flagged);
    writeln!(
        text,
        "{} rows read: {accepted} accepted ({flagged} flagged), {duplicates} duplicates, {} rejected",
        account.rows, account.rejected
    )?;
    if account.ignored > 0 {
        writeln!(text, "{} more rows belong to tags or devices that no source takes", account.ignored)?;
    }
    if earlier_rows > 0 {
        writeln!(
            text,
            "{earlier_rows} readings of earlier runs are kept, and count in the scores and as flagged (--replace drops them)"
        )?;
    }
    writeln!(text, "{file_count} Parquet files in {}", arguments.out.display())?;
    print(text)?;
    account.verdict()
}

fn score_tables(scores: &BTreeMap<PlantId, Scores>) -> String {
    let badness = |scores: &Scores| {
        scores[Model::Estimate as usize].rmse().max(scores[Model::LinearCalibrated as usize].rmse()).max(0.0)
    };
    let mut plants: Vec<_> = scores.iter().collect();
    plants.sort_by(|a, b| badness(b.1).total_cmp(&badness(a.1)));
    plants.truncate(MOST_PLANTS_SHOWN);
    plants.sort_by_key(|plant| plant.0);
    let mut temperature = Sheet::new(
        "temperature",
        "Temperature error (K) at 100 W/m² and more; flat plates by the hour, HCPV by the sample",
        "plant model n bias mae rmse r2",
    );
    let mut power = Sheet::new("power", "Power error", "plant model n bias_pct mae_watts rmse_pct r2");
    for (plant, scores) in plants {
        for ((model, name), score) in Model::ALL.into_iter().zip(scores).filter(|(_, score)| score.n > 0) {
            let (sheet, bias, rmse) = match model.is_power() {
                true => (&mut power, 100.0 * score.relative_bias(), 100.0 * score.relative_rmse()),
                false => (&mut temperature, score.bias(), score.rmse()),
            };
            sheet.push(
                [plant.as_str().into(), name.into(), score.n.into()]
                    .into_iter()
                    .chain([bias, score.mae(), rmse, score.r2()].map(Value::from)),
            );
        }
    }
    let mut text: String =
        [temperature, power].iter().filter(|sheet| !sheet.is_empty()).map(|sheet| sheet.to_terminal() + "\n").collect();
    if text.is_empty() {
        text += "Nothing is scored, as no temperature or power was measured in sunlight.\n";
    } else if scores.len() > MOST_PLANTS_SHOWN {
        text += &format!(
            "These are the worst {MOST_PLANTS_SHOWN} of {} plants; `pvtherm report` shows all.\n",
            scores.len()
        );
    }
    text
}
