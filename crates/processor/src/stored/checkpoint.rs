//! A plant's processor as a whole, and its division into the parts that are stored on their own.

use std::borrow::Cow;
use std::sync::Arc;

use pvtherm_model::time::LocalDay;
use pvtherm_model::{Columns, Plant};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::record::{StateError, damaged, decode, encode_whole};
use crate::align::scope::Scope;
use crate::align::{Aligner, Feed, Reach};
use crate::array::ArrayState;
use crate::array::learned::Learned;
use crate::array::running::Running;
use crate::explain::Tally;
use crate::judge::ReviewState;
use crate::on_disk::MaybeOnDisk;
use crate::plant::PlantProcessor;

const KEY: &str = "checkpoint";

/// What belongs to no one array. It changes with every reading.
#[derive(Serialize, Deserialize)]
pub(super) struct PlantWide<'a> {
    feeds: Cow<'a, [Feed]>,
    pending: Cow<'a, Columns>,
    /// Without its arrays' signals.
    aligner: Cow<'a, Aligner>,
    cursor: i64,
    latest: i64,
    day: Option<LocalDay>,
    day_before_move: Option<LocalDay>,
}

/// What changes with every reading of one array.
#[derive(Serialize, Deserialize)]
pub(super) struct RunningArray<'a> {
    signals: Cow<'a, Scope>,
    running: Cow<'a, Running>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ArrayParts<'a> {
    pub running: RunningArray<'a>,
    pub learned: Cow<'a, Learned>,
    pub review: Cow<'a, MaybeOnDisk<ReviewState>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Parts<'a> {
    pub description: Arc<Plant>,
    pub plant_wide: PlantWide<'a>,
    /// In the order of the description.
    pub arrays: Vec<ArrayParts<'a>>,
}

impl<'a> Parts<'a> {
    pub fn of(processor: &'a PlantProcessor) -> Self {
        let PlantProcessor { plant, feeds, pending, aligner, arrays, cursor, latest, day, day_before_move, reach: _ } =
            processor;
        let array = |(signals, ArrayState { running, learned, review }): (&'a Scope, &'a ArrayState)| ArrayParts {
            running: RunningArray { signals: Cow::Borrowed(signals), running: Cow::Borrowed(running) },
            learned: Cow::Borrowed(learned),
            review: Cow::Borrowed(review),
        };
        let plant_wide = PlantWide {
            feeds: Cow::Borrowed(feeds),
            pending: Cow::Borrowed(pending),
            aligner: Cow::Borrowed(aligner),
            cursor: *cursor,
            latest: *latest,
            day: *day,
            day_before_move: *day_before_move,
        };
        Self { description: plant.clone(), plant_wide, arrays: aligner.arrays.iter().zip(arrays).map(array).collect() }
    }

    pub fn into_processor(self) -> PlantProcessor {
        let PlantWide { feeds, pending, aligner, cursor, latest, day, day_before_move } = self.plant_wide;
        let array = |ArrayParts { running: RunningArray { signals, running }, learned, review }: ArrayParts<'_>| {
            let (running, learned, review) = (running.into_owned(), learned.into_owned(), review.into_owned());
            (signals.into_owned(), ArrayState { running, learned, review })
        };
        let (signals, arrays) = self.arrays.into_iter().map(array).unzip();
        PlantProcessor {
            plant: self.description,
            feeds: feeds.into_owned(),
            pending: pending.into_owned(),
            aligner: Aligner { arrays: signals, ..aligner.into_owned() },
            arrays,
            cursor,
            latest,
            day,
            day_before_move,
            reach: Reach::default(),
        }
    }
}

impl Serialize for PlantProcessor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Parts::of(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for PlantProcessor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Parts::deserialize(deserializer).map(Parts::into_processor)
    }
}

/// A processor with the counts that explain all its days, which the stream has no use for and does not store.
#[derive(Serialize, Deserialize)]
pub struct ExplainedCheckpoint<'a> {
    parts: Parts<'a>,
    all_days: Vec<Cow<'a, Tally>>,
}

impl<'a> ExplainedCheckpoint<'a> {
    pub fn of(processor: &'a PlantProcessor) -> Self {
        let all_days = processor.arrays.iter().map(|state| Cow::Borrowed(&state.learned.all_days)).collect();
        Self { parts: Parts::of(processor), all_days }
    }

    pub fn into_processor(self) -> PlantProcessor {
        let mut processor = self.parts.into_processor();
        for (state, all_days) in processor.arrays.iter_mut().zip(self.all_days) {
            state.learned.all_days = all_days.into_owned();
        }
        processor
    }
}

impl PlantProcessor {
    /// All that it knows, as bytes that any job can store and start from. Later releases read them too.
    pub fn to_checkpoint(&self) -> Result<Vec<u8>, StateError> {
        encode_whole(KEY, self)
    }

    /// Goes on from a checkpoint. `plant` is the plant as the fleet file has it now.
    pub fn from_checkpoint(bytes: &[u8], plant: Arc<Plant>) -> Result<Self, StateError> {
        let mut processor: Self = decode(KEY, &[bytes.to_vec()])?;
        if processor.plant.id != plant.id {
            let cause = format!("it is of plant {}, and not of {}", processor.plant.id, plant.id);
            return Err(damaged(KEY, cause));
        }
        if processor.plant.digest() != plant.digest() {
            processor.adopt(plant);
        }
        Ok(processor)
    }
}
