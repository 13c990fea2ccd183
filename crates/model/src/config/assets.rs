//! The asset list: a table with a row for each array.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{ColumnRef, Either};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AssetsConfig {
    /// A CSV, xlsx or xls file, relative to the fleet file.
    pub file: Option<String>,
    /// The list itself as CSV, in place of `file`.
    pub text: Option<String>,
    /// The column of each key whose column has another name, such as `{ plant = "Site ID" }`.
    #[serde(default)]
    pub columns: BTreeMap<String, Either<ColumnRef, AssetColumnConfig>>,
    /// Plant and array keys for all rows. A row's own cell goes first.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    pub defaults: toml::Table,
    /// Columns that are named like a key, and must not be read.
    #[serde(default)]
    pub ignore: Vec<String>,
    /// The workbook's sheet; the first with a plant column by default.
    pub sheet: Option<String>,
    /// The character between cells; detected by default.
    pub delimiter: Option<char>,
    /// The decimal mark, "." or ","; detected by default.
    pub decimal: Option<char>,
    /// A code page such as "gbk". UTF-8, UTF-16 and Windows-1252 need no setting.
    pub encoding: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AssetColumnConfig {
    /// Its name or position.
    pub column: ColumnRef,
    /// The unit of its numbers, such as "kW", "MW", "%", "%/K" or "ft"; that of the heading, or else the key's own, by default.
    pub unit: Option<String>,
    /// Multiplies its numbers; 1 by default.
    pub scale: Option<f64>,
}

impl From<Either<String, AssetsConfig>> for AssetsConfig {
    fn from(written: Either<String, Self>) -> Self {
        match written {
            Either::Short(file) => Self { file: Some(file), ..Self::default() },
            Either::Full(config) => config,
        }
    }
}
