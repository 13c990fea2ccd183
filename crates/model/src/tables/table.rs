//! The tables' names and keys.

/// Stored in every Parquet file. It rises only when a column changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Table {
    Readings,
    Hourly,
    FlatSamples,
    HcpvSamples,
    Junction,
    Daily,
    Events,
    Coefficients,
    Rejects,
}

/// Name, what a row is, and key. The first key column that holds a time or a date decides the row's folder.
const DESCRIPTIONS: [(&str, &str, &[&str]); 9] = [
    ("readings", "An accepted reading, normalised", &["plant", "array", "time", "source", "sent"]),
    ("hourly", "A flat-plate array's hour", &["plant", "array", "hour"]),
    ("flat_samples", "A flat-plate sample", &["plant", "array", "time"]),
    ("hcpv_samples", "An HCPV sample", &["plant", "array", "time"]),
    ("junction", "A fast-switching measurement", &["plant", "array", "time"]),
    ("daily", "An array's local day", &["plant", "array", "day"]),
    (
        "events",
        "A sensor finding, when it opens and when it ends",
        &["plant", "array", "time", "kind", "channel", "phase"],
    ),
    ("coefficients", "A coefficient set that rows refer to", &["plant", "array", "time", "kind"]),
    ("rejects", "What could not be read", &["received", "source", "origin", "line", "raw", "reason"]),
];

impl Table {
    pub const ALL: [Self; 9] = [
        Self::Readings,
        Self::Hourly,
        Self::FlatSamples,
        Self::HcpvSamples,
        Self::Junction,
        Self::Daily,
        Self::Events,
        Self::Coefficients,
        Self::Rejects,
    ];

    pub const fn name(self) -> &'static str {
        DESCRIPTIONS[self as usize].0
    }

    pub const fn meaning(self) -> &'static str {
        DESCRIPTIONS[self as usize].1
    }

    pub const fn key(self) -> &'static [&'static str] {
        DESCRIPTIONS[self as usize].2
    }

    /// The column whose UTC date is the row's `date=` folder.
    pub const fn time_column(self) -> &'static str {
        self.key()[if matches!(self, Self::Rejects) { 0 } else { 2 }]
    }

    pub const fn is_derived(self) -> bool {
        !matches!(self, Self::Readings | Self::Rejects)
    }
}
