//! Gives every column the sort order that readers of all ages know.
//!
//! The parquet crate marks doubles with `IEEE_754_TOTAL_ORDER`, and has no setting against it. Polars up to 1.41 and
//! DataFusion 46 refuse such a file. The list of orders ends the footer, so its last bytes are held back and changed.

use std::io::{self, Write};

/// In Thrift's compact protocol: a union's first or second field, which is an empty struct, and the union's end.
const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
/// After the list: the end of the footer's struct, its length, and `PAR1`.
const TRAILER_BYTES: usize = 1 + 4 + 4;

pub(super) struct Output<W> {
    inner: W,
    footer: Option<Vec<u8>>,
}

impl<W: Write> Output<W> {
    pub fn new(inner: W) -> Self {
        Self { inner, footer: None }
    }

    /// Holds back all that is written from now on.
    pub fn expect_footer(&mut self) {
        self.footer = Some(Vec::new());
    }

    pub fn finish(mut self, columns: usize) -> io::Result<W> {
        let unexpected = || io::Error::other("the Parquet footer does not end with the columns' orders");
        let mut footer = self.footer.unwrap_or_default();
        let start = footer.len().checked_sub(columns * TYPE_ORDER.len() + TRAILER_BYTES).ok_or_else(unexpected)?;
        for order in footer[start..].chunks_exact_mut(TYPE_ORDER.len()).take(columns) {
            if order != TYPE_ORDER && order != TOTAL_ORDER {
                return Err(unexpected());
            }
            order.copy_from_slice(&TYPE_ORDER);
        }
        self.inner.write_all(&footer)?;
        Ok(self.inner)
    }
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.footer {
            Some(footer) => footer.write(bytes),
            None => self.inner.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
