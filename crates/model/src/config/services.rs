//! Settings of the three services. Secrets are named by file or variable, and read where they are used.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::macros::section;
use super::{Either, Period};
use crate::time::{MINUTE, SECOND};

/// Where to find a secret.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum SecretSource {
    File(PathBuf),
    Env(String),
}

/// A value in the file itself, which is kept out of debug output.
#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Literal(pub String);

impl std::fmt::Debug for Literal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("<hidden>")
    }
}

/// Text, `{ file = "path" }` or `{ env = "NAME" }`.
pub type Secret = Either<Literal, SecretSource>;

section!(KafkaConfig {
    /// Bootstrap servers, unless `--brokers` is given; "127.0.0.1:9092" by default.
    brokers: String = "127.0.0.1:9092".to_owned(),
    /// Starts every topic and group name; "pvtherm" by default.
    prefix: String = "pvtherm".to_owned(),
    /// Partitions of every topic, and so the most replicas that can work; 8 by default.
    partitions: i32 = 8,
    /// Replicas of the topics that the services create. -1 leaves it to the broker; -1 by default.
    replication_factor: i32 = -1,
    /// How long a silent replica keeps its partitions; "10s" by default.
    session_timeout: Period = Period(10 * SECOND),
    /// How long a dead processor's open transaction can block its successor; "10s" by default.
    transaction_timeout: Period = Period(10 * SECOND),
    /// librdkafka settings for every client, such as `"security.protocol" = "sasl_ssl"`.
    properties: BTreeMap<String, Secret> = BTreeMap::new(),
});

section!(SinkConfig {
    /// The longest that rows wait for their file; "5m" by default.
    flush_interval: Period = Period(5 * MINUTE),
    /// MiB of Arrow data from one partition at which a file is written; 32 by default.
    flush_mib: usize = 32,
    /// MiB held over all partitions before consumption pauses; 192 by default.
    buffer_mib: usize = 192,
    /// object_store settings, such as `aws_region`.
    options: BTreeMap<String, Secret> = BTreeMap::new(),
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlantSeries {
    All,
    Alerts,
    None,
}

section!(OutputConfig {
    /// Tables that are not written, and columns that are left null, such as `["flat_samples.temp_noct*", "junction"]`; none by default.
    omit: Vec<String> = Vec::new(),
});

section!(MetricsConfig {
    /// The series of each plant: "all" (about 40), "alerts" (about 3, which the alert rules need) or "none"; "all" by default.
    plant_series: PlantSeries = PlantSeries::All,
});

section!(HttpConfig {
    /// PEM certificate chain; with `tls_key` it turns TLS on for ingest.
    tls_certificate: Option<PathBuf> = None,
    /// Its PEM private key. Both files are read again when they change.
    tls_key: Option<PathBuf> = None,
    /// The largest request body as sent, in MiB; 32 by default.
    max_body_mib: usize = 32,
    /// The largest body after decompression, in MiB. Its rows may take one and a half times that in memory; 128 by default.
    max_expanded_mib: usize = 128,
    /// Uploads in progress at once; 256 by default.
    max_requests: usize = 256,
    /// The time that a client has for its headers, and again for its body; "60s" by default.
    read_timeout: Period = Period(MINUTE),
});

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TokenConfig {
    /// What a sender must present: text, `{ file = "path" }` or `{ env = "NAME" }`.
    pub secret: Secret,
    /// The plants that this token covers; `*` is a wildcard.
    pub plants: Vec<String>,
    /// What it may do: "write" to ingest, and "read" from `serve`; ["write"] by default.
    #[serde(default = "only_write")]
    pub access: Vec<Right>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    Read,
    Write,
}

fn only_write() -> Vec<Right> {
    vec![Right::Write]
}

section!(MqttConfig {
    /// The broker's name or address; "127.0.0.1" by default.
    host: String = "127.0.0.1".to_owned(),
    /// Its port; 1883 by default.
    port: u16 = 1883,
    /// Names the persistent session, so each replica needs its own; "pvtherm-" and the host name by default.
    client_id: Option<String> = None,
    /// Replicas with the same name here share the subscriptions.
    share: Option<String> = None,
    /// Topic patterns that carry canonical JSON, beside each source's `topic`.
    topics: Vec<String> = Vec::new(),
    /// The name to log in with.
    username: Option<String> = None,
    /// Its password: text, `{ file = "path" }` or `{ env = "NAME" }`.
    password: Option<Secret> = None,
    /// Connect with TLS; false by default.
    tls: bool = false,
    /// PEM certificates to trust beside the system's.
    ca_file: Option<PathBuf> = None,
    /// A PEM certificate chain to log in with, read at each connection.
    tls_certificate: Option<PathBuf> = None,
    /// Its PEM private key.
    tls_key: Option<PathBuf> = None,
});
