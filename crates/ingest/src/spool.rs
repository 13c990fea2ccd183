//! Holds any amount of readings, in any order, and gives them back by shard and UTC day. Memory stays bounded because
//! what does not fit goes to a temporary file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use pvtherm_model::readings::StreamIndex;
use pvtherm_model::time::Day;
use pvtherm_model::{Columns, PlantId, Readings, Stream};

const MEMORY_BYTES: usize = 96 << 20;

/// The input's number and the chunk's: the order of arrival.
pub type Arrival = (u64, u64);

/// Pieces one after the other, in 8-byte words: arrival (two words), rows, a bit for each channel held, and the columns.
#[derive(Default)]
struct Bucket {
    in_memory: Vec<Vec<u64>>,
    /// Byte offset and number of words.
    on_disk: Vec<(u64, usize)>,
}

#[derive(Default)]
struct Contents {
    streams: StreamIndex,
    buckets: BTreeMap<(usize, Day), Bucket>,
    memory_bytes: usize,
    file_bytes: u64,
}

pub struct Spool {
    contents: Mutex<Contents>,
    file: File,
}

fn put<T: Pod>(words: &mut Vec<u64>, values: impl ExactSizeIterator<Item = T>) {
    let start = words.len();
    words.resize(start + (values.len() * size_of::<T>()).div_ceil(8), 0);
    bytemuck::cast_slice_mut(&mut words[start..]).iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
}

fn get<'a, T: Pod>(words: &mut &'a [u64], rows: usize) -> &'a [T] {
    let column;
    (column, *words) = words.split_at((rows * size_of::<T>()).div_ceil(8));
    &bytemuck::cast_slice(column)[..rows]
}

fn encode(arrival: Arrival, columns: &Columns, numbers: &[u32], rows: &[u32]) -> Vec<u64> {
    let rows = || rows.iter().map(|&row| row as usize);
    let sent = rows().fold(0, |all, row| all | columns.flags[row]);
    let held = || (0..columns.values.len()).filter(|channel| sent >> (4 * channel) & 15 != 0);
    let mut words = Vec::with_capacity(6 + rows().len() * (3 + held().count()));
    words.extend([arrival.0, arrival.1, rows().len() as u64, held().map(|channel| 1 << channel).sum()]);
    put(&mut words, rows().map(|row| numbers[columns.stream[row] as usize]));
    put(&mut words, rows().map(|row| columns.time[row]));
    put(&mut words, rows().map(|row| columns.interval[row]));
    put(&mut words, rows().map(|row| columns.flags[row]));
    held().for_each(|channel| put(&mut words, rows().map(|row| columns.values[channel][row])));
    words
}

/// Appends the piece to `columns`.
fn decode(piece: &[u64], columns: &mut Columns) {
    let (rows, held, mut words, before) = (piece[2] as usize, piece[3], &piece[4..], columns.len());
    columns.stream.extend_from_slice(get(&mut words, rows));
    columns.time.extend_from_slice(get(&mut words, rows));
    columns.interval.extend_from_slice(get(&mut words, rows));
    columns.flags.extend_from_slice(get(&mut words, rows));
    for (channel, values) in columns.values.iter_mut().enumerate() {
        if held >> channel & 1 == 1 {
            values.resize(before, f64::NAN);
            values.extend_from_slice(get(&mut words, rows));
        } else if !values.is_empty() {
            values.resize(before + rows, f64::NAN);
        }
    }
}

impl Spool {
    /// The temporary file lies in `folder` and has no name, so nothing is left behind.
    pub fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self { contents: Mutex::default(), file: tempfile::tempfile_in(folder)? })
    }

    fn contents(&self) -> std::sync::MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, arrival: Arrival, readings: &Readings, shard_of: impl Fn(PlantId) -> usize) -> io::Result<()> {
        let shards: Vec<usize> = readings.streams.iter().map(|stream| shard_of(stream.plant)).collect();
        let numbers: Vec<u32> = {
            let mut contents = self.contents();
            readings.streams.iter().map(|stream| contents.streams.number(*stream)).collect()
        };
        let columns = &readings.columns;
        let mut groups: foldhash::HashMap<(usize, Day), Vec<u32>> = Default::default();
        for (row, (&stream, &time)) in (0..).zip(columns.stream.iter().zip(&columns.time)) {
            groups.entry((shards[stream as usize], Day::of(time))).or_default().push(row);
        }
        let pieces: Vec<_> =
            groups.into_iter().map(|(key, rows)| (key, encode(arrival, columns, &numbers, &rows))).collect();
        let mut contents = self.contents();
        for (key, piece) in pieces {
            contents.memory_bytes += 8 * piece.capacity() + 32;
            contents.buckets.entry(key).or_default().in_memory.push(piece);
        }
        if contents.memory_bytes < MEMORY_BYTES {
            return Ok(());
        }
        // Space is claimed under the lock and written outside it, so that other threads go on parsing.
        let (start, mut spilled) = (contents.file_bytes, Vec::new());
        let Contents { buckets, file_bytes, memory_bytes, .. } = &mut *contents;
        for bucket in buckets.values_mut().filter(|bucket| !bucket.in_memory.is_empty()) {
            let words: usize = bucket.in_memory.iter().map(Vec::len).sum();
            bucket.on_disk.push((*file_bytes, words));
            *file_bytes += 8 * words as u64;
            spilled.append(&mut bucket.in_memory);
        }
        *memory_bytes = 0;
        drop(contents);
        let mut writer = io::BufWriter::with_capacity(1 << 18, WriteAt(&self.file, start));
        spilled.into_iter().try_for_each(|piece| writer.write_all(bytemuck::cast_slice(&piece)))?;
        writer.flush()
    }

    /// What the `stream` column of every day refers to.
    pub fn streams(&self) -> Vec<Stream> {
        self.contents().streams.streams.clone()
    }

    /// Every shard and day with readings, in that order.
    pub fn keys(&self) -> Vec<(usize, Day)> {
        self.contents().buckets.keys().copied().collect()
    }

    /// Removes one shard's day and returns it in order of arrival.
    pub fn take(&self, key: (usize, Day)) -> io::Result<Columns> {
        let Bucket { in_memory: mut blocks, on_disk } = self.contents().buckets.remove(&key).unwrap_or_default();
        for (offset, words) in on_disk {
            let mut block = vec![0; words];
            self.file.read_exact_at(bytemuck::cast_slice_mut(&mut block), offset)?;
            blocks.push(block);
        }
        let mut pieces = Vec::new();
        for mut block in blocks.iter().map(Vec::as_slice) {
            while let [_, _, rows, held, ..] = *block {
                let piece;
                (piece, block) =
                    block.split_at((4 + 2 * rows.div_ceil(2) + rows * (2 + u64::from(held.count_ones()))) as usize);
                pieces.push(piece);
            }
        }
        pieces.sort_by_key(|piece| (piece[0], piece[1]));
        let (rows, held) =
            pieces.iter().fold((0, 0), |(rows, held), piece| (rows + piece[2] as usize, held | piece[3]));
        let mut columns = Columns::with_capacity(rows, |channel| held >> channel & 1 == 1);
        pieces.into_iter().for_each(|piece| decode(piece, &mut columns));
        Ok(columns)
    }
}

struct WriteAt<'a>(&'a File, u64);

impl Write for WriteAt<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write_at(bytes, self.1)?;
        self.1 += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
