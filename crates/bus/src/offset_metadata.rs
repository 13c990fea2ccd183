//! What a transaction notes beside a consumer's offset, so that a successor can tell if the offset alone was committed.

use std::collections::BTreeMap;
use std::fmt::Write;

use rdkafka::{Offset, TopicPartitionList};

use crate::BusError;

const PREFIX: &str = "pvtherm/2 from ";
/// As many fit into the 4,096 bytes that a broker allows by default, however long their numbers are.
const MOST_WRITTEN: usize = 128;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct OffsetMetadata {
    /// The offset at which the transaction began.
    pub from: i64,
    /// By partition, the offset of the last message that it wrote, where no state records that.
    pub written: BTreeMap<i32, i64>,
}

impl OffsetMetadata {
    /// `None` for an offset that an earlier release or an operator has set.
    pub fn parse(metadata: &str) -> Option<Self> {
        let mut words = metadata.strip_prefix(PREFIX)?.split(' ');
        let from = words.next()?.parse().ok()?;
        let pair = |word: &str| {
            let (partition, offset) = word.split_once(':')?;
            Some((partition.parse().ok()?, offset.parse().ok()?))
        };
        Some(Self { from, written: words.map(pair).collect::<Option<_>>()? })
    }

    fn metadata(&self) -> String {
        let mut text = format!("{PREFIX}{}", self.from);
        for (partition, offset) in self.written.iter().take(MOST_WRITTEN) {
            let _ = write!(text, " {partition}:{offset}"); // Writing to a String cannot fail.
        }
        text
    }

    /// Adds a partition's offset to `list`, with this metadata beside it.
    pub fn add_to(&self, list: &mut TopicPartitionList, place: (&str, i32), offset: i64) -> Result<(), BusError> {
        let mut element = list.add_partition(place.0, place.1);
        element.set_metadata(self.metadata());
        Ok(element.set_offset(Offset::Offset(offset))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trail_reads_back_and_fits_a_brokers_limit() {
        let offset_metadata = OffsetMetadata { from: 7, written: BTreeMap::from([(0, 12), (3, 0)]) };
        assert_eq!(OffsetMetadata::parse(&offset_metadata.metadata()), Some(offset_metadata));
        assert_eq!(OffsetMetadata::parse(""), None);
        let longest =
            OffsetMetadata { from: i64::MAX, written: (0..500).map(|at| (i32::MAX - at, i64::MAX)).collect() };
        assert!(longest.metadata().len() <= 4096);
    }
}
