//! The connection to the broker, and what comes over it.

use std::sync::Arc;
use std::time::Duration;

use pvtherm_bus::secret::reveal;
use pvtherm_bus::{BusError, now, tls};
use pvtherm_model::config::MqttConfig;
use rumqttc::{Event, EventLoop, MqttOptions, Packet, Publish, SubscribeReasonCode, TlsConfiguration, Transport};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// A larger packet only makes the client drop the connection, so this lies far above the largest payload that is read.
const MOST_PACKET_BYTES: usize = 256 << 20;
/// A longer payload is cut to one byte more.
pub(super) const MOST_PAYLOAD_BYTES: usize = 1 << 20;
/// The payloads that may wait to be parsed, together.
const MOST_WAITING_BYTES: usize = 32 << 20;

pub(super) enum Arrival {
    Connected { resumes_session: bool },
    Subscribed(Vec<SubscribeReasonCode>),
    Failed(String),
    Message { message: Publish, received: i64, _room: Option<OwnedSemaphorePermit> },
}

fn transport(config: &MqttConfig) -> Result<Transport, BusError> {
    if !config.tls {
        return Ok(Transport::Tcp);
    }
    let mut connector = native_tls::TlsConnector::builder();
    for authority in config.ca_file.as_deref().map(tls::authorities).transpose()?.unwrap_or_default() {
        connector.add_root_certificate(authority);
    }
    if let Some((chain, key)) = config.tls_certificate.as_ref().zip(config.tls_key.as_ref()) {
        connector.identity(tls::identity(chain, key)?);
    }
    let connector = connector.build().map_err(|error| BusError::Setting(format!("[mqtt] cannot use TLS: {error}")))?;
    Ok(Transport::Tls(TlsConfiguration::NativeConnector(connector)))
}

pub(super) fn options(config: &MqttConfig) -> Result<MqttOptions, BusError> {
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
    options.set_transport(transport(config)?);
    Ok(options)
}

/// Keeps the connection alive. Each new one takes the certificates and the password as they are then.
pub(super) async fn listen(mut connection: EventLoop, config: MqttConfig, arrivals: mpsc::Sender<Arrival>) {
    let room = Arc::new(Semaphore::new(MOST_WAITING_BYTES));
    loop {
        let arrival = match connection.poll().await {
            Ok(Event::Incoming(Packet::ConnAck(answer))) => {
                Arrival::Connected { resumes_session: answer.session_present }
            }
            Ok(Event::Incoming(Packet::SubAck(answer))) => Arrival::Subscribed(answer.return_codes),
            Ok(Event::Incoming(Packet::Publish(mut message))) => {
                let received = now();
                // A copy lets the connection use its buffer again, which may have grown for one huge packet.
                let kept = message.payload.len().min(MOST_PAYLOAD_BYTES + 1);
                message.payload = bytes::Bytes::copy_from_slice(&message.payload[..kept]);
                Arrival::Message { message, received, _room: room.clone().acquire_many_owned(kept as u32).await.ok() }
            }
            Ok(_) => continue,
            Err(error) => Arrival::Failed(format!("no connection to {}:{}: {error}", config.host, config.port)),
        };
        let has_failed = matches!(arrival, Arrival::Failed(_));
        if arrivals.send(arrival).await.is_err() {
            return;
        }
        if has_failed {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if let Ok(renewed) = options(&config) {
                connection.mqtt_options = renewed;
            }
        }
    }
}
