use pvtherm_model::config::KafkaConfig;
use pvtherm_model::readings::Reading;
use pvtherm_model::tables::Table;
use pvtherm_model::{Channel, Readings, Status, Stream};

use crate::codec::{CodecError, Message, decode, encode_readings};
use crate::kafka::Kafka;

#[test]
fn partitions_are_those_of_kafkas_java_client() {
    let kafka = Kafka::new(&KafkaConfig { partitions: 1000, ..KafkaConfig::default() }).unwrap();
    // From org.apache.kafka.common.utils.Utils.murmur2 in kafka-clients 4.4.0.
    assert_eq!(["a", "roof", "sandia", "gurgaon", "Jaén 7"].map(|id| kafka.partition_of(id)), [524, 406, 201, 574, 46]);
}

#[test]
fn a_large_batch_is_cut_below_the_brokers_limit_and_damage_is_noticed() {
    let mut readings = Readings {
        streams: vec![Stream { plant: "p".into(), array: "".into(), source: "s".into() }],
        ..Readings::default()
    };
    for time in 0..50_000 {
        let mut reading = Reading::new(0, time, 60_000);
        reading.set(Channel::Dni, time as f64, Status::Good);
        readings.columns.push(&reading);
    }
    let mut messages = encode_readings(&readings, &(0..50_000).collect::<Vec<_>>()).unwrap();
    let mut decoded = Readings::default();
    for message in &messages {
        let Ok(Message::Readings(part)) = decode(Table::Rejects, message) else { panic!("not readings") };
        assert!(message.len() < 1 << 20);
        decoded.append(*part);
    }
    assert_eq!((&decoded.columns.time, &decoded.columns.values), (&readings.columns.time, &readings.columns.values));
    messages[0][500] ^= 1;
    assert!(matches!(decode(Table::Rejects, &messages[0]), Err(CodecError::Damaged(_))));
}
