//! Holds any amount of readings, in any order, and gives them back by shard and UTC day. Memory stays bounded because
//! what does not fit goes to a temporary file.

mod packed;
mod piece;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::readings::StreamIndex;
use pvtherm_model::time::{DAY, Day};
use pvtherm_model::{Columns, PlantId, Readings, Stream};

use self::piece::{Arrival, Piece};

const MEMORY_BYTES: usize = 96 << 20;

/// Pieces one after the other.
#[derive(Clone, Default)]
struct Bucket {
    in_memory: Vec<Vec<u64>>,
    rows: usize,
    /// Byte offset and number of words.
    on_disk: Vec<(u64, usize)>,
}

#[derive(Default)]
struct Contents {
    streams: StreamIndex,
    /// The shard of each stream.
    shards: Vec<usize>,
    buckets: BTreeMap<(usize, Day), Bucket>,
    memory_bytes: usize,
    file_bytes: u64,
}

pub struct Spool {
    contents: Mutex<Contents>,
    /// `None` keeps everything in memory.
    file: Option<File>,
    is_packed: bool,
}

impl Spool {
    /// The temporary file lies in `folder` and has no name, so nothing is left behind.
    pub fn new(folder: &Path) -> io::Result<Self> {
        Ok(Self { contents: Mutex::default(), file: Some(tempfile::tempfile_in(folder)?), is_packed: false })
    }

    /// Compresses its readings, for history that would otherwise take several times its stored size on disk.
    pub fn packed(folder: &Path) -> io::Result<Self> {
        Ok(Self { is_packed: true, ..Self::new(folder)? })
    }

    pub fn in_memory() -> Self {
        Self { contents: Mutex::default(), file: None, is_packed: false }
    }

    fn contents(&self) -> std::sync::MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `shard_of` must be the same in every call.
    pub fn add(&self, arrival: Arrival, readings: &Readings, shard_of: impl Fn(PlantId) -> usize) -> io::Result<()> {
        let (numbers, shards): (Vec<u32>, Vec<usize>) = {
            let Contents { streams, shards, .. } = &mut *self.contents();
            let numbers: Vec<u32> = readings.streams.iter().map(|stream| streams.number(*stream)).collect();
            shards.extend(streams.streams[shards.len()..].iter().map(|stream| shard_of(stream.plant)));
            numbers.into_iter().map(|number| (number, shards[number as usize])).unzip()
        };
        let columns = &readings.columns;
        let mut groups: foldhash::HashMap<(usize, Day), Vec<u32>> = Default::default();
        let mut start = 0;
        while start < columns.len() {
            let shard = shards[columns.stream[start] as usize];
            let day = Day::of(columns.time[start]);
            let times = day.start()..day.start() + DAY;
            let rest = columns.stream[start..].iter().zip(&columns.time[start..]);
            let is_alike = |(stream, time): &(&u32, &i64)| shards[**stream as usize] == shard && times.contains(time);
            let end = start + rest.take_while(is_alike).count();
            groups.entry((shard, day)).or_default().extend(start as u32..end as u32);
            start = end;
        }
        let mut pieces: Vec<_> = groups
            .into_iter()
            .map(|(key, rows)| (key, rows.len(), piece::encode(arrival, columns, &numbers, &rows)))
            .collect();
        for (_, _, piece) in pieces.iter_mut().filter(|_| self.is_packed) {
            *piece = packed::pack(piece)?;
        }
        let mut contents = self.contents();
        for (key, rows, piece) in pieces {
            contents.memory_bytes += 8 * piece.capacity() + 32;
            let bucket = contents.buckets.entry(key).or_default();
            bucket.rows += rows;
            bucket.in_memory.push(piece);
        }
        let Some(file) = self.file.as_ref().filter(|_| contents.memory_bytes >= MEMORY_BYTES) else { return Ok(()) };
        // Space is claimed under the lock and written outside it, so that other threads go on parsing.
        let start = contents.file_bytes;
        let mut spilled = Vec::new();
        let Contents { buckets, file_bytes, memory_bytes, .. } = &mut *contents;
        for bucket in buckets.values_mut().filter(|bucket| !bucket.in_memory.is_empty()) {
            let words: usize = bucket.in_memory.iter().map(Vec::len).sum();
            bucket.on_disk.push((*file_bytes, words));
            *file_bytes += 8 * words as u64;
            spilled.append(&mut bucket.in_memory);
        }
        *memory_bytes = 0;
        drop(contents);
        let mut writer = io::BufWriter::with_capacity(1 << 18, WriteAt(file, start));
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

    /// How many readings of `shard` it holds.
    pub fn rows_of(&self, shard: usize) -> usize {
        let days = (shard, Day(i32::MIN))..=(shard, Day(i32::MAX));
        self.contents().buckets.range(days).map(|(_, bucket)| bucket.rows).sum()
    }

    /// Removes one shard's day, and returns each plant's rows in order of arrival, with plants sorted by id.
    /// `streams` is [`Self::streams`].
    pub fn take(&self, key: (usize, Day), streams: &[Stream]) -> io::Result<Vec<(PlantId, Columns)>> {
        let bucket = self.contents().buckets.remove(&key);
        self.read(bucket.unwrap_or_default(), streams)
    }

    /// As [`Self::take`], but the rows stay.
    pub fn peek(&self, key: (usize, Day), streams: &[Stream]) -> io::Result<Vec<(PlantId, Columns)>> {
        let bucket = self.contents().buckets.get(&key).cloned();
        self.read(bucket.unwrap_or_default(), streams)
    }

    /// Drops a shard's days before `day`, and tells how many readings they had.
    pub fn drop_before(&self, shard: usize, day: Day) -> usize {
        let days = (shard, Day(i32::MIN))..(shard, day);
        self.contents().buckets.extract_if(days, |_, _| true).map(|(_, bucket)| bucket.rows).sum()
    }

    fn read(&self, bucket: Bucket, streams: &[Stream]) -> io::Result<Vec<(PlantId, Columns)>> {
        let Bucket { in_memory: mut blocks, on_disk, .. } = bucket;
        if let Some(file) = &self.file {
            for (offset, words) in on_disk {
                let mut block = vec![0; words];
                file.read_exact_at(bytemuck::cast_slice_mut(&mut block), offset)?;
                blocks.push(block);
            }
        }
        for block in blocks.iter_mut().filter(|_| self.is_packed) {
            *block = packed::unpack(block)?;
        }
        let mut pieces: Vec<Piece<'_>> = blocks.iter().flat_map(|block| piece::decode(block)).collect();
        pieces.sort_by_key(|piece| piece.arrival);
        Ok(piece::deal(&pieces, streams))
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
