//! MQTT at QoS 1 with a persistent session. A message is acknowledged once Kafka has it.

use std::sync::Arc;
use std::time::Duration;

use pvtherm_bus::secret::reveal;
use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::Fleet;
use pvtherm_model::config::MqttConfig;
use pvtherm_model::fleet::Source;
use pvtherm_model::time::SECOND;
use rumqttc::{
    AsyncClient, Event, EventLoop, MqttOptions, Packet, Publish, QoS, SubscribeFilter, TlsConfiguration, Transport,
};
use tokio::sync::mpsc;

use super::Outlet;
use crate::cells::mapping::{Mapping, label};
use crate::cells::row::RowReader;
use crate::formats::keyed::KeyedReader;
use crate::formats::line_protocol::read_message;
use crate::{Context, Parsed};

const BATCH: usize = 1000;
/// Larger payloads are rejected. The client's own limit is higher, as it can only drop the connection.
const MOST_PAYLOAD_BYTES: usize = 1 << 20;
const MOST_PACKET_BYTES: usize = 256 << 20;
const PLACEHOLDERS: [&str; 3] = ["plant", "array", "channel"];

fn patterns(fleet: &Fleet) -> impl Iterator<Item = (&str, &Source)> {
    let own = fleet.sources.iter().filter_map(|source| Some((source.topic.as_deref()?, source)));
    own.chain(fleet.settings.mqtt.iter().flat_map(|mqtt| &mqtt.topics).map(|topic| (topic.as_str(), &fleet.canonical)))
}

fn placeholder(level: &str) -> Option<&'static str> {
    PLACEHOLDERS.into_iter().find(|name| level.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) == Some(name))
}

/// The levels that stand for the pattern's placeholders, if the topic matches.
fn capture(pattern: &str, topic: &str) -> Option<Vec<(&'static str, String)>> {
    let mut levels = topic.split('/');
    let mut captured = Vec::new();
    for wanted in pattern.split('/') {
        if wanted == "#" {
            return Some(captured);
        }
        let level = levels.next()?;
        match placeholder(wanted) {
            Some(name) => captured.push((name, level.to_owned())),
            None => (wanted == "+" || wanted == level).then_some(())?,
        }
    }
    levels.next().is_none().then_some(captured)
}

fn subscribe(client: &AsyncClient, fleet: &Fleet, config: &MqttConfig) {
    let filter = |(pattern, _): (&str, &Source)| {
        let levels: Vec<&str> = pattern.split('/').map(|level| placeholder(level).map_or(level, |_| "+")).collect();
        config.share.iter().map(|group| format!("$share/{group}/")).collect::<String>() + &levels.join("/")
    };
    let filters: std::collections::BTreeSet<String> = patterns(fleet).map(filter).collect();
    if let Err(error) =
        client.try_subscribe_many(filters.into_iter().map(|path| SubscribeFilter::new(path, QoS::AtLeastOnce)))
    {
        tracing::error!(%error, "cannot subscribe; check each `topic` and [mqtt] topics");
    }
}

fn parse(fleet: &Fleet, message: &Publish, received: i64) -> Parsed {
    let found = patterns(fleet).find_map(|(pattern, source)| Some((source, capture(pattern, &message.topic)?)));
    let is_known = found.is_some();
    let (source, mut captured) = found.unwrap_or((&fleet.canonical, Vec::new()));
    // A retained message is old, so the time of its arrival says nothing.
    let context = Context {
        default_time: (!message.retain).then_some(received / SECOND * SECOND),
        ..Context::live(fleet, received)
    };
    let mapping = Mapping::new(source);
    let origin = format!("mqtt {}", message.topic);
    let mut reader = KeyedReader::new(RowReader::new(&mapping, &context, &origin));
    let only_channel = (mapping.value_slots().count() == 1)
        .then(|| mapping.value_slots().map(|slot| label(&mapping.slots[slot].column)).collect());
    let channel =
        captured.iter().position(|level| level.0 == "channel").map(|at| captured.remove(at).1).or(only_channel);
    reader.given = captured;
    let payload = message.payload.trim_ascii();
    match channel.filter(|_| !payload.starts_with(b"{") && !payload.starts_with(b"[")) {
        _ if !is_known => reader.rows.reject(1, payload, "the topic matches no source".to_owned()),
        _ if payload.len() > MOST_PAYLOAD_BYTES => {
            reader.rows.reject(1, payload, "the payload is over 1 MiB".to_owned())
        }
        Some(_) if message.retain => reader.rows.parsed.ignored += 1,
        Some(key) => {
            reader.set(&key, payload);
            reader.end(1, payload);
        }
        None => read_message(&mut reader, 1, payload),
    }
    reader.rows.finish().with_copies(source, &context)
}

fn options(config: &MqttConfig) -> Result<MqttOptions, BusError> {
    let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname")).unwrap_or_default();
    let id = config
        .client_id
        .clone()
        .filter(|id| !id.trim().is_empty())
        .unwrap_or_else(|| format!("pvtherm-{}", host.trim()));
    let mut options = MqttOptions::new(id.trim(), &config.host, config.port);
    options.set_clean_session(false).set_manual_acks(true).set_keep_alive(Duration::from_secs(30));
    options.set_max_packet_size(MOST_PACKET_BYTES, MOST_PACKET_BYTES);
    if let Some(username) = &config.username {
        options.set_credentials(username, config.password.as_ref().map(reveal).transpose()?.unwrap_or_default());
    }
    if config.tls {
        let refused = |error: &dyn std::fmt::Display| BusError::Setting(format!("[mqtt] ca_file: {error}"));
        let mut connector = native_tls::TlsConnector::builder();
        if let Some(path) = &config.ca_file {
            let pem = std::fs::read(path).map_err(|error| refused(&error))?;
            connector.add_root_certificate(native_tls::Certificate::from_pem(&pem).map_err(|error| refused(&error))?);
        }
        options.set_transport(Transport::Tls(TlsConfiguration::NativeConnector(
            connector.build().map_err(|error| refused(&error))?,
        )));
    }
    Ok(options)
}

/// Keeps the connection alive. `None` tells of a new connection, and a message comes with the time of its arrival.
async fn listen(mut connection: EventLoop, arrivals: mpsc::Sender<Option<(Publish, i64)>>) {
    loop {
        let arrival = match connection.poll().await {
            Ok(Event::Incoming(Packet::ConnAck(_))) => None,
            Ok(Event::Incoming(Packet::Publish(message))) => Some((message, now())),
            Ok(Event::Incoming(Packet::SubAck(answer))) => {
                tracing::info!(granted = ?answer.return_codes, "subscribed to MQTT");
                continue;
            }
            Ok(_) => continue,
            Err(error) => {
                tracing::warn!(%error, "MQTT is not answering");
                tokio::time::sleep(Duration::from_secs(1)).await;
                continue;
            }
        };
        if arrivals.send(arrival).await.is_err() {
            return;
        }
    }
}

pub fn run(service: &Service, outlet: &Outlet, config: &MqttConfig) -> Result<(), BusError> {
    let (client, connection) = AsyncClient::new(options(config)?, 4 * BATCH);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(|error| BusError::Fatal(error.to_string()))?;
    let (sender, mut arrivals) = mpsc::channel(BATCH);
    runtime.spawn(listen(connection, sender));
    let mut subscribed = service.fleet.get();
    let mut batch = Vec::new();
    while !service.is_stopping() {
        batch.clear();
        let _ = runtime.block_on(async {
            tokio::time::timeout(Duration::from_millis(100), arrivals.recv_many(&mut batch, BATCH)).await
        });
        let fleet = service.fleet.get();
        if batch.iter().any(Option::is_none) || !Arc::ptr_eq(&fleet, &subscribed) {
            subscribe(&client, &fleet, config);
            subscribed = fleet.clone();
        }
        let parsed = Parsed::concat(
            batch.iter().flatten().map(|(message, received)| parse(&fleet, message, *received)).collect(),
        );
        outlet.deliver(service, "mqtt", &parsed.readings, &parsed.rejects)?;
        // An acknowledgement that cannot be queued only makes the broker send the message again.
        batch.iter().flatten().for_each(|(message, _)| drop(client.try_ack(message)));
    }
    std::thread::sleep(Duration::from_millis(100)); // For the last acknowledgements to leave.
    Ok(())
}
