//! Finds offsets that Kafka has committed without the readings of their transaction (KIP-890).

use std::collections::BTreeSet;

use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::offset_metadata::OffsetMetadata;
use pvtherm_bus::scan::{Scanner, Stretches, Visible};
use pvtherm_bus::{BusError, Service};

/// Whether a message on the metadata was aborted. One that has expired was long ago processed.
fn is_torn(scanner: &Scanner<'_>, topic: &str, offset_metadata: &OffsetMetadata) -> Result<bool, BusError> {
    let logs = scanner.logs(topic, &offset_metadata.written.keys().copied().collect::<Vec<_>>())?;
    let kept = offset_metadata.written.iter().filter(|(partition, offset)| logs[partition].contains(offset));
    let stretches: Stretches = kept.map(|(partition, offset)| (*partition, *offset..offset + 1)).collect();
    let mut missing = stretches.len();
    scanner.read(topic, stretches, Visible::Committed, |_| {
        missing -= 1;
        Ok(())
    })?;
    Ok(missing > 0)
}

/// For each of a group's offsets and its metadata: that offset, or where its transaction began if that was torn.
pub fn trusted_offsets(
    service: &Service,
    kafka: &Kafka,
    group: &str,
    committed: Vec<Option<(i64, String)>>,
) -> Result<Vec<Option<i64>>, BusError> {
    let scanner = Scanner::new(service, kafka, group)?;
    let topic = kafka.readings_topic();
    // The partitions of one transaction have the same messages on their trails.
    let mut whole = BTreeSet::new();
    let mut trusted = |(offset, metadata): (i64, String)| {
        let Some(offset_metadata) =
            OffsetMetadata::parse(&metadata).filter(|offset_metadata| offset_metadata.from < offset)
        else {
            return Ok(offset);
        };
        if whole.contains(&offset_metadata.written) || !is_torn(&scanner, &topic, &offset_metadata)? {
            whole.insert(offset_metadata.written);
            return Ok(offset);
        }
        tracing::warn!(group, from = offset_metadata.from, offset, "Kafka committed part of a transaction; mending it");
        Ok(offset_metadata.from)
    };
    committed.into_iter().map(|committed| committed.map(&mut trusted).transpose()).collect()
}
