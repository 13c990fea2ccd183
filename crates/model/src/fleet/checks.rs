//! Limits on what a fleet file may say.

use crate::config::FleetFile;
use crate::time::DAY;

pub(super) fn check_id(id: &str) -> Result<(), String> {
    if id.is_empty() || id.len() > 200 || id.trim() != id || id.contains(char::is_control) {
        return Err("an id has 1 to 200 bytes, no control characters and no space at either end".to_owned());
    }
    Ok(())
}

pub(super) fn check_range(key: &str, value: Option<f64>, [low, high]: [f64; 2], hint: &str) -> Result<(), String> {
    match value {
        Some(value) if !(low..=high).contains(&value) => {
            Err(format!("`{key}` is {value}, outside {low} to {high}{hint}"))
        }
        _ => Ok(()),
    }
}

pub(super) fn check_settings(file: &FleetFile) -> Result<(), String> {
    if let Some((channel, _)) = file.ranges.iter().find(|(_, [low, high])| !(low..=high).contains(&low)) {
        return Err(format!("[ranges] {}: write the lowest value first", channel.name()));
    }
    let prefix = &file.kafka.prefix;
    if prefix.is_empty() || !prefix.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter)) {
        return Err("[kafka] prefix may hold only letters, digits, '.', '_' and '-'".to_owned());
    }
    if file.samples.join_tolerance.0 > DAY / 2 {
        return Err("[samples] join_tolerance is at most \"12h\"".to_owned());
    }
    if file.http.tls_certificate.is_some() != file.http.tls_key.is_some() {
        return Err("[http] needs both tls_certificate and tls_key, or neither".to_owned());
    }
    if file.mqtt.as_ref().is_some_and(|mqtt| {
        mqtt.tls_certificate.is_some() != mqtt.tls_key.is_some() || mqtt.tls_key.is_some() && !mqtt.tls
    }) {
        return Err("[mqtt] needs both tls_certificate and tls_key with tls = true, or neither".to_owned());
    }
    let sink = &file.sink;
    let http = &file.http;
    for (key, size) in [
        ("flush_mib", sink.flush_mib),
        ("buffer_mib", sink.buffer_mib),
        ("max_body_mib", http.max_body_mib),
        ("max_expanded_mib", http.max_expanded_mib),
        ("max_requests", http.max_requests),
    ] {
        check_range(key, Some(size as f64), [1.0, 65_536.0], "")?;
    }
    check_range("reference_temperature", Some(file.daily.reference_temperature), [-40.0, 100.0], "")?;
    check_range("partitions", Some(f64::from(file.kafka.partitions)), [1.0, 9999.0], "")
}
