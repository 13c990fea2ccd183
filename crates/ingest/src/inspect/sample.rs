//! A file's first rows as a table, whatever its format.

use std::collections::BTreeSet;

use pvtherm_model::{Channel, Fleet};

use super::guess;
use crate::bytes::limit::Limits;
use crate::bytes::open::{texts, whole};
use crate::bytes::text::{Chunks, lossless};
use crate::cells::aeronet;
use crate::formats::detect::{Format, format_of};
use crate::formats::table::cells::Rows;
use crate::formats::table::preview::{Preview, Previews, is_data};
use crate::formats::weather::Recognised;
use crate::formats::weather::export::Export;
use crate::formats::{json, line_protocol};
use crate::{Input, ReadError};

/// Enough for some days at a usual step. Of a table, no more than the first MiB is read.
const MOST_ROWS: usize = 20_000;
/// Keyed rows can each bring new keys.
const MOST_KEYS: usize = 500;
/// A metadata block can have a few rows that look like measurements. The table has at least this many in a row.
const RUN_OF_DATA: usize = 8;

#[derive(Default)]
pub(super) struct Sample {
    /// Header rows, with the names' row first.
    pub header: Vec<Vec<String>>,
    pub rows: Vec<Vec<String>>,
    /// If it is a table.
    pub delimiter: Option<u8>,
    pub is_aeronet: bool,
    /// If it is a weather service's file.
    pub export: Option<Export>,
}

pub(super) fn toml_text(text: &str) -> String {
    serde_json::Value::from(text).to_string() // JSON's escapes are TOML's too.
}

impl Sample {
    pub fn read(input: &Input, fleet: &Fleet) -> Result<Self, ReadError> {
        Self::read_top(input, fleet, MOST_ROWS)
    }

    pub fn read_top(input: &Input, fleet: &Fleet, most_rows: usize) -> Result<Self, ReadError> {
        for text in texts(input, fleet.canonical.encoding.as_deref(), Limits::NONE)? {
            let head = Chunks::new((text.open)()?).next().transpose()?.unwrap_or_default();
            let mut sample = Self { is_aeronet: aeronet::is_aeronet(&head.bytes), ..Self::default() };
            let format = format_of(&text, &head);
            sample.export = Recognised::of(&text, &head, format, u64::MAX)?.map(Recognised::into_export);
            match format {
                Format::Table => {
                    let delimiter = Previews::new(&head, text.is_transcoded).detect(None, |_| 0).delimiter;
                    sample.delimiter = Some(delimiter);
                    sample.take_table(Preview::of_rows(&head, delimiter, most_rows));
                }
                Format::LineProtocol => {
                    for (_, line) in head.lines().take(most_rows) {
                        sample.take_keyed(|set| line_protocol::parse(&lossless(line), set).unwrap_or_default());
                    }
                }
                Format::JsonLines if !head.is_overlong => sample.take_json(&lossless(&head.bytes), most_rows),
                Format::JsonLines | Format::JsonDocument => {
                    sample.take_json(&lossless(&whole((text.open)()?, u64::MAX)?), most_rows)
                }
            }
            if !sample.rows.is_empty() || sample.export.is_some() {
                return Ok(sample);
            }
        }
        Err(ReadError::Unreadable("it has no rows of measurements".to_owned()))
    }

    fn take_table(&mut self, preview: Preview) {
        let width = preview.usual_width();
        let rows: Vec<Vec<String>> = preview.rows.into_iter().map(|row| row.1).collect();
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
        let is_measured =
            |row: &Vec<String>| is_data(row) && (3 * filled(row) > width || row.len() == width) && row[0] != "TOA5";
        let starts_table =
            |at: &usize| rows[*at].len() + 1 >= width && rows[*at..].iter().take(RUN_OF_DATA).all(is_measured);
        let first_measured = || rows.iter().position(is_measured);
        let data = (0..rows.len()).find(starts_table).or_else(first_measured).unwrap_or(rows.len());
        let clues = |row: &Vec<String>| {
            row.iter().filter(|cell| Channel::ALL.iter().any(|channel| guess::likeness(*channel, cell) > 0)).count()
        };
        let distinct = |row: &Vec<String>| row.iter().collect::<BTreeSet<_>>().len();
        self.header = rows[..data].iter().filter(|row| !is_measured(row)).cloned().collect();
        self.rows = rows[data..].iter().filter(|row| is_data(row)).cloned().collect();
        let merit = |row: &Vec<String>| (row.len().abs_diff(width) <= 1, clues(row) > 0, distinct(row), clues(row));
        if let Some(names) = (0..self.header.len()).rev().max_by_key(|&at| merit(&self.header[at])) {
            self.header.swap(0, names);
        }
        // The rows of a metadata block say nothing of the table's columns.
        let named_width = self.width();
        self.header.retain(|row| row.len().abs_diff(named_width) <= 1);
    }

    fn take_json(&mut self, text: &str, most_rows: usize) {
        json::for_each_row(text, None, &mut |cells| {
            self.take_keyed(|set| cells.iter().for_each(|(key, value)| set(key, value)));
            self.rows.len() < most_rows
        });
    }

    /// Each distinct pair of cells in two columns, in the whole of a table and in the first rows of any other input.
    pub fn distinct_pairs(&self, input: &Input, columns: [Option<usize>; 2]) -> BTreeSet<[String; 2]> {
        let of_row =
            |row: &Vec<String>| columns.map(|column| column.map_or("", |column| Self::cell(row, column)).to_owned());
        let mut pairs: BTreeSet<[String; 2]> = self.rows.iter().map(of_row).collect();
        let Some(delimiter) = self.delimiter.filter(|_| columns != [None; 2]) else { return pairs };
        let texts = texts(input, None, Limits::NONE).unwrap_or_default();
        let stream = texts.first().and_then(|text| (text.open)().ok());
        for chunk in stream.into_iter().flat_map(Chunks::new).skip(1).flatten() {
            let mut rows = Rows::new(&chunk, delimiter);
            while rows.advance() {
                let pair = columns
                    .map(|column| column.map_or(String::new(), |column| lossless(rows.cell(column)).into_owned()));
                let is_header =
                    columns.iter().flatten().any(|column| pair.iter().any(|cell| cell == self.name(*column)));
                if rows.len() == self.width() && !is_header {
                    pairs.insert(pair);
                }
            }
        }
        pairs
    }

    fn take_keyed(&mut self, read: impl FnOnce(&mut dyn FnMut(&str, &str))) {
        self.header.resize(1, Vec::new());
        let names = &mut self.header[0];
        let mut row = Vec::new();
        read(&mut |key, value| {
            let known = names.iter().position(|name| name == key);
            if known.is_none() && names.len() >= MOST_KEYS {
                return;
            }
            let column = known.unwrap_or_else(|| {
                names.push(key.to_owned());
                names.len() - 1
            });
            row.resize(row.len().max(column + 1), String::new());
            row[column] = value.to_owned();
        });
        self.rows.push(row);
    }

    pub fn width(&self) -> usize {
        self.header.first().or(self.rows.first()).map_or(0, Vec::len)
    }

    pub fn name(&self, column: usize) -> &str {
        self.header.first().and_then(|names| names.get(column)).map_or("", |name| name.trim_start_matches('#'))
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(column).map(String::as_str)).filter(|cell| !cell.is_empty())
    }

    /// The column's name, or its position where the name is missing or not unique.
    pub fn reference(&self, column: usize) -> String {
        let is_unique = (0..self.width()).filter(|&other| self.name(other) == self.name(column)).count() == 1;
        if is_unique && !self.name(column).is_empty() { toml_text(self.name(column)) } else { (column + 1).to_string() }
    }

    pub fn find(&self, names: &[&str]) -> Option<usize> {
        (0..self.width()).find(|&column| names.iter().any(|name| self.name(column).eq_ignore_ascii_case(name)))
    }

    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.cells(column).filter(|cell| test(cell)).count() > self.cells(column).count()
    }

    pub fn cell(row: &[String], column: usize) -> &str {
        row.get(column).map_or("", String::as_str)
    }

    pub fn distinct(&self, column: usize) -> BTreeSet<&str> {
        self.cells(column).collect()
    }
}
