//! What a fetcher writes to its parent: chunks of whole frames, each chunk after its length.

use std::io::{self, Read, Write};

/// A longer value is cut to this length, so its reader must refuse one that has it. Kafka's usual limit is 1 MiB
/// after compression.
pub const LONGEST_VALUE: usize = (8 << 20) + 1;

const MESSAGE: u8 = 0;
const TOMBSTONE: u8 = 1;
const CAUGHT_UP: u8 = 2;
const STUCK: u8 = 3;
const FAILED: u8 = 4;
const FORBIDDEN: u8 = 5;

#[derive(Debug, PartialEq)]
pub enum Frame<'a> {
    Message {
        partition: i32,
        offset: i64,
        value: Option<&'a [u8]>,
    },
    /// `position` lies after the last message or transaction marker, or is negative if there was none.
    CaughtUp {
        partition: i32,
        position: i64,
    },
    /// As [`crate::group::Event::Stuck`].
    Stuck,
    /// As [`crate::group::Event::Forbidden`].
    Forbidden,
    /// The last frame, with its cause.
    Failed(&'a str),
}

/// Each frame is its kind, a partition, an offset, and bytes after their length.
#[derive(Default)]
pub struct Chunk(Vec<u8>);

fn split_frame(bytes: &[u8]) -> Option<(Frame<'_>, &[u8])> {
    let (kind, rest) = bytes.split_first()?;
    let (partition, rest) = rest.split_first_chunk()?;
    let (offset, rest) = rest.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let partition = i32::from_le_bytes(*partition);
    let offset = i64::from_le_bytes(*offset);
    let frame = match *kind {
        MESSAGE => Frame::Message { partition, offset, value: Some(body) },
        TOMBSTONE => Frame::Message { partition, offset, value: None },
        CAUGHT_UP => Frame::CaughtUp { partition, position: offset },
        STUCK => Frame::Stuck,
        FORBIDDEN => Frame::Forbidden,
        _ => Frame::Failed(str::from_utf8(body).unwrap_or("its cause cannot be read")),
    };
    Some((frame, rest))
}

impl Chunk {
    pub(super) fn push(&mut self, frame: Frame<'_>) {
        let (kind, partition, offset, body): (u8, i32, i64, &[u8]) = match frame {
            Frame::Message { partition, offset, value: Some(value) } => (MESSAGE, partition, offset, value),
            Frame::Message { partition, offset, value: None } => (TOMBSTONE, partition, offset, &[]),
            Frame::CaughtUp { partition, position } => (CAUGHT_UP, partition, position, &[]),
            Frame::Stuck => (STUCK, 0, 0, &[]),
            Frame::Forbidden => (FORBIDDEN, 0, 0, &[]),
            Frame::Failed(cause) => (FAILED, 0, 0, cause.as_bytes()),
        };
        let body = &body[..body.len().min(LONGEST_VALUE)];
        self.0.push(kind);
        self.0.extend(partition.to_le_bytes());
        self.0.extend(offset.to_le_bytes());
        self.0.extend((body.len() as u32).to_le_bytes());
        self.0.extend_from_slice(body);
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }

    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        std::iter::successors(split_frame(&self.0), |(_, rest)| split_frame(rest)).map(|(frame, _)| frame)
    }

    /// Leaves it empty.
    pub(super) fn write(&mut self, output: &mut impl Write) -> io::Result<()> {
        output.write_all(&(self.0.len() as u32).to_le_bytes())?;
        output.write_all(&self.0)?;
        self.0.clear();
        output.flush()
    }

    /// Replaces its frames with the next chunk's.
    pub(super) fn read(mut self, input: &mut impl Read) -> io::Result<Self> {
        let mut length = [0; 4];
        input.read_exact(&mut length)?;
        self.0.resize(u32::from_le_bytes(length) as usize, 0);
        input.read_exact(&mut self.0)?;
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_read_back_and_a_chunk_that_breaks_off_gives_none() {
        let frames = || {
            [
                Frame::Message { partition: 3, offset: 1 << 40, value: Some(b"pv") },
                Frame::Message { partition: 3, offset: 5, value: Some(b"") },
                Frame::Message { partition: 0, offset: 6, value: None },
                Frame::CaughtUp { partition: 1, position: -1 },
                Frame::Stuck,
                Frame::Forbidden,
                Frame::Failed("why"),
            ]
        };
        let mut chunk = Chunk::default();
        for frame in frames() {
            chunk.push(frame);
        }
        let mut bytes = Vec::new();
        chunk.write(&mut bytes).unwrap();
        assert_eq!(Chunk::default().read(&mut &bytes[..]).unwrap().frames().collect::<Vec<_>>(), frames());
        assert!(Chunk::default().read(&mut &bytes[..bytes.len() - 1]).is_err());
    }
}
