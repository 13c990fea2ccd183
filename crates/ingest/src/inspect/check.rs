//! A dry run over one file, and what looks wrong about its mapping.

use std::collections::BTreeMap;

use pvtherm_model::fleet::{ChannelMapping, Source};
use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, units};

use super::guess;
use super::second_column::SecondColumn;
use super::survey::Survey;
use crate::bytes::limit::Limits;
use crate::bytes::open::{OpenText, chosen_by, texts};
use crate::cells::mapping::Mapping;
use crate::formats::detect::{Format, format_of};
use crate::formats::table::header::Layout;
use crate::formats::table::preview::{PREVIEW_ROWS, Previews};
use crate::{Context, Input, Parsed, ReadError, read_all};

/// The processor gives no results for a mean that is longer than any local day.
const LONGEST_MEAN: i64 = 25 * HOUR;

pub struct Check {
    pub parsed: Parsed,
    /// Always false, as the whole input is read.
    pub is_partial: bool,
}

/// Holds the whole input in memory. The warnings are in `parsed.warnings`.
pub fn check(input: &Input, source: &Source, context: &Context<'_>) -> Result<Check, ReadError> {
    let mut parsed = read_all(input, source, context, u64::MAX)?;
    parsed.warnings.extend(mapping_warnings(input, source));
    parsed.warnings.extend(Survey::of(&parsed.readings).warnings(context.fleet, source));
    Ok(Check { parsed, is_partial: false })
}

/// What looks wrong about a source, by itself and beside the header of `input`.
pub fn mapping_warnings(input: &Input, source: &Source) -> Vec<String> {
    mapping_warnings_of_all(input, &[source]).swap_remove(0)
}

/// The same for each of `sources`, with one look at the input.
pub fn mapping_warnings_of_all(input: &Input, sources: &[&Source]) -> Vec<Vec<String>> {
    // Batches would otherwise be spelled out for a whole chunk.
    let top = input.first_rows(PREVIEW_ROWS);
    let mut by_encoding: BTreeMap<Option<&str>, Vec<usize>> = BTreeMap::new();
    for (number, source) in sources.iter().enumerate() {
        by_encoding.entry(source.encoding.as_deref()).or_default().push(number);
    }
    let mut warnings = vec![Vec::new(); sources.len()];
    for (encoding, numbers) in by_encoding {
        let texts = texts(top.as_ref().unwrap_or(input), encoding, Limits::NONE).unwrap_or_default();
        let mut by_first_sheet: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for number in numbers {
            if let Some(&sheet) = chosen_by(sources[number], &texts).unwrap_or_default().first() {
                by_first_sheet.entry(sheet).or_default().push(number);
            }
        }
        for (sheet, numbers) in by_first_sheet {
            let open = OpenText::new(&texts[sheet]).ok();
            let Some(open) = open.filter(|open| format_of(open.text, &open.head) == Format::Table) else { continue };
            let previews = Previews::new(&open.head, open.text.is_transcoded);
            for number in numbers {
                let mapping = Mapping::new(sources[number]);
                let Ok(layout) = previews.layout(&mapping) else { continue };
                let preview = previews.detect(Some(layout.header.delimiter), |_| 0);
                let rows: Vec<&[String]> =
                    preview.rows.iter().filter(|row| row.0 >= layout.header.first_line).map(|row| &row.1[..]).collect();
                warnings[number].extend(unit_warnings(&mapping, &layout));
                warnings[number].extend(second_column_warnings(&mapping, &layout, &rows));
            }
        }
    }
    warnings.iter_mut().zip(sources).for_each(|(warnings, source)| warnings.extend(source_warnings(source)));
    warnings
}

fn source_warnings(source: &Source) -> Vec<String> {
    let mut warnings = Vec::new();
    for mapping in &source.channels {
        if matches!(mapping.channel, Channel::Power | Channel::EnergyTotal)
            && mapping.columns.len() > 1
            && mapping.combine.is_none()
        {
            warnings.push(format!(
                "{} is the median of {} columns; for several inverters set combine = \"sum\", and for several meters of the same power combine = \"median\"",
                mapping.channel.name(),
                mapping.columns.len()
            ));
        }
    }
    if i64::from(source.interval) * 1000 > LONGEST_MEAN
        && source.channels.iter().any(|mapping| mapping.channel != Channel::Aod550)
    {
        warnings
            .push("means over more than a day are stored, but give no results; send a shorter `interval`".to_owned());
    }
    warnings
}

fn unit_warning(mapping: &ChannelMapping, stated: &str, interval: i64) -> Option<String> {
    let name = mapping.channel.name();
    let is_as_stated =
        units::conversion(mapping.channel, stated, interval).is_ok_and(|conversion| conversion == mapping.conversion);
    let more = match units::recognise_amount(mapping.channel, stated) {
        Some(_) if mapping.channel == Channel::Power => {
            " with the `interval`, or map a rising counter to `energy_total`"
        }
        Some(_) if interval == 0 => ", and give `time` a `label` and an `interval`",
        _ => "",
    };
    (!is_as_stated && mapping.scale == 1.0 && mapping.unit_column.is_none() && !mapping.converts_after_combining()).then(|| format!("the header gives {name} in {stated}, but the source does not; if the header is right, set unit = {stated:?}{more}"))
}

fn unit_warnings(mapping: &Mapping<'_>, layout: &Layout) -> Vec<String> {
    let interval = i64::from(mapping.source.interval) * 1000;
    let mut warnings = Vec::new();
    for (channel, slots) in &mapping.channels {
        let Some(column) = slots.clone().next().and_then(|slot| layout.columns[slot]) else { continue };
        let cells = layout.header.rows.iter().filter_map(|row| row.get(column).map(String::as_str));
        warnings.extend(guess::unit(channel.channel, cells).and_then(|stated| unit_warning(channel, stated, interval)));
    }
    warnings
}

fn second_column_warnings(mapping: &Mapping<'_>, layout: &Layout, rows: &[&[String]]) -> Vec<String> {
    let Some(names) = layout.header.rows.first() else { return Vec::new() };
    let plain = mapping.channels.iter().filter(|(channel, _)| channel.is_plain() && channel.scale == 1.0);
    let warning = |(channel, slots): &(&ChannelMapping, std::ops::Range<usize>)| {
        let second = SecondColumn::of(channel.channel, layout.columns[slots.clone().next()?]?, names, rows)?;
        Some(format!(
            "column {name:?} seems to give each row's {} for {}; if so, set {} = {name:?}",
            second.what,
            channel.channel.name(),
            second.key,
            name = names[second.column]
        ))
    };
    plain.filter_map(warning).collect()
}
