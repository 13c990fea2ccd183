//! How one logger's or portal's data maps to plants and channels.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::macros::inheriting;
use super::{Either, Period, Several};
use crate::Channel;
use crate::time::Zone;

/// A column's name, or its position from 1.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a column's name or position")]
pub enum ColumnRef {
    Position(std::num::NonZeroUsize),
    Name(String),
}

/// Which moment of its interval a stamp names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TimeLabel {
    Instant,
    Start,
    #[serde(alias = "center", alias = "centre")]
    Middle,
    End,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TimeConfig {
    /// The time column, or several that are joined with spaces; "time" by default.
    pub column: Option<Several<ColumnRef>>,
    /// A strftime format, or "epoch_s", "epoch_ms", "epoch_us" or "epoch_ns"; settled by the rows by default. Epoch times are UTC. For a logger that counts its local clock, write "local_epoch_s" and so on.
    pub format: Option<String>,
    /// Which moment of its interval a stamp names: "instant", "start", "middle" or "end"; "instant" by default.
    pub label: Option<TimeLabel>,
    /// The length of the interval that values are means of.
    pub interval: Option<Period>,
    /// The zone of stamps without an offset; the plant's by default.
    #[schemars(with = "Option<String>")]
    pub timezone: Option<Zone>,
}

/// How several columns become one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Combine {
    Median,
    Mean,
    Sum,
    SumPresent,
    Product,
    Magnitude,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ChannelConfig {
    /// The column, or several to `combine`. `{plant}` and `{array}` in a name stand for the ids of its owner.
    pub column: Several<ColumnRef>,
    /// The unit of the values, such as "F", "K", "km/h", "mph", "kW/m2", "kW" or "mV". An amount for each interval, such as "Wh/m2" or "kWh", becomes its mean rate; the channel's own by default.
    pub unit: Option<String>,
    /// Multiplies the value before the unit is converted; 1 by default.
    pub scale: Option<f64>,
    /// Added after `scale`, and before the unit is converted; 0 by default.
    pub offset: Option<f64>,
    /// Numbers that mean missing in this channel, before scaling; the source's by default.
    pub missing: Option<Vec<f64>>,
    /// How several columns give one value: "median", "mean", "sum" (missing if a part is), "sum_present" (of the cells with values), "product" (volts times amps) or "magnitude" (the length of a vector); "median" by default.
    pub combine: Option<Combine>,
    /// A column with each row's unit.
    pub unit_column: Option<ColumnRef>,
    /// A column with each row's power of ten, such as a SunSpec scale factor.
    pub exponent_column: Option<ColumnRef>,
    /// Whether the amount accumulates from row to row until it is reset; false by default.
    pub cumulative: Option<bool>,
}

/// One value a row, with a tag that says what it is. `channels` then names tags.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LongConfig {
    /// The column that says what each row measures.
    pub tag: ColumnRef,
    /// The column with the number.
    pub value: ColumnRef,
    /// A column with the value's quality.
    pub status: Option<ColumnRef>,
    /// The qualities that can be used; "good", "ok", "192" and empty by default.
    pub good: Option<Vec<String>>,
}

inheriting!(SourceConfig {
    /// The `[[mapping]]` whose keys apply where this source has none.
    mapping: String,
    /// File names that this source reads, with `*` and `?`. A pattern with `/` matches the end of the path. `{plant}` and `{array}` stand for the ids of the rows' owner.
    files: Several<String>,
    /// MQTT topic pattern. `{plant}`, `{array}` and `{channel}` each stand for one level.
    topic: String,
    /// The plant that every row belongs to.
    plant: String,
    /// The plants that one station or grid cell serves, with `*` as a wildcard. Each gets every row; with `plant_column`, each only waits for this source.
    plants: Vec<String>,
    /// Whether the values are from a satellite or a weather model, and only fill in for the site's sensors; true for a weather service's file by default.
    modelled: bool,
    /// The array that every row belongs to; without it, channels serve the whole plant.
    array: String,
    /// The column that names each row's plant, unless `plant` is set; "plant" by default.
    plant_column: ColumnRef,
    /// The column that names each row's array; "array", with the canonical names, by default.
    array_column: ColumnRef,
    /// Where the time is, and what it means.
    time: TimeConfig,
    /// Each channel's column or columns; the canonical names by default.
    channels: BTreeMap<Channel, Either<Several<ColumnRef>, ChannelConfig>>,
    /// For a table with one value a row.
    long: LongConfig,
    /// Read only rows whose columns match these patterns, such as `{ measurement = "weather" }`.
    only: BTreeMap<String, String>,
    /// Numbers that mean missing, before scaling. Unscaled power has only the first two; -7999, -9999, -999, -6999, -32768 and 65535 by default.
    missing: Vec<f64>,
    /// The character between cells; detected by default.
    delimiter: char,
    /// The decimal mark, "." or ","; detected by default.
    decimal: char,
    /// A code page such as "windows-1251". UTF-8, UTF-16 and Windows-1252 need no setting.
    encoding: String,
    /// Where the rows lie in a JSON reply, such as "energy.values"; its one list of records by default.
    rows: String,
    /// The workbook's sheet to read; every sheet that has the columns by default.
    sheet: String,
    /// The part of a file with `#` headed blocks to read, as a pattern for the block's title.
    device: String,
    /// For values that are logged on change: each stands until the next, for at most this long.
    hold: Period,
    /// Take an empty cell as not sent, for one table whose columns are logged at different steps; false by default.
    skip_empty: bool,
    /// How long the services wait for this source, such as "2d" for daily batches; its step and `source_timeout` by default.
    timeout: Period,
});
