//! Limits on how far an input may expand.

use std::io::{self, Read};
use std::sync::atomic::{AtomicI64, Ordering};

/// What reading one input may cost, in bytes of memory. Work that a small input can multiply is charged as if it were memory.
#[derive(Debug)]
pub struct Budget {
    size: u64,
    left: AtomicI64,
}

impl Budget {
    /// For an input of up to this many bytes after decompression, whose rows take about as many again and a half.
    pub fn for_expanded(bytes: u64) -> Self {
        Self { size: bytes, left: AtomicI64::new(i64::try_from(bytes / 2 * 3).unwrap_or(i64::MAX)) }
    }

    /// Makes the read stop soon, as when its client has gone.
    pub fn cancel(&self) {
        self.left.store(i64::MIN / 2, Ordering::Relaxed);
    }

    /// Once it is spent it stays so, as rows have been passed over by then.
    pub(crate) fn charge(&self, bytes: usize) {
        if self.left.fetch_sub(bytes as i64, Ordering::Relaxed) < bytes as i64 {
            self.cancel();
        }
    }

    /// For rows that have left memory.
    pub(crate) fn refund(&self, bytes: usize) {
        self.left.fetch_add(bytes as i64, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.left.load(Ordering::Relaxed) < 0
    }
}

/// The most bytes after decompression: of an input that is read in chunks, and of one that must be held whole.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub streamed: u64,
    pub held: u64,
}

impl Limits {
    pub const NONE: Self = Self { streamed: u64::MAX, held: u64::MAX };

    pub fn new(streamed: u64, budget: Option<&Budget>) -> Self {
        Self { streamed, held: budget.map_or(streamed, |budget| budget.size.min(streamed)) }
    }
}

/// Fails with `FileTooLarge` once more than the allowed bytes have come through.
pub(crate) struct Limited<R> {
    pub inner: R,
    pub left: u64,
}

pub(crate) fn too_large() -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        "it or its rows expand beyond the limit ([http] max_expanded_mib); send it in parts",
    )
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.left = self.left.checked_sub(read as u64).ok_or_else(too_large)?;
        Ok(read)
    }
}
