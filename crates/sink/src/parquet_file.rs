//! One stored file, of which only the footer and the row groups that are needed are fetched.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_select::filter::filter_record_batch;
use bytes::{Buf, Bytes};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::statistics::Statistics;
use pvtherm_model::PlantId;
use pvtherm_model::tables::{FORMAT_VERSION, read_column};

use crate::encode::{VERSION_KEY, split_by_day};
use crate::{Selection, SinkError, Store, StoredFile};

/// Holds the footer of a file with one row group.
const USUAL_FOOTER_BYTES: u64 = 5 << 10;
/// The footer's length, and `PAR1`.
const TRAILER_BYTES: usize = 8;
const ROWS_A_BATCH: usize = 32 * 1024;

/// The parts of a file that are in memory, each with its offset.
#[derive(Clone)]
struct Fetched {
    length: u64,
    parts: Vec<(u64, Bytes)>,
}

impl Fetched {
    /// From the start of `range`, and at least to its end.
    fn part(&self, range: &Range<u64>) -> Option<Bytes> {
        let holds = |(start, bytes): &&(u64, Bytes)| *start <= range.start && range.end <= start + bytes.len() as u64;
        self.parts.iter().find(holds).map(|(start, bytes)| bytes.slice((range.start - start) as usize..))
    }

    fn require(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.part(&(start..start + length as u64)).ok_or_else(|| ParquetError::EOF("it is cut off".to_owned()))
    }
}

impl Length for Fetched {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Fetched {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(self.require(start, 1)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(self.require(start, length)?.slice(..length))
    }
}

pub(crate) struct ParquetFile<'a> {
    store: &'a Store,
    file: &'a StoredFile,
    metadata: ArrowReaderMetadata,
    /// The end of the file, or all of it.
    tail: Fetched,
}

pub(crate) fn naming<T>(file: &StoredFile, read: impl FnOnce() -> Result<T, SinkError>) -> Result<T, SinkError> {
    read().map_err(|error| SinkError::Unreadable { file: file.path.clone(), cause: error.to_string() })
}

fn range_of(chunk: &ColumnChunkMetaData) -> Range<u64> {
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()).unsigned_abs();
    start..start.saturating_add(chunk.compressed_size().unsigned_abs())
}

impl<'a> ParquetFile<'a> {
    /// For reading all of it, in one request.
    pub fn whole(store: &'a Store, file: &'a StoredFile) -> Result<Self, SinkError> {
        let bytes = store.get(&file.path)?.ok_or_else(|| SinkError::Refused("it has gone".to_owned()))?;
        Self::new(store, file, Fetched { length: bytes.len() as u64, parts: vec![(0, bytes)] })
    }

    pub fn footer(store: &'a Store, file: &'a StoredFile) -> Result<Self, SinkError> {
        let mut start = file.bytes.saturating_sub(USUAL_FOOTER_BYTES);
        let mut bytes = store.get_range(&file.path, start..file.bytes)?;
        if let Some(&[a, b, c, d, ..]) = bytes.last_chunk::<TRAILER_BYTES>() {
            let footer_start =
                file.bytes.saturating_sub(u64::from(u32::from_le_bytes([a, b, c, d])) + TRAILER_BYTES as u64);
            if footer_start < start {
                bytes = [store.get_range(&file.path, footer_start..start)?, bytes].concat().into();
                start = footer_start;
            }
        }
        Self::new(store, file, Fetched { length: file.bytes, parts: vec![(start, bytes)] })
    }

    fn new(store: &'a Store, file: &'a StoredFile, tail: Fetched) -> Result<Self, SinkError> {
        let metadata = ArrowReaderMetadata::load(&tail, Default::default())?;
        let opened = Self { store, file, metadata, tail };
        let version = opened.note(VERSION_KEY).and_then(|version| version.parse::<u32>().ok());
        if let Some(newer) = version.filter(|version| *version > FORMAT_VERSION) {
            return Err(SinkError::Refused(format!(
                "it has format version {newer}, newer than {FORMAT_VERSION}; upgrade pvtherm"
            )));
        }
        Ok(opened)
    }

    /// A value of the footer's key-value metadata.
    pub fn note(&self, key: &str) -> Option<&str> {
        let notes = self.metadata.metadata().file_metadata().key_value_metadata()?;
        notes.iter().find(|note| note.key == key)?.value.as_deref()
    }

    pub fn groups(&self) -> Range<usize> {
        0..self.metadata.metadata().num_row_groups()
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.metadata.parquet_schema().columns().iter().position(|column| column.name() == name)
    }

    fn statistics(&self, group: usize, name: &str) -> Option<&Statistics> {
        self.metadata.metadata().row_group(group).column(self.column(name)?).statistics()
    }

    /// One row group, with one of its columns or with all.
    fn read(&self, group: usize, column: Option<usize>) -> Result<Vec<RecordBatch>, SinkError> {
        let chunks = self.metadata.metadata().row_group(group).columns();
        let chunks = column.map_or(chunks, |column| &chunks[column..=column]);
        let range =
            chunks.iter().map(range_of).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default();
        let bytes = self.tail.part(&range).map_or_else(|| self.store.get_range(&self.file.path, range.clone()), Ok)?;
        let fetched = Fetched { length: self.tail.length, parts: vec![(range.start, bytes)] };
        let mask = column
            .map_or(ProjectionMask::all(), |column| ProjectionMask::leaves(self.metadata.parquet_schema(), [column]));
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(fetched, self.metadata.clone());
        let reader =
            builder.with_row_groups(vec![group]).with_projection(mask).with_batch_size(ROWS_A_BATCH).build()?;
        Ok(reader.collect::<Result<_, _>>()?)
    }

    fn plants_in(&self, group: usize) -> Result<BTreeSet<PlantId>, SinkError> {
        let mut plants = BTreeSet::new();
        let Some(column) = self.column("plant") else { return Ok(plants) };
        for batch in self.read(group, Some(column))? {
            let mut ids = read_column::<PlantId>(&batch, "plant")?.unwrap_or_default();
            ids.dedup();
            plants.extend(ids);
        }
        Ok(plants)
    }

    pub fn plants(&self) -> Result<BTreeSet<PlantId>, SinkError> {
        let by_group = self.groups().map(|group| self.plants_in(group)).collect::<Result<Vec<_>, _>>()?;
        Ok(by_group.into_iter().flatten().collect())
    }

    /// By its statistics, and if those leave it open, by its column of plants, which is a small part of it.
    fn has_any(&self, group: usize, plants: &BTreeSet<PlantId>) -> Result<bool, SinkError> {
        let bounds = self.statistics(group, "plant").and_then(|known| known.min_bytes_opt().zip(known.max_bytes_opt()));
        let id = |bytes| std::str::from_utf8(bytes).ok().map(PlantId::from);
        if let Some((least, most)) = bounds.and_then(|(least, most)| id(least).zip(id(most))) {
            if plants.contains(&least) || plants.contains(&most) {
                return Ok(true);
            }
            if plants.range(least..).next().is_none_or(|next| *next > most) {
                return Ok(false);
            }
        }
        Ok(self.column("plant").is_none() || !self.plants_in(group)?.is_disjoint(plants))
    }

    /// The selected plants' rows, with today's columns.
    pub fn rows(&self, selection: &Selection) -> Result<Vec<RecordBatch>, SinkError> {
        let by_group = self.groups().map(|group| self.rows_of(group, selection));
        Ok(by_group.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// The same of one row group.
    pub fn rows_of(&self, group: usize, selection: &Selection) -> Result<Vec<RecordBatch>, SinkError> {
        if !selection.plants.as_ref().map_or(Ok(true), |plants| self.has_any(group, plants))? {
            return Ok(Vec::new());
        }
        let selected = |batch| with_plants(&self.file.table.conform(batch)?, selection.plants.as_ref(), true);
        let batches = self.read(group, None)?.iter().map(selected).collect::<Result<Vec<_>, _>>()?;
        if [self.file.day, self.file.last_day].iter().all(|day| selection.days.contains(day)) {
            return Ok(batches);
        }
        let mut of_days = Vec::new();
        for batch in &batches {
            let days = split_by_day(self.file.table, batch)?.into_iter();
            of_days.extend(days.filter(|(day, _)| selection.days.contains(day)).map(|(_, rows)| rows));
        }
        Ok(of_days)
    }

    /// The row groups in which a boolean column may be true.
    pub fn groups_with(&self, flag: &str) -> Result<Vec<RecordBatch>, SinkError> {
        let is_all_false = |group: &usize| matches!(self.statistics(*group, flag), Some(Statistics::Boolean(known)) if known.max_opt() == Some(&false));
        let mut batches = Vec::new();
        for group in self.groups().filter(|group| !is_all_false(group)) {
            for batch in self.read(group, None)? {
                batches.push(self.file.table.conform(&batch)?);
            }
        }
        Ok(batches)
    }
}

/// The rows of these plants, or with `are_kept` false those of the others. All, if there is no list or no such column.
pub fn with_plants(
    batch: &RecordBatch,
    plants: Option<&BTreeSet<PlantId>>,
    are_kept: bool,
) -> Result<RecordBatch, SinkError> {
    let Some(plants) = plants else { return Ok(batch.clone()) };
    let Some(ids) = read_column::<PlantId>(batch, "plant")? else { return Ok(batch.clone()) };
    let mut kept = Vec::with_capacity(ids.len());
    for same in ids.chunk_by(|a, b| a == b) {
        kept.resize(kept.len() + same.len(), plants.contains(&same[0]) == are_kept);
    }
    Ok(filter_record_batch(batch, &kept.into())?)
}
