//! How far partitions reach, and whether an open transaction holds their readers back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::Offset;

use crate::BusError;
use crate::group::{Member, Place, Reader, log_offsets, onlooker};
use crate::kafka::Kafka;

/// Where a partition ends.
#[derive(Clone, Copy, Debug)]
pub struct End {
    /// Before the first open transaction.
    pub readable: i64,
    /// What a lag is counted to: that, or the log's true end once it has stood still for a while.
    pub for_lag: i64,
    /// How long it has stood still with messages behind it.
    pub blocked_for: Duration,
}

/// Finds the ends of partitions, and notices a transaction that stays open.
pub struct EndWatch {
    onlooker: Reader,
    blocked: BTreeMap<Place, (i64, Instant)>,
}

impl EndWatch {
    /// Ordinary transactions are open for less than this.
    const USUAL: Duration = Duration::from_secs(2);

    pub fn new(kafka: &Kafka, service: &str) -> Result<Self, BusError> {
        Ok(Self { onlooker: onlooker(kafka, service, "read_uncommitted")?, blocked: BTreeMap::new() })
    }

    pub fn ends<'a>(
        &mut self,
        member: &Member,
        places: impl Iterator<Item = (&'a str, i32)> + Clone,
    ) -> Result<Vec<End>, BusError> {
        // Its errors and logs would pile up otherwise.
        while self.onlooker.poll(Duration::ZERO).is_some() {}
        let true_ends = log_offsets(&self.onlooker, places.clone(), Offset::End)?;
        let readable_ends = member.ends(places.clone())?;
        let earlier = std::mem::take(&mut self.blocked);
        let end = |(((topic, partition), true_end), readable): (((&str, i32), i64), i64)| {
            let mut blocked_for = Duration::ZERO;
            if readable < true_end {
                let place = (topic.to_owned(), partition);
                let known = earlier.get(&place).filter(|(offset, _)| *offset == readable);
                let since = known.map_or_else(Instant::now, |(_, since)| *since);
                self.blocked.insert(place, (readable, since));
                blocked_for = since.elapsed();
            }
            End { readable, for_lag: if blocked_for > Self::USUAL { true_end } else { readable }, blocked_for }
        };
        Ok(places.zip(true_ends).zip(readable_ends).map(end).collect())
    }
}
