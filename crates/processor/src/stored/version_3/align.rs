//! The stored form of signals and counters.

use pvtherm_model::{ArrayId, Channel, Columns, SourceId};
use serde::{Deserialize, Serialize};

use crate::align::Point;
use crate::align::aerosols::{Aerosols, Depth};
use crate::align::aligner::{Aligner, ClockJump};
use crate::align::counter::{Count, Counter, GapEnergy};
use crate::align::intake::Feed;
use crate::align::origin::{Origin, Origins};
use crate::align::point::{Clock, Link};
use crate::align::scope::{OddProbe, Scope};
use crate::align::screen::Volatility;
use crate::align::share::{Series, Shared, Shares};
use crate::align::signal::Signal;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Depth")]
struct StoredDepth {
    time: i64,
    value: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Aerosols")]
struct StoredAerosols(Vec<Depth>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ClockJump")]
struct StoredClockJump {
    from: i64,
    to: i64,
    strays: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Aligner")]
struct StoredAligner {
    plant: Scope,
    #[serde(default, skip_serializing)]
    arrays: Vec<Scope>,
    shares: Shares,
    heard: Vec<i64>,
    latest: i64,
    heard_sources: Vec<SourceId>,
    opening: Columns,
    opened_until: i64,
    clock_jump: Option<ClockJump>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Count")]
struct StoredCount {
    time: i64,
    value: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "GapEnergy")]
struct StoredGapEnergy {
    start: i64,
    until: i64,
    energy: f64,
    known_at: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Counter", default = "Counter::default")]
struct StoredCounter {
    rates: Vec<Point>,
    sleep: Vec<Point>,
    #[serde(rename = "lumps")]
    gap_energies: Vec<GapEnergy>,
    marks: Vec<i64>,
    accepted: Option<Count>,
    doubted: Option<Count>,
    last_zero: Option<i64>,
    has_reset: bool,
    last_rate: f64,
    highest_rate: f64,
    lead: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Feed")]
struct StoredFeed {
    array: ArrayId,
    source: SourceId,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Origin")]
enum StoredOrigin {
    Measured,
    Transposed,
    Power,
    Modelled,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Origins")]
struct StoredOrigins {
    of_all: u8,
    in_sunlight: u8,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Clock", default = "Clock::default")]
struct StoredClock {
    is_modelled: bool,
    grade: u8,
    hold: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Link")]
enum StoredLink {
    None,
    Regular,
    Bridged,
    Held,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Scope", default = "Scope::default")]
struct StoredScope {
    signals: Vec<Signal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counter: Option<Box<Counter>>,
    aerosols: Aerosols,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    odd_probes: Vec<OddProbe>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "OddProbe")]
struct StoredOddProbe {
    time: i64,
    source: SourceId,
    place: usize,
    gap: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Volatility")]
struct StoredVolatility(u8);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Series")]
enum StoredSeries {
    Power(Clock),
    Counted,
    Asleep,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Shared")]
struct StoredShared {
    series: Series,
    done: i64,
    parts: Vec<Vec<Point>>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Shares")]
struct StoredShares(Vec<Shared>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Signal")]
struct StoredSignal {
    channel: Channel,
    clock: Clock,
    points: Vec<Point>,
    step: i64,
    last_gap: i64,
    usual_step: i64,
    like_gaps: u8,
    run: usize,
    has_jumped: bool,
    #[serde(rename = "unrest")]
    volatility: Volatility,
    highest: f64,
    held_until: i64,
}

stored_as! {
    Depth => StoredDepth,
    Aerosols => StoredAerosols,
    ClockJump => StoredClockJump,
    Aligner => StoredAligner,
    Count => StoredCount,
    GapEnergy => StoredGapEnergy,
    Counter => StoredCounter,
    Feed => StoredFeed,
    Origin => StoredOrigin,
    Origins => StoredOrigins,
    Clock => StoredClock,
    Link => StoredLink,
    Scope => StoredScope,
    OddProbe => StoredOddProbe,
    Volatility => StoredVolatility,
    Series => StoredSeries,
    Shared => StoredShared,
    Shares => StoredShares,
    Signal => StoredSignal,
}
