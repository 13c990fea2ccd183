//! MQTT at QoS 1 with a persistent session. A message is acknowledged once Kafka has it.

mod arrival_clock;
mod connection;
mod topics;

use std::sync::Arc;
use std::time::Duration;

use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::Fleet;
use pvtherm_model::config::MqttConfig;
use rumqttc::{AsyncClient, Publish};
use tokio::sync::mpsc;

use self::arrival_clock::ArrivalClock;
use self::connection::{Arrival, MOST_PAYLOAD_BYTES, listen, options};
use self::topics::{Subscriptions, capture, patterns};
use super::outlet::Outlet;
use crate::cells::mapping::{Mapping, label};
use crate::cells::row::RowReader;
use crate::formats::keyed::KeyedReader;
use crate::formats::message::read_message;
use crate::{Context, Parsed};

/// Its name in logs and metrics.
pub const NAME: &str = "mqtt";
const BATCH: usize = 1000;
/// The memory of rows at which they are sent, before the rest of their batch.
const MOST_ROW_BYTES: usize = 16 << 20;

/// Also tells whether the topic matches a source. `time` is that of its arrival, if that says anything.
fn parse(fleet: &Fleet, message: &Publish, received: i64, time: Option<i64>) -> (Parsed, bool) {
    let found = patterns(fleet).find_map(|(pattern, source)| Some((source, capture(pattern, &message.topic)?)));
    let is_known = found.is_some();
    let (source, mut captured) = found.unwrap_or((&fleet.canonical, Vec::new()));
    // A retained message is old, so the time of its arrival says nothing.
    let context = Context { default_time: time.filter(|_| !message.retain), ..Context::live(fleet, received) };
    let mapping = Mapping::new(source);
    let origin: String = format!("mqtt {}", message.topic).chars().take(1000).collect();
    let mut reader = KeyedReader::new(RowReader::new(&mapping, &context, &origin));
    let only_channel = (mapping.value_slots().count() == 1)
        .then(|| mapping.value_slots().map(|slot| label(&mapping.slots[slot].column)).collect());
    let channel =
        captured.iter().position(|level| level.0 == "channel").map(|at| captured.remove(at).1).or(only_channel);
    reader.given = captured;
    let payload = message.payload.trim_ascii();
    let is_bare = !payload.starts_with(b"{") && !payload.starts_with(b"[") && !payload.contains(&b'=');
    match channel.filter(|_| is_bare) {
        _ if !is_known => reader.rows.reject(1, payload, "the topic matches no source".to_owned()),
        _ if message.payload.len() > MOST_PAYLOAD_BYTES => {
            reader.rows.reject(1, payload, "the payload is over 1 MiB".to_owned())
        }
        Some(_) if message.retain => reader.rows.parsed.ignored += 1,
        Some(_) if time.is_none() => {
            // Its number in the session tells it from an equal value, which would otherwise count as a resend.
            let reason =
                "it has no time, and may have waited at the broker while ingest was away; send the time with the value";
            reader.rows.reject(message.pkid.into(), payload, reason.to_owned());
        }
        Some(key) => {
            reader.set(&key, payload);
            reader.end(1, payload);
        }
        None => read_message(&mut reader, 1, payload),
    }
    (reader.rows.finish().with_copies(source, &context), is_known)
}

struct Session<'a> {
    service: &'a Service,
    outlet: &'a Outlet,
    config: &'a MqttConfig,
    client: AsyncClient,
    fleet: Arc<Fleet>,
    subscriptions: Subscriptions,
    clock: ArrivalClock,
    is_connected: bool,
}

impl Session<'_> {
    fn subscribe(&mut self) {
        if self.is_connected && !self.subscriptions.update(&self.client, &self.fleet, self.config) {
            self.service.report_input(NAME, self.subscriptions.trouble(&[]).as_deref());
        }
    }

    fn deliver(&mut self, parts: Vec<Parsed>) -> Result<(), BusError> {
        if parts.is_empty() {
            return Ok(());
        }
        let started = now();
        let parsed = Parsed::concat(parts);
        self.outlet.deliver(self.service, NAME, &parsed.readings, &parsed.rejects)?;
        self.clock.extend_backlog(now() - started);
        Ok(())
    }

    fn take(&mut self, batch: &[Arrival]) -> Result<(), BusError> {
        let mut parts = Vec::new();
        let mut row_bytes = 0;
        for arrival in batch {
            match arrival {
                Arrival::Connected { resumes_session } => {
                    self.is_connected = true;
                    self.subscribe();
                    if *resumes_session {
                        self.clock.resume_session(now());
                    }
                }
                Arrival::Subscribed(answers) => {
                    tracing::info!(granted = ?answers, "subscribed to MQTT");
                    self.service.report_input(NAME, self.subscriptions.trouble(answers).as_deref());
                }
                Arrival::Failed(cause) => {
                    self.is_connected = false;
                    self.service.report_input(NAME, Some(cause));
                }
                Arrival::Message { message, received, .. } => {
                    let (parsed, is_known) =
                        parse(&self.fleet, message, *received, self.clock.time_of(&message.topic, *received));
                    if !is_known {
                        self.subscriptions.drop_stray(&self.client, &message.topic);
                    }
                    row_bytes += parsed.bytes();
                    parts.push(parsed);
                }
            }
            if row_bytes >= MOST_ROW_BYTES {
                self.deliver(std::mem::take(&mut parts))?;
                row_bytes = 0;
            }
        }
        self.deliver(parts)?;
        for arrival in batch {
            if let Arrival::Message { message, .. } = arrival {
                let _ = self.client.try_ack(message); // Otherwise the broker only sends it again.
            }
        }
        Ok(())
    }
}

/// Refuses settings with which no connection could be made.
pub fn check(config: &MqttConfig) -> Result<(), BusError> {
    options(config).map(drop)
}

pub fn run(service: &Service, outlet: &Outlet, config: &MqttConfig) -> Result<(), BusError> {
    let (client, connection) = AsyncClient::new(options(config)?, 4 * BATCH);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(|error| BusError::Fatal(error.to_string()))?;
    let (sender, mut arrivals) = mpsc::channel(BATCH);
    runtime.spawn(listen(connection, config.clone(), sender));
    let mut session = Session {
        service,
        outlet,
        config,
        client,
        fleet: service.fleet.get(),
        subscriptions: Subscriptions::default(),
        clock: ArrivalClock::default(),
        is_connected: false,
    };
    while !service.is_stopping() {
        let mut batch = Vec::new();
        let _ = runtime.block_on(async {
            tokio::time::timeout(Duration::from_millis(100), arrivals.recv_many(&mut batch, BATCH)).await
        });
        let fleet = service.fleet.get();
        if !Arc::ptr_eq(&fleet, &session.fleet) {
            session.fleet = fleet;
            session.subscribe();
        }
        session.take(&batch)?;
    }
    std::thread::sleep(Duration::from_millis(100)); // For the last acknowledgements to leave.
    Ok(())
}
