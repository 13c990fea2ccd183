use arrow_array::RecordBatch;
use pvtherm_model::config::KafkaConfig;
use pvtherm_model::readings::Reading;
use pvtherm_model::tables::{FlatSample, Row, Table, runs};
use pvtherm_model::{Channel, Readings, Status, Stream, Time};

use crate::codec::{CodecError, Message, decode, encode_readings, encode_rows};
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

#[test]
fn repeated_values_take_no_room_and_come_back() {
    let sample = |row: i64| FlatSample {
        plant: ["a plant with a long name", "another"][row as usize / 1000].into(),
        time: Time(row),
        temp_air: row as f64,
        ..FlatSample::default()
    };
    let rows: Vec<_> = (0..2000).map(sample).collect();
    let [message] = &encode_rows(&FlatSample::to_batch(&rows).unwrap()).unwrap()[..] else { panic!("not one message") };
    assert!(message.len() < 18 * rows.len(), "{} bytes", message.len());
    let Ok(Message::Rows(batch)) = decode(Table::FlatSamples, message) else { panic!("not rows") };
    let found = FlatSample::from_batch(&batch).unwrap();
    assert!(found.len() == rows.len() && found.iter().zip(&rows).all(|(found, row)| found.same(row)));
}

#[test]
fn a_small_message_cannot_unpack_to_a_huge_batch() {
    let batch = RecordBatch::try_from_iter([("line", runs::constant(1i64, 1 << 30))]).unwrap();
    let error = decode(Table::Rejects, &encode_rows(&batch).unwrap()[0]).err().unwrap();
    assert!(error.to_string().contains("more rows"), "{error}");
}
