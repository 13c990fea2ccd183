//! An asset list as rows of text. Unlike telemetry, its cells can be long notes of many lines.

use csv::{ReaderBuilder, StringRecord};
use pvtherm_model::config::AssetsConfig;

use crate::Input;
use crate::bytes::limit::Limits;
use crate::bytes::open::{chosen_sheets, texts, whole};
use crate::bytes::text::decode_text;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is among this many rows.
pub(crate) const MOST_TITLE_ROWS: usize = 50;

pub(crate) struct Grid {
    /// The file, and the sheet of a workbook.
    pub origin: String,
    pub delimiter: u8,
    /// Each with the number that a spreadsheet shows for it.
    pub rows: Vec<(usize, StringRecord)>,
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let reader =
        ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // The line breaks within cells so far, which begin no row.
    let mut breaks = 0;
    reader.into_records().flatten().filter_map(move |mut record| {
        let position = record.position()?;
        let blank_lines = text[position.byte() as usize..].bytes().take_while(|byte| *byte == b'\n').count();
        let row = position.line() as usize + blank_lines - breaks;
        breaks += record.as_slice().matches('\n').count();
        record.trim();
        (!record.as_slice().trim_matches('\u{1a}').is_empty()).then_some((row, record))
    })
}

/// The one that cuts the most rows into the same number of cells. Decimal commas cut no header, and so lose by a row.
fn delimiter_of(text: &str) -> u8 {
    let merit = |delimiter: &u8| {
        let widths: Vec<usize> =
            records(text, *delimiter).take(2 * MOST_TITLE_ROWS).map(|(_, row)| row.len()).collect();
        let rows_of = |width: &usize| (widths.iter().filter(|other| *other == width).count(), *width);
        widths.iter().filter(|width| **width > 1).map(rows_of).max()
    };
    DELIMITERS.into_iter().max_by_key(merit).unwrap_or(b',')
}

impl Grid {
    /// One for each sheet that `config` allows.
    pub fn all_of(input: &Input, config: &AssetsConfig) -> Result<Vec<Self>, String> {
        let texts = texts(input, config.encoding.as_deref(), Limits::NONE).map_err(|error| error.to_string())?;
        let mut grids = Vec::new();
        for sheet in chosen_sheets(config.sheet.as_ref(), &texts).map_err(|error| error.to_string())? {
            let sheet = &texts[sheet];
            let text = (sheet.open)().and_then(|stream| decode_text(&whole(stream, u64::MAX)?));
            let text = text.map_err(|error| error.to_string())?;
            let configured =
                config.delimiter.map(|mark| u8::try_from(mark).map_err(|_| "`delimiter` is one ASCII character"));
            let delimiter =
                if sheet.is_transcoded { b',' } else { configured.transpose()?.unwrap_or_else(|| delimiter_of(&text)) };
            grids.push(Self { origin: sheet.origin.clone(), delimiter, rows: records(&text, delimiter).collect() });
        }
        Ok(grids)
    }
}
