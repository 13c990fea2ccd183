//! The new rows of one look at the folder. Readings wait on disk, so a file's size does not decide the memory.

use std::io;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::fleet::Source;
use pvtherm_model::tables::Reject;
use pvtherm_model::time::Day;
use pvtherm_model::{PlantId, Readings};
use xxhash_rust::xxh3::xxh3_64;

use crate::bytes::limit::too_large;
use crate::cells::parsed::reject_bytes;
use crate::{Budget, Context, Input, Parsed, ReadError, Spool, read_through};

/// The readings of one shard's day are sent together, and so must fit in memory. So must the list of those days.
const SHARDS: u64 = 16;
const MOST_ROWS_A_DAY: usize = 1_000_000;
const MOST_DAYS: usize = 200_000;
/// A look takes no further file once it holds this share of any limit.
const FULL: usize = 4;

fn shard_of(plant: PlantId) -> usize {
    (xxh3_64(plant.as_str().as_bytes()) % SHARDS) as usize
}

/// What a file or a look would hold.
#[derive(Default)]
pub(super) struct Load {
    rows: foldhash::HashMap<(usize, Day), usize>,
    most_rows: usize,
    rejects: usize,
    pub ends_in_fold: bool,
}

impl Load {
    fn add(&mut self, Readings { streams, columns }: &Readings) {
        let shards: Vec<usize> = streams.iter().map(|stream| shard_of(stream.plant)).collect();
        for (&stream, &time) in columns.stream.iter().zip(&columns.time) {
            let rows = self.rows.entry((shards[stream as usize], Day::of(time))).or_default();
            *rows += 1;
            self.most_rows = self.most_rows.max(*rows);
        }
    }

    /// Reads the input without keeping anything, so that nothing of a file that is refused or must wait is sent.
    pub fn of(input: &Input, sources: &[&Source], context: &Context<'_>, budget: &Budget) -> Result<Self, ReadError> {
        let load = Mutex::new(Self::default());
        let weigh = |_, _, _, parsed: Parsed| {
            budget.refund(parsed.reading_bytes());
            let mut load = load.lock().unwrap_or_else(PoisonError::into_inner);
            load.add(&parsed.readings);
            load.rejects += parsed.rejects.len();
            load.ends_in_fold |= parsed.ends_in_fold;
            if load.rejects > context.most_rejects {
                return Err(io::Error::other(format!("more than {} of its rows cannot be read", context.most_rejects)));
            }
            if load.most_rows > MOST_ROWS_A_DAY || load.rows.len() > MOST_DAYS { Err(too_large()) } else { Ok(()) }
        };
        let outcomes = read_through(input, sources, &Context { budget: Some(budget), ..*context }, &weigh);
        outcomes.into_iter().collect::<Result<(), _>>()?;
        Ok(load.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

pub(super) struct NewRows {
    pub spool: Spool,
    pub rejects: Vec<Reject>,
    reject_bytes: usize,
    load: Load,
    inputs: u64,
}

impl NewRows {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            spool: Spool::new(&std::env::temp_dir())?,
            rejects: Vec::new(),
            reject_bytes: 0,
            load: Load::default(),
            inputs: 0,
        })
    }

    pub fn is_full(&self, most_bytes: u64) -> bool {
        FULL * self.load.most_rows > MOST_ROWS_A_DAY
            || FULL * self.load.rows.len() > MOST_DAYS
            || (FULL * self.reject_bytes) as u64 > most_bytes
    }

    pub fn add(&mut self, input: &Input, sources: &[&Source], context: &Context<'_>) -> Result<(), ReadError> {
        let first_number = self.inputs + 1;
        self.inputs += sources.len() as u64;
        let kept = Mutex::new((&mut self.load, vec![Vec::new(); sources.len()]));
        let outcomes = read_through(input, sources, context, &|source, chunk, _, parsed| {
            self.spool.add((first_number + source as u64, chunk), &parsed.readings, shard_of)?;
            let (load, rejects) = &mut *kept.lock().unwrap_or_else(PoisonError::into_inner);
            load.add(&parsed.readings);
            rejects[source].extend(parsed.rejects);
            Ok(())
        });
        outcomes.into_iter().collect::<Result<(), _>>()?;
        for mut rejects in kept.into_inner().unwrap_or_else(PoisonError::into_inner).1 {
            rejects.sort_by_key(|reject| reject.line);
            self.reject_bytes += rejects.iter().map(reject_bytes).sum::<usize>();
            self.rejects.append(&mut rejects);
        }
        Ok(())
    }
}
