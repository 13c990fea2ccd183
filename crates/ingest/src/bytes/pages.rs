//! What the pages of a Parquet file expand to, by their own headers. The reader trusts those, and not the footer.

use std::io::{self, Read};

use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::ChunkReader;

/// The types of Thrift's compact protocol that a page header can hold.
const STOP: u8 = 0;
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const I32: u8 = 5;
const I64: u8 = 6;
const BINARY: u8 = 8;
const STRUCT: u8 = 12;
/// The header, that of its kind of page, and their statistics.
const DEEPEST: usize = 3;
/// The fields of a page header.
const UNCOMPRESSED_SIZE: u64 = 2;
const COMPRESSED_SIZE: u64 = 3;
const DICTIONARY_HEADER: u64 = 7;
/// The first field of each kind's own header.
const VALUE_COUNT: u64 = 1;

#[derive(Default)]
pub(super) struct Pages {
    pub bytes: u64,
    /// No value is longer than this.
    pub largest: u64,
    pub values: u64,
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a page of the Parquet file is damaged")
}

fn byte(input: &mut impl Read) -> io::Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte).map_err(|_| damaged())?;
    Ok(byte[0])
}

fn varint(input: &mut impl Read) -> io::Result<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = byte(input)?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(damaged())
}

/// Passes each integer of a struct to `take`, with the ids of the fields that lead to it. A negative one is huge.
fn read_struct(input: &mut impl Read, path: &mut Vec<u64>, take: &mut impl FnMut(&[u64], u64)) -> io::Result<()> {
    let mut id = 0;
    loop {
        let head = byte(input)?;
        if head == STOP {
            return Ok(());
        }
        id = if head >> 4 == 0 { varint(input)? >> 1 } else { id + u64::from(head >> 4) };
        path.push(id);
        match head & 0x0f {
            TRUE | FALSE => {}
            I32 | I64 => take(path, varint(input)?.rotate_right(1)),
            BINARY => {
                let length = varint(input)?;
                io::copy(&mut input.by_ref().take(length), &mut io::sink())?;
            }
            STRUCT if path.len() < DEEPEST => read_struct(input, path, take)?,
            _ => return Err(damaged()),
        }
        path.pop();
    }
}

impl Pages {
    pub fn add(&mut self, file: &impl ChunkReader, chunk: &ColumnChunkMetaData) -> io::Result<()> {
        let (start, length) = chunk.byte_range();
        let mut input = file.get_read(start).map_err(|_| damaged())?.take(length);
        while input.limit() > 0 {
            let (mut size, mut stored_size, mut values, mut entries) = (0, 0, 0, 0);
            read_struct(&mut input, &mut Vec::new(), &mut |path, number| match path {
                [UNCOMPRESSED_SIZE] => size = number,
                [COMPRESSED_SIZE] => stored_size = number,
                [DICTIONARY_HEADER, VALUE_COUNT] => entries = number,
                [_, VALUE_COUNT] => values = number,
                _ => {}
            })?;
            let size = size.max(stored_size).max(entries.saturating_mul(size_of::<u32>() as u64));
            self.bytes = self.bytes.saturating_add(size);
            self.largest = self.largest.max(size);
            self.values = self.values.saturating_add(values);
            io::copy(&mut input.by_ref().take(stored_size), &mut io::sink())?;
        }
        Ok(())
    }
}
