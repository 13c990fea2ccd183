//! Pieces in compressed form, each behind two words: its bytes, and its words when unpacked.

use std::io;

const ZSTD_LEVEL: i32 = 1;

pub(super) fn pack(piece: &[u64]) -> io::Result<Vec<u64>> {
    let bytes = zstd::bulk::compress(bytemuck::cast_slice(piece), ZSTD_LEVEL)?;
    let mut words = vec![0; 2 + bytes.len().div_ceil(8)];
    words[0] = bytes.len() as u64;
    words[1] = piece.len() as u64;
    bytemuck::cast_slice_mut(&mut words[2..])[..bytes.len()].copy_from_slice(&bytes);
    Ok(words)
}

/// Any number of packed pieces in a row.
pub(super) fn unpack(mut words: &[u64]) -> io::Result<Vec<u64>> {
    let mut pieces = Vec::new();
    while let Some((&[bytes, length], rest)) = words.split_first_chunk() {
        let packed;
        (packed, words) = rest.split_at((bytes as usize).div_ceil(8));
        let start = pieces.len();
        pieces.resize(start + length as usize, 0);
        zstd::bulk::decompress_to_buffer(
            &bytemuck::cast_slice(packed)[..bytes as usize],
            bytemuck::cast_slice_mut(&mut pieces[start..]),
        )?;
    }
    Ok(pieces)
}
