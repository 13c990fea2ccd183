//! Numbers as the page holds them.

use serde_json::Value;

/// To two decimals; NaN becomes null.
pub(super) fn rounded(value: f64) -> Value {
    ((value * 100.0).round() / 100.0).into()
}
