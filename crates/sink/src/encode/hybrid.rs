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
    let mut levels = Vec::new();
    let values = present.count_set_bits();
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
    if let Some(lengths) = run_lengths(keys, 1 + keys.len() / 32) {
        let mut start = 0;
        return lengths.into_iter().for_each(|length| {
            put_run(page, keys[start], length, width);
            start += length;
        });
    }
    put_packed_header(page, keys.len());
    let (groups, rest) = keys.as_chunks::<8>();
    let last = (!rest.is_empty()).then(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
    for group in groups.iter().chain(&last) {
        let pack = |half: &[u16]| u128::from(half.iter().rfold(0, |packed, &key| packed << width | u64::from(key)));
        // Writing all 16 bytes and cutting back is quicker than a copy of unknown length.
        page.extend((pack(&group[..4]) | pack(&group[4..]) << (4 * width)).to_le_bytes());
        page.truncate(page.len() - 16 + width);
    }
}

/// `None` if there are more than `most` runs.
fn run_lengths(mut keys: &[u16], most: usize) -> Option<Vec<usize>> {
    let mut lengths = Vec::new();
    while let Some(&key) = keys.first() {
        (lengths.len() < most).then_some(())?;
        let skipped = 16 * keys.as_chunks::<16>().0.iter().take_while(|block| **block == [key; 16]).count();
        let length = skipped + keys[skipped..].iter().take_while(|next| **next == key).count();
        lengths.push(length);
        keys = &keys[length..];
    }
    Some(lengths)
}
