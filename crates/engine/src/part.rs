//! One of several machines' shares of a fleet.

use pvtherm_bus::kafka::partition_of;
use pvtherm_model::{Fleet, PlantId};

use crate::EngineError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    index: u16,
    count: u16,
}

impl Part {
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// `index` counts from 0.
    pub fn new(index: u16, count: u16) -> Result<Self, EngineError> {
        if index >= count {
            return Err(EngineError::config(format!("there is no part {index} of {count}; parts count from 0")));
        }
        Ok(Self { index, count })
    }

    /// Where there are enough Kafka partitions, it takes whole ones, and so reads only their files.
    pub(crate) fn has(self, fleet: &Fleet, plant: PlantId) -> bool {
        let count = i32::from(self.count);
        partition_of(plant.as_str(), fleet.settings.kafka.partitions.max(count)) % count == i32::from(self.index)
    }

    /// Keeps the numbers in its files' names apart from the other parts'.
    pub(crate) fn number(self, own: usize) -> usize {
        own * usize::from(self.count) + usize::from(self.index)
    }

    /// For the name of a file of its own.
    pub(crate) fn suffix(self) -> String {
        if self == Self::WHOLE { String::new() } else { format!("-{}-of-{}", self.index, self.count) }
    }
}
