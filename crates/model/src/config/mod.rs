//! The fleet file as it is written. [`crate::fleet`] checks it and resolves presets and references.

mod assets;
mod macros;
mod plant;
mod services;
mod source;
mod values;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;

pub use self::assets::{AssetColumnConfig, AssetsConfig};
pub use self::plant::*;
pub use self::services::*;
pub use self::source::*;
pub use self::values::{Date, Either, Period, Several};
use crate::Channel;
use crate::ids::near;

const MOST_KEYS_LISTED: usize = 10;

/// A mistake in a fleet or coefficients file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub String);

/// A pvtherm fleet file.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FleetFile {
    /// Further files with plants, modules, sources and mappings, relative to this one or by a store's URL. A file name may hold `*`.
    pub include: Vec<String>,
    /// An asset list: a CSV or xlsx file with a row for each array, relative to this file or by a store's URL. A table says more.
    pub assets: Option<Either<String, AssetsConfig>>,
    /// The plants, each with its arrays.
    pub plant: Vec<PlantConfig>,
    /// Module types: array keys that arrays take over with `module = "id"`.
    pub module: Vec<ArrayConfig>,
    /// How the files and messages of each logger or portal are read.
    pub source: Vec<SourceConfig>,
    /// Source keys that sources take over with `mapping = "id"`.
    pub mapping: Vec<SourceConfig>,
    /// The lowest and highest value accepted for a channel; those of reading.schema.json by default.
    pub ranges: BTreeMap<Channel, [f64; 2]>,
    /// How channels become samples; as in its section by default.
    pub samples: SamplesConfig,
    /// Which samples count in an hour; as in its section by default.
    pub hourly: HourlyConfig,
    /// How days are summed up; as in its section by default.
    pub daily: DailyConfig,
    /// Learning from sensors, and accepting findings; as in its section by default.
    pub calibration: CalibrationConfig,
    /// Which results are left out; as in its section by default.
    pub output: OutputConfig,
    /// How long the services wait for readings, and how often they commit; as in its section by default.
    pub stream: StreamConfig,
    /// The broker, and the topics on it; as in its section by default.
    pub kafka: KafkaConfig,
    /// When the sink writes, and the settings of its store; as in its section by default.
    pub sink: SinkConfig,
    /// The limits and TLS of ingest's HTTP server; as in its section by default.
    pub http: HttpConfig,
    /// What the processor shows on `/metrics`; as in its section by default.
    pub metrics: MetricsConfig,
    /// Who may send readings over HTTP, and for which plants.
    pub token: Vec<TokenConfig>,
    /// An MQTT broker for ingest to subscribe to.
    pub mqtt: Option<MqttConfig>,
}

/// What an included file may hold.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Included {
    plant: Vec<PlantConfig>,
    module: Vec<ArrayConfig>,
    source: Vec<SourceConfig>,
    mapping: Vec<SourceConfig>,
    token: Vec<TokenConfig>,
}

impl FleetFile {
    /// `name` is the file's name, for messages.
    pub fn parse(name: &str, text: &str) -> Result<Self, ConfigError> {
        parse_toml(name, text)
    }

    /// The path of its asset list. Once the list is loaded, that is no longer relative to the fleet file.
    pub fn asset_file(&self) -> Option<&str> {
        match self.assets.as_ref()? {
            Either::Short(file) => Some(file),
            Either::Full(config) => config.file.as_deref(),
        }
    }

    /// The same keys as a JSON object.
    pub fn from_json(keys: &serde_json::Value) -> Result<Self, ConfigError> {
        let table = toml::Table::try_from(keys).map_err(|error| ConfigError(format!("the fleet: {error}")))?;
        from_table(table).map_err(|cause| ConfigError(format!("the fleet: {cause}")))
    }

    pub fn include(&mut self, name: &str, text: &str) -> Result<(), ConfigError> {
        let included: Included = parse_toml(name, text)?;
        self.plant.extend(included.plant);
        self.module.extend(included.module);
        self.source.extend(included.source);
        self.mapping.extend(included.mapping);
        self.token.extend(included.token);
        Ok(())
    }
}

/// The parts of a fleet file that decide who has access, read without regard to mistakes in the rest.
pub struct ListedTokens {
    pub include: Vec<String>,
    pub tokens: Vec<TokenConfig>,
}

impl ListedTokens {
    pub fn parse(name: &str, text: &str) -> Result<Self, ConfigError> {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Parts {
            include: Vec<String>,
            token: Vec<toml::Value>,
        }
        let Parts { include, token } = parse_toml(name, text)?;
        let unusable = |_| TokenConfig {
            secret: Either::Short(Literal(String::new())),
            plants: Vec::new(),
            access: vec![Right::Read, Right::Write],
        };
        Ok(Self { include, tokens: token.into_iter().map(|token| token.try_into().unwrap_or_else(unusable)).collect() })
    }
}

/// Names the line and, for an unknown key, a valid one that is near. It never quotes the line, which may hold a secret.
pub(crate) fn parse_toml<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, ConfigError> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().map_or(0, |span| span.start.min(text.len()));
        let line = 1 + text.as_bytes()[..before].iter().filter(|&&byte| byte == b'\n').count();
        ConfigError(format!("{name}, line {line}: {}", explained(error.message())))
    })
}

/// Keys that did not come from a file's text. An error names the key at fault.
pub fn from_table<T: DeserializeOwned>(table: toml::Table) -> Result<T, String> {
    table.try_into().map_err(|error: toml::de::Error| {
        let place =
            error.to_string().lines().find_map(|line| line.strip_prefix("in ").map(|key| format!(" (in {key})")));
        explained(error.message()) + &place.unwrap_or_default()
    })
}

fn explained(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let is_unknown = message.starts_with("unknown field") || message.starts_with("unknown variant");
    let Some(unknown) = quoted.next().filter(|_| is_unknown) else { return message.to_owned() };
    let what = if message.starts_with("unknown field") { "key" } else { "name" };
    let valid: Vec<&str> = quoted.collect();
    let help = match near(unknown, valid.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if valid.len() <= MOST_KEYS_LISTED => format!("use one of {}", valid.join(", ")),
        None => "schemas/fleet.md lists the valid ones".to_owned(),
    };
    format!("unknown {what} `{unknown}`; {help}")
}
