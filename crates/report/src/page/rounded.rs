//! Numbers as the page holds them.

use serde_json::Value;

/// To two decimals; NaN becomes null.
pub(super) fn rounded(value: f64) -> Value {
    ((value * 100.0).round() / 100.0).into()
}

/// With every fraction in it cut to four decimals, which is more than the page shows.
pub(super) fn shortened(mut value: Value) -> Value {
    match &mut value {
        Value::Number(number) if number.is_f64() => {
            return number.as_f64().map(|number| (number * 1e4).round() / 1e4).into();
        }
        Value::Array(items) => items.iter_mut().for_each(|item| *item = shortened(item.take())),
        Value::Object(fields) => fields.values_mut().for_each(|field| *field = shortened(field.take())),
        _ => {}
    }
    value
}
