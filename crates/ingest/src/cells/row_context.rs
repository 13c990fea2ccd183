//! What a rejected row needs beside its text to be read again: the `context` column of `rejects`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Each reject repeats its header, so for a longer one only the row's mapped cells are kept.
pub(crate) const LONGEST_HEADER: usize = 4 << 10;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RowContext {
    /// A table's lines before its first row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    /// Otherwise the cells that the source has mapped, with those from an enclosing object or an MQTT topic.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub cells: BTreeMap<String, String>,
    /// The time of a row that has none among its cells, in UTC microseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<i64>,
    /// The same as a local clock shows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<i64>,
}
