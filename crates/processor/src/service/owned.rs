//! A partition that this replica works on.

use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, now};
use pvtherm_model::tables::{Omitted, Tables};

use super::catch_up::CatchUp;
use super::outbox::Outbox;
use crate::stream::Partition;

/// A backlog's rows become messages while they are still in the processor's cache.
const ROWS_AT_A_TIME: usize = 2000;

pub(super) struct Owned {
    pub partition: Partition,
    pub outbox: Outbox,
    pub catch_up: CatchUp,
    /// Whether the consumer has moved, or met the end, since it was last put at the committed offset.
    pub has_moved: bool,
}

impl Owned {
    pub fn new(partition: Partition, outbox: Outbox) -> Self {
        Self { partition, outbox, catch_up: CatchUp::default(), has_moved: false }
    }

    /// Turns the readings so far into messages for the next commit, by way of `tables`, which it leaves empty.
    pub fn settle_early(&mut self, kafka: &Kafka, omitted: Omitted, tables: &mut Tables) -> Result<(), BusError> {
        while self.partition.settle_next(now(), tables) {
            if tables.rows() >= ROWS_AT_A_TIME {
                self.outbox.add_rows(kafka, omitted, tables)?;
            }
        }
        self.outbox.add_rows(kafka, omitted, tables)
    }
}
