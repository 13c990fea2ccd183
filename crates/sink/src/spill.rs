//! Stored rows dealt out by plant, so that a job which takes a few plants at a time reads each file only once.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow_array::{RecordBatch, UInt32Array};
use arrow_select::concat::concat_batches;
use arrow_select::take::take_record_batch;
use pvtherm_bus::codec::{self, Message};
use pvtherm_model::tables::{Table, require_column};
use pvtherm_model::time::Day;
use pvtherm_model::{ArrayId, PlantId};
use rayon::prelude::*;

use crate::layout::series_of;
use crate::{Selection, SinkError, Store, StoredFile, latest};

/// Compressed rows beyond this go to a temporary file.
const MEMORY_BYTES: usize = 32 << 20;
/// Files of about this size in all are decoded together. Samples take up to a hundred times that while they are dealt out.
const BYTES_AT_A_TIME: u64 = 1 << 20;
/// A table of up to this size is sorted in one go.
const BYTES_OF_SMALL_TABLE: u64 = 4 << 20;
const ZSTD_LEVEL: i32 = 1;

/// A compressed message of rows.
enum Piece {
    Held(Vec<u8>),
    Spilled { offset: u64, length: usize },
}

#[derive(Default)]
struct Bucket {
    /// By the first day of a stretch of whole days. No day is in two of these periods.
    periods: BTreeMap<Day, Vec<Piece>>,
    rows: usize,
}

struct Contents<K> {
    buckets: BTreeMap<(Table, K), Bucket>,
    held_bytes: usize,
    spilled_bytes: u64,
}

pub struct SpillBuckets<K> {
    contents: Mutex<Contents<K>>,
    file: File,
}

/// `files` in stretches of whole days, each as long as every series of files has few enough bytes in it.
fn in_periods(files: &[StoredFile]) -> Vec<&[StoredFile]> {
    let mut periods = Vec::new();
    let mut bytes_by_series: BTreeMap<&str, u64> = BTreeMap::new();
    let (mut start, mut end) = (0, 0);
    for day in files.chunk_by(|a, b| a.day == b.day) {
        let sizes = || day.iter().map(|file| (series_of(&file.name), file.bytes));
        sizes().for_each(|(series, bytes)| *bytes_by_series.entry(series).or_default() += bytes);
        if start < end && bytes_by_series.values().any(|bytes| *bytes > BYTES_AT_A_TIME) {
            periods.push(&files[start..end]);
            start = end;
            bytes_by_series.clear();
            sizes().for_each(|(series, bytes)| *bytes_by_series.entry(series).or_default() += bytes);
        }
        end += day.len();
    }
    periods.extend((start < end).then(|| &files[start..end]));
    periods
}

/// `files` in lots to decode together, each with the first day of its period.
///
/// Every lot costs each of its arrays a message. So a lot has many days of a few plants, and not a day of them all.
fn in_lots(files: &[StoredFile]) -> Vec<(Day, Vec<StoredFile>)> {
    let mut lots = Vec::new();
    for period in in_periods(files) {
        let mut by_series = period.to_vec();
        by_series.sort_by(|a, b| series_of(&a.name).cmp(series_of(&b.name)));
        lots.extend(by_size(&by_series).into_iter().map(|lot| (period[0].day, lot.to_vec())));
    }
    lots
}

fn by_size(files: &[StoredFile]) -> Vec<&[StoredFile]> {
    let mut bytes = 0;
    let has_room = |file: &StoredFile, next: &StoredFile| {
        bytes += file.bytes;
        let has_room = bytes + next.bytes <= BYTES_AT_A_TIME;
        if !has_room {
            bytes = 0;
        }
        has_room
    };
    files.chunk_by(has_room).collect()
}

impl<K: Ord + Copy + Send> SpillBuckets<K> {
    pub fn new() -> io::Result<Self> {
        let contents = Contents { buckets: BTreeMap::new(), held_bytes: 0, spilled_bytes: 0 };
        Ok(Self { contents: Mutex::new(contents), file: tempfile::tempfile()? })
    }

    fn contents(&self) -> MutexGuard<'_, Contents<K>> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds the selected rows of one table's files, each to its plant's bucket.
    pub fn fill(
        &self,
        store: &Store,
        files: &[StoredFile],
        selection: &Selection,
        bucket_of: impl Fn(PlantId) -> K + Sync,
    ) -> Result<(), SinkError> {
        self.deal(store, files, selection, |rows| {
            let mut keys = Vec::with_capacity(rows.num_rows());
            for same in require_column::<PlantId>(rows, "plant")?.chunk_by(|a, b| a == b) {
                keys.resize(keys.len() + same.len(), bucket_of(same[0]));
            }
            Ok(keys)
        })
    }

    /// `keys_of` gives the bucket of each row.
    fn deal(
        &self,
        store: &Store,
        files: &[StoredFile],
        selection: &Selection,
        keys_of: impl Fn(&RecordBatch) -> Result<Vec<K>, SinkError> + Sync,
    ) -> Result<(), SinkError> {
        let add = |table: Table, period: Day, batches: Vec<RecordBatch>| {
            let all = concat_batches(&table.schema(), &batches)?;
            drop(batches);
            let mut rows_by_bucket: BTreeMap<K, Vec<u32>> = BTreeMap::new();
            let mut start = 0;
            for same in keys_of(&all)?.chunk_by(|a, b| a == b) {
                rows_by_bucket.entry(same[0]).or_default().extend(start..start + same.len() as u32);
                start += same.len() as u32;
            }
            let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL)?;
            for (key, rows) in rows_by_bucket {
                self.contents().buckets.entry((table, key)).or_default().rows += rows.len();
                for message in codec::encode_rows(&take_record_batch(&all, &UInt32Array::from(rows))?)? {
                    self.put((table, key), period, compressor.compress(&message)?)?;
                }
            }
            Ok(())
        };
        in_lots(files).into_par_iter().try_for_each(|(period, lot)| match &lot[..] {
            // Batch by batch, as a copy of a whole row group would double the memory that it takes.
            [large] if large.bytes > BYTES_AT_A_TIME => store.for_each_group_while(
                large,
                selection,
                || true,
                |rows| rows.into_iter().try_for_each(|batch| add(large.table, period, vec![batch])),
            ),
            _ => add(lot[0].table, period, store.batches(&lot, selection)?),
        })
    }

    fn put(&self, key: (Table, K), period: Day, mut bytes: Vec<u8>) -> io::Result<()> {
        let mut contents = self.contents();
        let piece = if contents.held_bytes < MEMORY_BYTES {
            bytes.shrink_to_fit();
            contents.held_bytes += bytes.len();
            Piece::Held(bytes)
        } else {
            let offset = contents.spilled_bytes;
            self.file.write_all_at(&bytes, offset)?;
            contents.spilled_bytes += bytes.len() as u64;
            Piece::Spilled { offset, length: bytes.len() }
        };
        contents.buckets.entry(key).or_default().periods.entry(period).or_default().push(piece);
        Ok(())
    }

    /// Empties one bucket. Its rows are in no order.
    pub fn take(&self, table: Table, key: K) -> Result<Vec<RecordBatch>, SinkError> {
        Ok(self.take_by_period(table, key).collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// How many rows a bucket holds, in every revision.
    pub fn rows(&self, table: Table, key: K) -> usize {
        self.contents().buckets.get(&(table, key)).map_or(0, |bucket| bucket.rows)
    }

    /// Empties one bucket a few whole days at a time, the earliest first.
    pub fn take_by_period(&self, table: Table, key: K) -> impl Iterator<Item = Result<Vec<RecordBatch>, SinkError>> {
        let bucket = self.contents().buckets.remove(&(table, key)).unwrap_or_default();
        let decode = move |piece: Piece| {
            let bytes = match piece {
                Piece::Held(bytes) => bytes,
                Piece::Spilled { offset, length } => {
                    let mut bytes = vec![0; length];
                    self.file.read_exact_at(&mut bytes, offset)?;
                    bytes
                }
            };
            match codec::decode(table, &zstd::decode_all(&bytes[..])?) {
                Ok(Message::Rows(batch)) => Ok(batch),
                _ => Err(io::Error::other("a temporary file is damaged").into()),
            }
        };
        bucket.periods.into_values().map(move |pieces| pieces.into_iter().map(decode).collect())
    }
}

impl SpillBuckets<(PlantId, ArrayId)> {
    /// Adds the selected rows of one table's files, each to its array's bucket.
    pub fn fill_by_array(&self, store: &Store, files: &[StoredFile], selection: &Selection) -> Result<(), SinkError> {
        self.deal(store, files, selection, |rows| {
            let plants = require_column::<PlantId>(rows, "plant")?;
            Ok(plants.into_iter().zip(require_column::<ArrayId>(rows, "array")?).collect())
        })
    }
}

/// Passes the latest revision of one table's files to `take`, sorted, in parts of whole plants with up to `most_rows`.
/// It also tells whether the part is the only one.
pub fn for_each_part(
    store: &Store,
    files: &[StoredFile],
    most_rows: usize,
    mut take: impl FnMut(RecordBatch, bool) -> Result<(), SinkError>,
) -> Result<(), SinkError> {
    let Some(table) = files.first().map(|file| file.table) else { return Ok(()) };
    if files.iter().map(|file| file.bytes).sum::<u64>() <= BYTES_OF_SMALL_TABLE || table == Table::Rejects {
        return take(latest(table, &store.batches(files, &Selection::default())?, false)?, true);
    }
    let buckets = SpillBuckets::new()?;
    buckets.fill(store, files, &Selection::default(), |plant| plant)?;
    let mut parts: Vec<Vec<PlantId>> = Vec::new();
    let mut rows = 0;
    for ((_, plant), bucket) in &buckets.contents().buckets {
        rows += bucket.rows;
        match parts.last_mut().filter(|_| rows <= most_rows) {
            Some(part) => part.push(*plant),
            None => {
                parts.push(vec![*plant]);
                rows = bucket.rows;
            }
        }
    }
    for part in &parts {
        let sorted = part.par_iter().map(|plant| Ok(latest(table, &buckets.take(table, *plant)?, false)?));
        let all = concat_batches(&table.schema(), &sorted.collect::<Result<Vec<_>, SinkError>>()?)?;
        take(all, parts.len() == 1)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Writer;

    #[test]
    fn a_lot_has_as_many_days_of_its_plants_in_a_large_fleet_as_in_a_small_one() {
        let file = |day: i32, shard: usize| StoredFile {
            path: String::new(),
            table: Table::Hourly,
            day: Day(day),
            last_day: Day(day),
            name: Writer::Run.name(shard, 0),
            bytes: BYTES_AT_A_TIME / 8,
            modified: 0,
            part_of: None,
        };
        for shards in [1, 16] {
            let files: Vec<_> = (0..24).flat_map(|day| (0..shards).map(move |shard| file(day, shard))).collect();
            let lots = in_lots(&files);
            assert_eq!(lots.len(), 3 * shards);
            for (period, lot) in lots {
                assert!(lot.iter().all(|file| file.name == lot[0].name));
                assert!(lot.iter().map(|file| file.day.0).eq(period.0..period.0 + 8));
            }
        }
    }
}
