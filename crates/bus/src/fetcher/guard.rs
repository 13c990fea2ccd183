//! Ends a fetcher's process when a fetch takes too much memory or time. Only Linux tells what it takes.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub(super) const EXIT_TOO_LARGE: i32 = 3;
const CHECK_INTERVAL: Duration = Duration::from_millis(10);
/// The unit of CPU time in /proc.
const TICK: Duration = Duration::from_millis(10);
/// A process that waits for a broker between its fetches has less of a core.
const BUSY_SHARE: f64 = 0.8;

pub(super) struct Allowance {
    pub bytes: u64,
    /// How long it may be busy without a message to show. gzip is decompressed once only to count its bytes, which takes no memory.
    pub work: Duration,
}

fn private_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib: u64 = status.split_once("RssAnon:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kib << 10)
}

fn cpu_time() -> Option<Duration> {
    let stat = std::fs::read_to_string("/proc/self/stat").ok()?;
    // After the name, the 12th and 13th fields are user and system time.
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2).map(|field| field.parse::<u32>().ok());
    Some(TICK * ticks.sum::<Option<u32>>()?)
}

/// `has_progressed` is set by whoever passes a message on, and cleared here.
pub(super) fn enforce(allowance: &Allowance, has_progressed: &AtomicBool) {
    let mut busy_since = Instant::now();
    let mut cpu_then = cpu_time().unwrap_or_default();
    while let Some((bytes, cpu)) = private_bytes().zip(cpu_time()) {
        let work = cpu.saturating_sub(cpu_then);
        // The count of ticks can be behind by one of each kind.
        let is_idle = work + 2 * TICK < busy_since.elapsed().mul_f64(BUSY_SHARE);
        let is_stalled = !has_progressed.swap(false, Ordering::Relaxed) && !is_idle;
        if bytes > allowance.bytes || (is_stalled && work > allowance.work) {
            std::process::exit(EXIT_TOO_LARGE);
        }
        if !is_stalled {
            busy_since = Instant::now();
            cpu_then = cpu;
        }
        std::thread::sleep(CHECK_INTERVAL);
    }
}
