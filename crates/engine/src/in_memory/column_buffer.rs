//! Memory for a column of 8-byte words.

use std::io;

use arrow_buffer::Buffer;
use memmap2::MmapMut;

const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A long column gets huge pages, as the faults on small ones take longer than computing its values.
pub(super) enum ColumnBuffer {
    Heap(Vec<u64>),
    Pages(MmapMut),
}

impl ColumnBuffer {
    /// What is never written takes no memory.
    pub fn new(words: usize) -> io::Result<Self> {
        let bytes = words * size_of::<u64>();
        if bytes < HUGE_PAGE_BYTES {
            return Ok(Self::Heap(vec![0; words]));
        }
        // Linux aligns a mapping of whole huge pages to them.
        let pages = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE_BYTES))?;
        // A system that refuses the advice is merely slower.
        #[cfg(target_os = "linux")]
        let _ = pages.advise_range(memmap2::Advice::HugePage, 0, bytes - bytes % HUGE_PAGE_BYTES);
        Ok(Self::Pages(pages))
    }

    pub fn words(&mut self) -> &mut [u64] {
        match self {
            Self::Heap(words) => words,
            Self::Pages(pages) => bytemuck::cast_slice_mut(pages),
        }
    }

    /// The first `words` words.
    pub fn into_buffer(self, words: usize) -> Buffer {
        let all = match self {
            Self::Heap(words) => Buffer::from_vec(words),
            Self::Pages(pages) => bytes::Bytes::from_owner(pages).into(),
        };
        all.slice_with_length(0, words * size_of::<u64>())
    }
}
