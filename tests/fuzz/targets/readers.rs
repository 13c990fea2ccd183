//! Any bytes through every parser written here. The seeds lead into each, and the first byte picks the source.
#![no_main]

use std::sync::LazyLock;

use pvtherm_ingest::{Budget, Context, Input, inspect, read_all};
use pvtherm_model::Fleet;

/// The default limit of an upload.
const MOST_BYTES: u64 = 128 << 20;

static FLEET: LazyLock<Fleet> = LazyLock::new(|| Fleet::parse("fleet", include_str!("../fleet.toml")).expect("valid"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    // Workbooks and Parquet are their libraries' to parse, and libFuzzer would stop at a panic that pvtherm catches.
    if bytes.starts_with(b"PK") || bytes.starts_with(b"PAR1") {
        return;
    }
    let input = Input::bytes("input", bytes.to_vec());
    let budget = Budget::for_expanded(MOST_BYTES);
    let context = Context { most_bytes: MOST_BYTES, budget: Some(&budget), ..Context::for_files(&FLEET, 0) };
    let outcome = match choice % 8 {
        5 => read_all(&input, &FLEET.canonical, &Context { line_protocol: Some(1000), ..context }, u64::MAX),
        6 => return drop(inspect::fleet_file(&[input], 0)),
        7 => return drop(Fleet::parse("fleet", &String::from_utf8_lossy(bytes))),
        source => inspect::check(&input, FLEET.sources.get(usize::from(source)).unwrap_or(&FLEET.canonical), &context)
            .map(|check| check.parsed),
    };
    if let Ok(parsed) = outcome {
        assert_eq!(parsed.rows as usize, parsed.readings.len() + parsed.rejects.len());
        assert!(parsed.readings.columns.time.iter().all(|time| pvtherm_model::time::PLAUSIBLE.contains(time)));
    }
});
