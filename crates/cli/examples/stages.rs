//! Times each stage of `pvtherm run` alone, on one thread. Usage: stages FLEET_FILE CSV

use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use pvtherm_ingest::{Context, Input, read, read_all};
use pvtherm_model::Fleet;
use pvtherm_model::readings::rows_by_plant;
use pvtherm_model::tables::Tables;
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::encode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let outcome = work();
    *total += began.elapsed();
    outcome
}

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let argument = |place: usize| std::env::args().nth(place).context("usage: stages FLEET_FILE CSV");
    let (fleet, input) =
        (Fleet::parse("fleet", &std::fs::read_to_string(argument(1)?)?)?, Input::file(argument(2)?.as_ref()));
    let context = Context::for_files(&fleet, 0);
    let [mut parsing, mut models, mut arrow, mut parquet] = [Duration::ZERO; 4];
    timed(&mut parsing, || read(&input, &fleet.canonical, &context, &|_, _, _| Ok(())))?;

    let readings = read_all(&input, &fleet.canonical, &context, u64::MAX)?.readings;
    let mut writers = std::collections::BTreeMap::new();
    let mut tables = Tables::default();
    for (plant, rows) in rows_by_plant(&readings.streams, &readings.columns) {
        let mut processor = PlantProcessor::new(fleet.plant(plant.as_str()).context("unknown plant")?.clone());
        processor.push(&readings.streams, readings.columns.take(&rows));
        timed(&mut models, || processor.finish(&mut tables));
        for (table, batch) in timed(&mut arrow, || tables.drain(usize::MAX))? {
            let writer = writers.entry(table).or_insert(encode::Writer::new(table, std::io::sink())?);
            timed(&mut parquet, || writer.write(&batch))?;
        }
    }
    timed(&mut parquet, || writers.into_values().try_for_each(|writer| writer.finish().map(drop)))?;
    println!("alone: parsing {parsing:.2?} | models {models:.2?} | rows to Arrow {arrow:.2?} | Parquet {parquet:.2?}");
    Ok(())
}
