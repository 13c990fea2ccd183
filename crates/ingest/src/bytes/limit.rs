//! A limit on how far an input may expand.

use std::io::{self, Read};

/// Fails with `FileTooLarge` once more than the allowed bytes have come through.
pub(crate) struct Limited<R> {
    pub inner: R,
    pub left: u64,
}

pub(crate) fn too_large() -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        "it expands beyond the limit ([http] max_expanded_mib for uploads); send it in parts",
    )
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.left = self.left.checked_sub(read as u64).ok_or_else(too_large)?;
        Ok(read)
    }
}
