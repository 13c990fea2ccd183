//! Parquet's hybrid of runs and bit-packed groups of eight, which holds dictionary keys and tells nulls from values.

use arrow_buffer::BooleanBuffer;

fn put_varint(page: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        page.push(number as u8 | 0x80);
        number >>= 7;
    }
    page.push(number as u8);
}

fn put_run(page: &mut Vec<u8>, value: u16, length: usize, width: usize) {
    put_varint(page, length << 1);
    page.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
}

fn put_packed_header(page: &mut Vec<u8>, values: usize) {
    put_varint(page, values.div_ceil(8) << 1 | 1);
}

/// Definition levels of a flat column, behind their length. They are packed just as Arrow packs validity.
pub fn put_levels(page: &mut Vec<u8>, present: &BooleanBuffer) {
    let (mut levels, values) = (Vec::new(), present.count_set_bits());
    if values == 0 || values == present.len() {
        put_run(&mut levels, u16::from(values > 0), present.len(), 1);
    } else {
        put_packed_header(&mut levels, present.len());
        levels.extend_from_slice(&present.sliced()[..present.len().div_ceil(8)]);
    }
    page.extend((levels.len() as u32).to_le_bytes());
    page.append(&mut levels);
}

/// Keys into a dictionary of so many entries, behind their width in bits.
pub fn put_keys(page: &mut Vec<u8>, keys: &[u16], entries: usize) {
    let width = entries.max(2).next_power_of_two().ilog2() as usize;
    page.push(width as u8);
    let changes = keys.iter().zip(keys.iter().skip(1)).filter(|(key, next)| key != next).count();
    if changes <= keys.len() / 32 {
        return keys.chunk_by(|key, next| key == next).for_each(|run| put_run(page, run[0], run.len(), width));
    }
    put_packed_header(page, keys.len());
    for group in keys.chunks(8) {
        let packed = group.iter().rfold(0, |packed, &key| packed << width | u128::from(key));
        // Writing all 16 bytes and cutting back is quicker than a copy of unknown length.
        page.extend(packed.to_le_bytes());
        page.truncate(page.len() - 16 + width);
    }
}
