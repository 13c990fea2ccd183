//! Compares the tables' topics with each partition's manifest, and prepares the repair of a torn transaction.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_bus::BusError;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::scan::{Scanner, Stretches, Visible};
use pvtherm_model::tables::Table;
use rdkafka::Message;

use super::outbox::Repair;
use super::owned::Owned;

pub(super) fn mend(
    scanner: &Scanner<'_>,
    kafka: &Kafka,
    table: Table,
    partitions: &mut BTreeMap<i32, Owned>,
) -> Result<(), BusError> {
    let topic = kafka.table_topic(table);
    let logs = scanner.logs(&topic, &partitions.keys().copied().collect::<Vec<_>>())?;
    let in_doubt = |(number, owned): (&i32, &Owned)| (*number, owned.outbox.manifest.in_doubt(table, &logs[number]));
    let mut committed: BTreeMap<i32, BTreeSet<i64>> = BTreeMap::new();
    scanner.read(&topic, partitions.iter().map(in_doubt).collect(), Visible::Committed, |message| {
        committed.entry(message.partition()).or_default().insert(message.offset());
        Ok(())
    })?;

    let mut damages = BTreeMap::new();
    let mut to_read = Stretches::new();
    for (&number, owned) in partitions.iter_mut() {
        let committed = committed.remove(&number).unwrap_or_default();
        let damage = owned.outbox.manifest.audit(table, &logs[&number], &committed, owned.partition.next_offset());
        let offsets = || damage.lost.union(&damage.strays);
        let (Some(&first), Some(&last)) = (offsets().min(), offsets().max()) else { continue };
        owned.outbox.repairs.push(Repair { table, lost: damage.lost.len(), strays: damage.strays.len() });
        owned.outbox.must_save_manifest = true;
        to_read.insert(number, first..last + 1);
        damages.insert(number, damage);
    }
    scanner.read(&topic, to_read, Visible::AbortedToo, |message| {
        let number = message.partition();
        let Some((owned, damage)) = partitions.get_mut(&number).zip(damages.get(&number)) else { return Ok(()) };
        let bytes = message.payload().unwrap_or_default();
        if damage.lost.contains(&message.offset()) {
            owned.outbox.add_message(kafka, table, bytes.to_vec());
        }
        if damage.strays.contains(&message.offset()) {
            owned.outbox.strays.add(table, bytes)?;
        }
        Ok(())
    })
}
