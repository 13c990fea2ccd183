//! What a read gives.

use std::io;

use pvtherm_model::readings::Reading;
use pvtherm_model::tables::Reject;
use pvtherm_model::{Readings, Stream};

/// A row whose stamp is one of two instants, kept until the rows around it are known.
#[derive(Clone, Debug)]
pub(crate) struct Folded {
    pub stream: Stream,
    /// Which tag of a long table it has.
    pub series: usize,
    /// At the earlier instant.
    pub reading: Reading,
    pub later: i64,
    /// What to keep if it cannot be settled.
    pub reject: Reject,
}

/// The result of a chunk. Each of its `rows` is a reading or a reject.
#[derive(Debug, Default)]
pub struct Parsed {
    pub readings: Readings,
    pub rejects: Vec<Reject>,
    pub rows: u64,
    /// Rows that the source leaves out on purpose, by `only`, tag or device.
    pub ignored: u64,
    pub warnings: Vec<String>,
    pub(crate) forbidden: Option<String>,
    pub(crate) folded: Vec<Folded>,
    pub(crate) ends_in_fold: bool,
    /// Where a long table has tags to combine: which one each reading has.
    pub(crate) tags: Vec<u32>,
    /// The readings that an earlier read has given already, and that only the next amounts of a cumulative channel need.
    pub(crate) read_before: Vec<(Stream, i64)>,
    /// Steps forward in time less steps back.
    pub(crate) trend: i64,
}

/// About the memory that a reject takes, on its own and as a message.
pub(crate) fn reject_bytes(reject: &Reject) -> usize {
    let context = reject.context.as_ref().map_or(0, String::len);
    size_of::<Reject>() + 2 * (reject.raw.len() + reject.reason.len() + reject.origin.len() + context)
}

impl Parsed {
    /// About the memory that its readings take.
    pub(crate) fn reading_bytes(&self) -> usize {
        /// The stream, time, interval and flags.
        const ROW_BYTES: usize = 24;
        let columns = &self.readings.columns;
        ROW_BYTES * columns.len() + size_of::<f64>() * columns.values.iter().map(Vec::len).sum::<usize>()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.reading_bytes() + self.rejects.iter().map(reject_bytes).sum::<usize>()
    }

    pub(crate) fn concat(parts: Vec<Self>) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.rows += part.rows;
            all.ignored += part.ignored;
            all.rejects.extend(part.rejects);
            all.warnings.extend(part.warnings);
            all.forbidden = all.forbidden.or(part.forbidden);
            all.ends_in_fold |= part.ends_in_fold;
            all.readings.append(part.readings);
        }
        all
    }
}

/// The counts of a whole input, and its first rejects.
#[derive(Debug, Default)]
pub struct Outcome {
    pub rows: u64,
    pub rejected: u64,
    pub ignored: u64,
    pub first_rejects: Vec<Reject>,
    pub warnings: std::collections::BTreeSet<String>,
}

impl Outcome {
    pub fn add(&mut self, parsed: &Parsed) {
        self.rows += parsed.rows;
        self.rejected += parsed.rejects.len() as u64;
        self.ignored += parsed.ignored;
        self.warnings.extend(parsed.warnings.iter().take(20).cloned());
        self.first_rejects.extend(parsed.rejects.iter().take(5).cloned());
        self.first_rejects.sort_by_key(|reject| reject.line);
        self.first_rejects.truncate(5);
    }
}

/// Takes each chunk's result, on any thread, with a number that rises through the input and the bytes that it stood
/// for. An error stops the reading.
pub type Emit<'a> = &'a (dyn Fn(u64, usize, Parsed) -> io::Result<()> + Sync);
/// The same for an input with several sources. It first takes the place of the source among them.
pub type EmitFor<'a> = &'a (dyn Fn(usize, u64, usize, Parsed) -> io::Result<()> + Sync);
