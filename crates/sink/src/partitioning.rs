//! Passes over the sink's files of other Kafka partitions by their names.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_bus::kafka::{Kafka, partition_of};
use pvtherm_model::config::KafkaConfig;
use pvtherm_model::tables::Table;

use crate::layout::SinkNames;
use crate::{Selection, SinkError, Store, StoredFile};

/// With another number of partitions, each plant is where it is expected at most every other time.
const PLANTS_TO_CONFIRM: usize = 32;

/// The partitions that the selected plants live on.
pub struct Partitioning {
    kafka: Kafka,
    /// `None` if any file may hold them.
    wanted: Option<BTreeSet<i32>>,
}

impl Partitioning {
    /// The fleet file may not be the one that the services had, so its number of partitions counts only if one of
    /// `files` from each partition bears it out.
    pub fn new(
        store: &Store,
        config: &KafkaConfig,
        files: &[StoredFile],
        selection: &Selection,
    ) -> Result<Self, SinkError> {
        let config = KafkaConfig { properties: BTreeMap::new(), ..config.clone() };
        let kafka = Kafka::new(&config).map_err(|error| SinkError::Refused(error.to_string()))?;
        let unknown = Self { kafka, wanted: None };
        let wanted: BTreeSet<i32> =
            selection.plants.iter().flatten().map(|plant| partition_of(plant.as_str(), config.partitions)).collect();
        if selection.plants.is_none() || wanted.len() as i32 == config.partitions {
            return Ok(unknown);
        }
        let last_files: BTreeMap<i32, &StoredFile> =
            files.iter().filter_map(|file| Some((unknown.partition(file)?, file))).collect();
        let mut confirmed = 0;
        for (partition, file) in last_files {
            let plants = store.plants_in(file)?;
            if plants.iter().any(|plant| partition_of(plant.as_str(), config.partitions) != partition) {
                return Ok(unknown);
            }
            confirmed += plants.len();
        }
        Ok(Self { wanted: (confirmed >= PLANTS_TO_CONFIRM).then_some(wanted), ..unknown })
    }

    fn partition(&self, file: &StoredFile) -> Option<i32> {
        SinkNames::partition_of(file.table, &self.kafka.table_topic(file.table), &file.name)
    }

    pub fn narrow(&self, mut files: Vec<StoredFile>) -> Vec<StoredFile> {
        if let Some(wanted) = &self.wanted {
            files.retain(|file| {
                file.table == Table::Rejects || self.partition(file).is_none_or(|partition| wanted.contains(&partition))
            });
        }
        files
    }
}
