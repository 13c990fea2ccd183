//! A partition that this replica works on.

use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, now};
use pvtherm_model::tables::Tables;

use super::outbox::Outbox;
use crate::stream::Partition;

/// A backlog's rows become messages while they are still in the processor's cache.
const ROWS_AT_A_TIME: usize = 2000;

pub(super) struct Owned {
    pub partition: Partition,
    pub outbox: Outbox,
    /// When the partition was last known to be read to its end.
    pub caught_up_at: i64,
    /// Whether the consumer has moved since it was last put at the committed offset.
    pub has_moved: bool,
}

impl Owned {
    pub fn new(partition: Partition, outbox: Outbox) -> Self {
        Self { partition, outbox, caught_up_at: 0, has_moved: false }
    }

    /// Turns the readings so far into messages for the next commit, by way of `tables`, which it leaves empty.
    pub fn settle_early(&mut self, kafka: &Kafka, tables: &mut Tables) -> Result<(), BusError> {
        while self.partition.settle_next(now(), tables) {
            if tables.rows() >= ROWS_AT_A_TIME {
                self.outbox.add_rows(kafka, tables)?;
            }
        }
        self.outbox.add_rows(kafka, tables)
    }
}
