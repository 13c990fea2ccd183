//! A private copy of a watched file, which cannot change while it is read. Of text, it has only the whole lines.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use pvtherm_model::fleet::Source;
use tempfile::NamedTempFile;
use xxhash_rust::xxh3::Xxh3Default;

use crate::bytes::limit::{Limited, Limits};
use crate::bytes::open::texts;
use crate::bytes::text::{Chunks, decoded, peek};
use crate::formats::detect::{Format, format_of};
use crate::{Content, Input, ReadError};

const BLOCK_BYTES: usize = 256 << 10;

pub(super) struct Copy {
    file: NamedTempFile,
    pub has_lines: bool,
    /// Whether no unfinished last line was left out.
    pub is_whole: bool,
    pub bytes: usize,
    pub lines: i64,
}

/// How a text ends.
#[derive(Default)]
struct Ending {
    lines: i64,
    whole_lines_bytes: usize,
    last: u8,
}

fn ending_of(text: impl Read) -> io::Result<Ending> {
    let mut reader = BufReader::with_capacity(BLOCK_BYTES, text);
    let mut ending = Ending::default();
    let mut offset = 0;
    while let block @ [.., last] = reader.fill_buf()? {
        for at in memchr::memchr2_iter(b'\n', b'\r', block) {
            let before = at.checked_sub(1).map_or(ending.last, |before| block[before]);
            ending.lines += i64::from([before, block[at]] != *b"\r\n");
            ending.whole_lines_bytes = offset + at + 1;
        }
        ending.last = *last;
        let length = block.len();
        offset += length;
        reader.consume(length);
    }
    Ok(ending)
}

impl Copy {
    /// With `has_rested`, a last line without an end counts as whole.
    pub fn of(path: &Path, source: &Source, limits: Limits, has_rested: bool) -> Result<Self, ReadError> {
        let (mark, mut stream) = peek(Box::new(File::open(path)?), 4)?;
        let is_packed = [&b"\x1f\x8b"[..], b"PK", b"PAR1"].iter().any(|packed| mark.starts_with(packed));
        let has_lines = !is_packed && {
            let input = Input::file(path);
            let text = texts(&input, source.encoding.as_deref(), limits)?.swap_remove(0);
            format_of(&text, &Chunks::new((text.open)()?).next().transpose()?.unwrap_or_default())
                != Format::JsonDocument
        };
        if has_lines {
            stream = decoded(stream, None)?;
        }
        let mut file = NamedTempFile::new()?;
        let bytes = io::copy(&mut Limited { inner: stream, left: limits.streamed }, &mut file)? as usize;
        file.rewind()?;
        let ending = ending_of(&mut file)?;
        let is_whole = !has_lines || ending.whole_lines_bytes == bytes || has_rested || ending.last == b'}';
        let bytes = if is_whole { bytes } else { ending.whole_lines_bytes };
        file.as_file().set_len(bytes as u64)?;
        Ok(Self { file, has_lines, is_whole, bytes, lines: ending.lines })
    }

    /// The digest of each of its starts with these lengths, which must rise and lie within it.
    pub fn digests(&self, lengths: impl Iterator<Item = usize>) -> io::Result<Vec<(usize, u64)>> {
        let mut file = self.file.reopen()?;
        let mut hasher = Xxh3Default::new();
        let mut block = vec![0; BLOCK_BYTES];
        let mut done = 0;
        let digest = |length: usize| {
            while done < length {
                let part = &mut block[..BLOCK_BYTES.min(length - done)];
                file.read_exact(part)?;
                hasher.update(part);
                done += part.len();
            }
            Ok((length, hasher.digest()))
        };
        lengths.map(digest).collect()
    }

    pub fn as_input(&self, name: &str) -> Input {
        Input { name: name.to_owned(), content: Content::File(self.file.path().to_owned()) }
    }
}
