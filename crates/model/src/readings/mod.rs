//! Normalised readings, and the streams that they belong to.

mod columns;
mod repeats;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub use self::columns::{Columns, Reading};
pub use self::repeats::{equal_runs, leading_repeats};
use crate::{ArrayId, PlantId, SourceId};

/// Where a reading came from and what it describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stream {
    pub plant: PlantId,
    pub array: ArrayId,
    pub source: SourceId,
}

#[derive(Clone, Debug, Default)]
pub struct Readings {
    pub streams: Vec<Stream>,
    pub columns: Columns,
}

impl Readings {
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub fn stream_of(&self, row: usize) -> Stream {
        self.streams[self.columns.stream[row] as usize]
    }

    pub fn append(&mut self, other: Self) {
        self.extend(other.streams, other.columns);
    }

    /// Appends rows whose `stream` column refers to `streams`. A stream may then be listed more than once.
    pub fn extend(&mut self, streams: impl IntoIterator<Item = Stream>, columns: Columns) {
        let first_row = self.len();
        let first_stream = self.streams.len() as u32;
        self.streams.extend(streams);
        self.columns.append(columns);
        self.columns.stream[first_row..].iter_mut().for_each(|stream| *stream += first_stream);
    }
}

/// Numbers streams in the order they are met.
#[derive(Debug, Default)]
pub struct StreamIndex {
    pub streams: Vec<Stream>,
    numbers: HashMap<Stream, u32>,
    /// Lists of streams tend to come again in the same order.
    expected: u32,
}

impl StreamIndex {
    pub fn number(&mut self, stream: Stream) -> u32 {
        let number = if self.streams.get(self.expected as usize) == Some(&stream) {
            self.expected
        } else {
            *self.numbers.entry(stream).or_insert_with(|| {
                self.streams.push(stream);
                self.streams.len() as u32 - 1
            })
        };
        self.expected = number + 1;
        number
    }
}

/// The rows of each plant in `columns`, in their order, with plants sorted by id.
pub fn rows_by_plant(streams: &[Stream], columns: &Columns) -> Vec<(PlantId, Vec<u32>)> {
    let mut groups: Vec<(PlantId, Vec<u32>)> = Vec::new();
    let mut group_of_plant = HashMap::default();
    let mut group_of_stream = vec![usize::MAX; streams.len()];
    for (row, &stream) in columns.stream.iter().enumerate() {
        let group = &mut group_of_stream[stream as usize];
        if *group == usize::MAX {
            let plant = streams[stream as usize].plant;
            *group = *group_of_plant.entry(plant).or_insert_with(|| {
                groups.push((plant, Vec::new()));
                groups.len() - 1
            });
        }
        groups[*group].1.push(row as u32);
    }
    groups.sort_by_key(|group| group.0);
    groups
}
