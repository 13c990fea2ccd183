//! Text in any usual encoding and with any line ends, cut into chunks of whole lines.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;
use wide::u8x16;

/// The size of a chunk, and so the longest line.
pub(crate) const CHUNK_BYTES: usize = 1 << 20;
pub(crate) const MOST_COLUMNS: usize = 10_000;
/// A quoted cell may hold this many line breaks. Beyond that, its quote is taken for a stray one.
pub(crate) const MOST_LINES_IN_A_CELL: usize = 8;

pub(crate) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// UTF-8 where the bytes are valid as that, and elsewhere Windows-1252, which every byte is valid in.
pub(crate) fn lossless(bytes: &[u8]) -> Cow<'_, str> {
    let mixed = |part: std::str::Utf8Chunk<'_>| {
        part.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(part.invalid()).0
    };
    std::str::from_utf8(bytes).map_or_else(|_| bytes.utf8_chunks().map(mixed).collect(), Cow::Borrowed)
}

/// A bit for each of the first 64 bytes of `text` that is `wanted`. For marks a few bytes apart, it beats a search.
#[inline(always)]
pub(crate) fn places_of(wanted: u8, text: &[u8]) -> u64 {
    let block = text.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [!wanted; 64];
        padded[..text.len()].copy_from_slice(text);
        padded
    });
    let equal = |lanes: &[u8; 16]| u64::from(u8x16::from(*lanes).simd_eq(u8x16::splat(wanted)).to_bitmask());
    block.as_chunks().0.iter().rfold(0, |places, lanes| places << 16 | equal(lanes))
}

/// The first bytes of a stream, and the stream as it was.
pub(crate) fn peek(mut stream: Stream<'_>, bytes: usize) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut head = Vec::new();
    stream.by_ref().take(bytes as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// Transcodes UTF-16 and a configured code page to UTF-8, and drops a byte-order mark. Other bytes pass as they are.
pub(crate) fn decoded<'a>(stream: Stream<'a>, configured: Option<&'static Encoding>) -> io::Result<Stream<'a>> {
    let (head, stream) = peek(stream, 256)?;
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count() > head.len() / 4;
    let unmarked = match (zeros(0), zeros(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => configured,
    };
    if unmarked.is_none() && Encoding::for_bom(&head).is_none() {
        return Ok(stream);
    }
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(builder.encoding(unmarked).bom_override(true).utf8_passthru(true).strip_bom(true).build(stream)))
}

/// A whole small file, such as a fleet file, with `\n` line ends and composed accents.
pub fn decode_text(bytes: &[u8]) -> io::Result<String> {
    let mut text = Vec::new();
    decoded(Box::new(bytes), None)?.read_to_end(&mut text)?;
    Ok(lossless(&text).replace("\r\n", "\n").replace('\r', "\n").nfc().collect())
}

/// Whether [`decode_text`] has to take some of the bytes for Windows-1252, as they are neither UTF-8 nor UTF-16.
pub fn is_guessed_encoding(bytes: &[u8]) -> bool {
    let mut text = Vec::new();
    decoded(Box::new(bytes), None).and_then(|mut stream| stream.read_to_end(&mut text)).is_ok()
        && str::from_utf8(&text).is_err()
}

/// Whole lines that end in `\n` or `\r\n`; only the input's last may have no end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    pub bytes: Vec<u8>,
    pub first_line: i64,
    /// The bytes are only the start of one line that is longer than a chunk.
    pub is_overlong: bool,
}

impl Chunk {
    pub fn lines(&self) -> impl Iterator<Item = (i64, &[u8])> + Clone {
        let mut start = 0;
        let lines = memchr::memchr_iter(b'\n', &self.bytes)
            .chain([self.bytes.len()])
            .map(move |end| self.bytes[std::mem::replace(&mut start, end + 1)..end].trim_ascii());
        (self.first_line..).zip(lines).filter(|(_, line)| !line.is_empty() && *line != b"\x1a")
    }
}

pub(crate) struct Chunks<'a> {
    stream: Stream<'a>,
    carried: Vec<u8>,
    line: i64,
    is_done: bool,
}

impl<'a> Chunks<'a> {
    pub fn new(stream: Stream<'a>) -> Self {
        Self { stream, carried: Vec::new(), line: 1, is_done: false }
    }

    pub fn is_done(&self) -> bool {
        self.is_done && self.carried.is_empty()
    }

    fn fill(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.carried);
        let room = CHUNK_BYTES.saturating_sub(bytes.len()).max(2);
        if self.line > 1 {
            bytes.reserve(room);
        }
        self.is_done = self.stream.by_ref().take(room as u64).read_to_end(&mut bytes)? < room;
        // A `\r` at the very end may be the first half of a `\r\n`.
        let settled = bytes.len().saturating_sub(usize::from(!self.is_done));
        let is_lone = |at: &usize| bytes.get(at + 1) != Some(&b'\n');
        let lone: Vec<usize> = memchr::memchr_iter(b'\r', &bytes[..settled]).filter(is_lone).collect();
        for at in lone {
            bytes[at] = b'\n';
        }
        Ok(bytes)
    }

    fn read(&mut self) -> io::Result<Chunk> {
        let mut bytes = self.fill()?;
        let first_line = self.line;
        if !self.is_done {
            let Some(cut) = cut_point(&bytes) else { return self.skip_line(bytes) };
            self.carried = bytes.split_off(cut);
        }
        self.line += memchr::memchr_iter(b'\n', &bytes).count() as i64;
        Ok(Chunk { bytes, first_line, is_overlong: false })
    }

    fn skip_line(&mut self, start: Vec<u8>) -> io::Result<Chunk> {
        self.carried = start[start.len() - 1..].to_vec();
        while !self.is_done {
            let mut more = self.fill()?;
            let end = memchr::memchr(b'\n', &more);
            self.carried = more.split_off(end.map_or(more.len() - usize::from(!self.is_done), |end| end + 1));
            if end.is_some() {
                break;
            }
        }
        self.line += 1;
        Ok(Chunk { bytes: start, first_line: self.line - 1, is_overlong: true })
    }
}

/// The end of the last line that no quoted cell can reach across.
fn cut_point(bytes: &[u8]) -> Option<usize> {
    let ends: Vec<usize> = memchr::memrchr_iter(b'\n', bytes).take(8 * MOST_LINES_IN_A_CELL).map(|at| at + 1).collect();
    let is_balanced = |pair: &[usize]| memchr::memchr_iter(b'"', &bytes[pair[1]..pair[0]]).count().is_multiple_of(2);
    let calm = ends.windows(MOST_LINES_IN_A_CELL + 1).find(|lines| lines.windows(2).all(is_balanced));
    calm.map(|lines| lines[0]).or(ends.first().copied())
}

impl Iterator for Chunks<'_> {
    type Item = io::Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_done() {
            return None;
        }
        let chunk = self.read();
        if chunk.is_err() {
            self.is_done = true;
            self.carried = Vec::new();
        }
        Some(chunk)
    }
}
