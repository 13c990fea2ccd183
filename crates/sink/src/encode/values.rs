//! A column's values, nulls aside: as keys into its dictionary or in the plain encoding, with their least and most.

use std::ops::Range;

use arrow_array::StringArray;
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use foldhash::HashMap;
use parquet::basic::{Encoding, Type};
use parquet::data_type::ByteArray;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::hybrid;

pub(super) const ROWS_A_PAGE: usize = 16 * 1024;

/// Pages after the one that fills the dictionary are plain.
const MOST_ENTRIES: usize = 16 * 1024;
const MOST_DICTIONARY_BYTES: usize = 256 << 10;
const _: () = assert!(MOST_ENTRIES + ROWS_A_PAGE <= u16::MAX as usize);
/// Longer text would only swell the footer.
const LONGEST_BOUND: usize = 256;

/// Turns a double's bits into an integer that sorts as the double does, and back.
fn sortable(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Parquet's usual order takes both zeros as equal, and so wants a zero at either end to let the other one in.
fn double_bounds(ends: [i64; 2]) -> [f64; 2] {
    let [least, most] = ends.map(|end| f64::from_bits(sortable(end) as u64));
    [if least == 0.0 { -0.0 } else { least }, if most == 0.0 { 0.0 } else { most }]
}

fn widened(bounds: (i64, i64), kind: Type, numbers: &[i64]) -> (i64, i64) {
    let widen = |(least, most): (i64, i64), number: i64| (least.min(number), most.max(number));
    match kind {
        Type::DOUBLE => numbers.iter().copied().map(sortable).fold(bounds, widen),
        _ => numbers.iter().copied().fold(bounds, widen),
    }
}

/// Keys in the order that their numbers were met.
#[derive(Default)]
struct NumberKeys {
    numbers: Vec<i64>,
    keys: HashMap<i64, u16>,
    /// The key last seen with each short hash. It is nearly always the right one, at a third of the map's cost.
    guesses: Vec<u16>,
}

impl NumberKeys {
    const HASH_BITS: u32 = 13;

    fn look_up(&mut self, numbers: &[i64], keys: &mut Vec<u16>) {
        self.guesses.resize(1 << Self::HASH_BITS, 0);
        let guesses = &mut self.guesses[..1 << Self::HASH_BITS];
        keys.extend(numbers.iter().map(|&number| {
            let hash = number.cast_unsigned().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - Self::HASH_BITS);
            let guess = &mut guesses[hash as usize];
            if self.numbers.get(usize::from(*guess)) != Some(&number) {
                *guess = Self::key(number, &mut self.keys, &mut self.numbers);
            }
            *guess
        }));
    }

    #[inline(never)]
    fn key(number: i64, keys: &mut HashMap<i64, u16>, numbers: &mut Vec<i64>) -> u16 {
        *keys.entry(number).or_insert_with(|| {
            numbers.push(number);
            numbers.len() as u16 - 1
        })
    }
}

pub struct Values {
    kind: Type,
    uses_dictionary: bool,
    /// The dictionary's entries, in the plain encoding.
    dictionary: Vec<u8>,
    number_keys: NumberKeys,
    text_keys: HashMap<String, u16>,
    /// The open page is in one of these three.
    keys: Vec<u16>,
    plain: Vec<u8>,
    booleans: BooleanBufferBuilder,
    number_bounds: (i64, i64),
    text_bounds: Option<(String, String)>,
}

impl Values {
    pub fn new(kind: Type, uses_dictionary: bool) -> Self {
        let (dictionary, number_keys, text_keys, keys, plain, text_bounds) = Default::default();
        let booleans = BooleanBufferBuilder::new(0);
        let number_bounds = (i64::MAX, i64::MIN);
        Self {
            kind,
            uses_dictionary,
            dictionary,
            number_keys,
            text_keys,
            keys,
            plain,
            booleans,
            number_bounds,
            text_bounds,
        }
    }

    pub fn entries(&self) -> usize {
        self.number_keys.numbers.len() + self.text_keys.len()
    }

    pub fn dictionary(&self) -> &[u8] {
        &self.dictionary
    }

    pub fn bytes(&self) -> usize {
        self.plain.len() + if self.uses_dictionary { self.dictionary.len() } else { 0 }
    }

    /// Takes integers, dates, instants, or the bits of doubles.
    pub fn push_numbers(&mut self, numbers: &[i64]) {
        let (new, bytes) = if self.uses_dictionary {
            let known = self.number_keys.numbers.len();
            self.number_keys.look_up(numbers, &mut self.keys);
            (&self.number_keys.numbers[known..], &mut self.dictionary)
        } else {
            (numbers, &mut self.plain)
        };
        match self.kind {
            Type::INT32 => bytes.extend(new.iter().flat_map(|&number| (number as i32).to_le_bytes())),
            _ => bytes.extend(new.iter().flat_map(|number| number.to_le_bytes())),
        }
        self.number_bounds = widened(self.number_bounds, self.kind, new);
    }

    pub fn push_number_run(&mut self, number: i64, length: usize) {
        if !self.uses_dictionary {
            return self.push_numbers(&vec![number; length]);
        }
        self.push_numbers(&[number]);
        let key = self.keys[self.keys.len() - 1];
        self.keys.extend(std::iter::repeat_n(key, length - 1));
    }

    pub fn push_booleans(&mut self, booleans: &BooleanBuffer) {
        self.booleans.append_buffer(booleans);
        let trues = booleans.count_set_bits();
        let ends = [trues == booleans.len(), trues > 0].map(i64::from);
        self.number_bounds = widened(self.number_bounds, self.kind, &ends);
    }

    /// Halves the rows until they hold one text, which can be seen without comparing them one by one.
    pub fn push_texts(&mut self, texts: &StringArray, rows: Range<usize>) {
        let text = texts.value(rows.start);
        let offsets = &texts.value_offsets()[rows.start..=rows.end];
        let bytes = &texts.value_data()[offsets[0] as usize..offsets[rows.len()] as usize];
        let is_one_run = bytes[text.len()..] == bytes[..bytes.len() - text.len()]
            && offsets.windows(2).fold(true, |is_even, ends| is_even & (ends[1] - ends[0] == text.len() as i32));
        if is_one_run {
            return self.push_text_run(text, rows.len());
        }
        let middle = rows.start.midpoint(rows.end);
        self.push_texts(texts, rows.start..middle);
        self.push_texts(texts, middle..rows.end);
    }

    pub fn push_text_run(&mut self, text: &str, length: usize) {
        if let Some(&key) = self.text_keys.get(text).filter(|_| self.uses_dictionary) {
            return self.keys.extend(std::iter::repeat_n(key, length));
        }
        let (least, most) = self.text_bounds.get_or_insert_with(|| (text.to_owned(), text.to_owned()));
        if text < least.as_str() {
            text.clone_into(least);
        } else if text > most.as_str() {
            text.clone_into(most);
        }
        let encoded = [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
        if !self.uses_dictionary {
            return (0..length).for_each(|_| self.plain.extend_from_slice(&encoded));
        }
        let key = self.text_keys.len() as u16;
        self.text_keys.insert(text.to_owned(), key);
        self.dictionary.extend(encoded);
        self.keys.extend(std::iter::repeat_n(key, length));
    }

    /// Moves the open page's values to the end of `page`.
    pub fn take_page(&mut self, page: &mut Vec<u8>) -> Encoding {
        if !self.uses_dictionary {
            page.append(&mut self.plain);
            page.extend_from_slice(self.booleans.as_slice());
            self.booleans.truncate(0);
            return Encoding::PLAIN;
        }
        hybrid::put_keys(page, &self.keys, self.entries());
        self.keys.clear();
        self.uses_dictionary = self.entries() <= MOST_ENTRIES && self.dictionary.len() <= MOST_DICTIONARY_BYTES;
        Encoding::RLE_DICTIONARY
    }

    pub fn statistics(&self, nulls: u64) -> Statistics {
        fn between<T>(bounds: Option<[T; 2]>, nulls: u64) -> ValueStatistics<T> {
            let (least, most) = bounds.map(<(T, T)>::from).unzip();
            ValueStatistics::new(least, most, None, Some(nulls), false)
        }
        let (least, most) = self.number_bounds;
        let numbers = (least <= most).then_some([least, most]);
        match self.kind {
            Type::BOOLEAN => between(numbers.map(|ends| ends.map(|end| end == 1)), nulls).into(),
            Type::INT32 => between(numbers.map(|ends| ends.map(|end| end as i32)), nulls).into(),
            // The tables hold null in place of NaN.
            Type::DOUBLE => between(numbers.map(double_bounds), nulls).with_nan_count(Some(0)).into(),
            Type::BYTE_ARRAY => {
                let short =
                    self.text_bounds.as_ref().filter(|(least, most)| least.len().max(most.len()) <= LONGEST_BOUND);
                between(short.map(|(least, most)| [least, most].map(|end| ByteArray::from(end.as_str()))), nulls).into()
            }
            _ => between(numbers, nulls).with_backwards_compatible_min_max(true).into(),
        }
    }
}
