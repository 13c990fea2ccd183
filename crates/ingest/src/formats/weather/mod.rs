//! Files of weather services, which need no mapping. Their rows are marked as modelled, with the height of their wind.

pub(crate) mod export;
mod json;
mod sections;
pub(crate) mod services;

use std::io;

use pvtherm_model::config::{ColumnRef, Combine, TimeLabel};
use pvtherm_model::fleet::{CANONICAL, ChannelMapping, Source, matches_pattern};
use pvtherm_model::time::{DAY, MINUTE, Zone, timestamp};
use pvtherm_model::{Channel, Plant, units};

use self::export::{Export, Section, Series, Stamps, fixed_zone};
use super::detect::Format;
use super::table::cells::Rows;
use super::table::preview::Preview;
use crate::bytes::open::{Text, whole};
use crate::bytes::text::{Chunk, Chunks, Stream, lossless};
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::RowReader;
use crate::{Context, Parsed, ReadError};

/// The marks of a service are looked for in this many bytes.
const HEAD_BYTES: usize = 16 << 10;
/// A JSON document takes up to this many times its size in memory while it is parsed.
const JSON_GROWTH: u64 = 16;
/// Weather from further away than this (km) is warned of.
const FURTHEST: f64 = 100.0;

/// A recognised file, as a table.
pub(crate) struct Recognised {
    /// At least one, in the file's order.
    sections: Vec<Section>,
    delimiter: u8,
    decimal: u8,
    /// The table, if the file itself is JSON.
    made_text: Option<String>,
}

fn has_any(head: &Chunk, marks: &[&str]) -> bool {
    let start = &head.bytes[..head.bytes.len().min(HEAD_BYTES)];
    marks.iter().any(|mark| memchr::memmem::find(start, mark.as_bytes()).is_some())
}

impl Recognised {
    pub fn of(text: &Text<'_>, head: &Chunk, format: Format, most_bytes: u64) -> Result<Option<Self>, ReadError> {
        if format == Format::Table && has_any(head, &services::MARKS) {
            return Ok(Self::of_table(head, &|| (text.open)())?);
        }
        if matches!(format, Format::JsonDocument | Format::JsonLines) && has_any(head, &json::MARKS) {
            let bytes = whole((text.open)()?, most_bytes / JSON_GROWTH)?;
            let Some(table) = json::as_table(&lossless(&bytes)) else { return Ok(None) };
            let head = Chunks::new(Box::new(table.as_bytes())).next().transpose()?.unwrap_or_default();
            let recognised = Self::of_table(&head, &|| Ok(Box::new(table.as_bytes())))?;
            return Ok(recognised.map(|recognised| Self { made_text: Some(table), ..recognised }));
        }
        Ok(None)
    }

    /// `open` gives the whole text that `head` is the start of.
    fn of_table<'t>(head: &Chunk, open: &dyn Fn() -> io::Result<Stream<'t>>) -> io::Result<Option<Self>> {
        for &delimiter in b",;\t" {
            let (lines, rows): (Vec<i64>, Vec<Vec<String>>) = Preview::with(head, delimiter).rows.into_iter().unzip();
            let has_offset = rows.first().is_some_and(|names| names.iter().any(|name| name == "utc_offset_seconds"));
            let sections = match services::recognise(&rows) {
                Some(export) if export.service != services::OPEN_METEO => {
                    let first_line = lines.get(export.first_row).copied().unwrap_or(i64::MAX);
                    vec![Section { export, first_line, stamps: None }]
                }
                None if !has_offset => continue,
                _ => sections::of_open_meteo(open()?, delimiter)?,
            };
            let Some(first) = sections.first() else { continue };
            let data = rows.iter().skip(lines.partition_point(|line| *line < first.first_line));
            let has_commas = data.flatten().any(|cell| cell.contains(',') && cell.len() < 20);
            let decimal = if has_commas { b',' } else { b'.' };
            return Ok(Some(Self { sections, delimiter, decimal, made_text: None }));
        }
        Ok(None)
    }

    /// Of the first section. The service, the zone and the place are the same in all.
    pub fn into_export(mut self) -> Export {
        self.sections.swap_remove(0).export
    }

    /// `source` with a mapping for one series. Its slots are the stamp, each column, and the two notes on the row.
    fn source_for(
        &self,
        export: &Export,
        series: &Series,
        source: &Source,
        plant: &Plant,
    ) -> Result<Source, ReadError> {
        let slot = |channel: Channel| ColumnRef::Name(channel.name().to_owned());
        let mut mapped = source.clone();
        mapped.channels.clear();
        for column in &series.columns {
            let mut mapping =
                ChannelMapping::plain(column.channel, vec![slot(column.channel); column.places.len()], None);
            mapping.combine = Some(Combine::Sum);
            if let Some(unit) = &column.unit {
                mapping.conversion = units::conversion(column.channel, unit, 0).map_err(ReadError::Unreadable)?;
            }
            mapped.channels.push(mapping);
        }
        let notes = [Channel::Modelled, Channel::WindHeight];
        mapped.channels.extend(notes.map(|note| ChannelMapping::plain(note, vec![slot(note)], None)));
        mapped.canonical_channels = false;
        mapped.plant = Some(plant.id.to_string());
        mapped.plant_column = None;
        mapped.array_column = None;
        mapped.only.clear();
        mapped.long = None;
        mapped.decimal = Some(self.decimal);
        mapped.time_columns = vec![ColumnRef::Name("time".to_owned())];
        mapped.time_format = match export.stamps {
            Stamps::Cells(_, format) => format.map(str::to_owned),
            Stamps::Epw => None,
        };
        mapped.zone = source.zone.clone().or(export.zone.clone()).or_else(|| standard_time(&plant.zone));
        if !(1..=DAY).contains(&export.interval) {
            return Err(ReadError::Unreadable("its rows are more than a day apart".to_owned()));
        }
        (mapped.interval, mapped.to_midpoint) = match series.label {
            TimeLabel::Instant => (0, series.delay),
            TimeLabel::Start => ((export.interval / 1000) as u32, export.interval / 2),
            TimeLabel::Middle => ((export.interval / 1000) as u32, 0),
            TimeLabel::End => ((export.interval / 1000) as u32, -export.interval / 2),
        };
        Ok(mapped)
    }

    fn stamp(export: &Export, rows: &Rows<'_>) -> Vec<u8> {
        match &export.stamps {
            Stamps::Cells(places, _) => places.iter().map(|place| rows.cell(*place)).collect::<Vec<_>>().join(&b' '),
            Stamps::Epw => {
                let [year, month, day, hour, minute] = [0, 1, 2, 3, 4].map(|place| lossless(rows.cell(place)));
                let number = |cell: &str| cell.parse::<i16>().map_or(-1, i64::from);
                // Hourly files write the minute as 0 or as 60.
                let start_minute = (number(&minute) - export.interval / MINUTE).max(0);
                format!("{year}-{month}-{day} {}:{start_minute:02}", number(&hour) - 1).into_bytes()
            }
        }
    }

    fn plant_of<'a>(&self, source: &Source, context: &Context<'a>) -> Result<&'a Plant, ReadError> {
        let plant = match (&source.plant, &context.fleet.plants[..]) {
            (Some(id), _) => context.fleet.plant(id),
            (None, [only]) if source.id.as_str() == CANONICAL => Some(only),
            (None, _) => None,
        };
        let advice = "add a [[source]] with its `files`, and its `plant` or `plants`";
        let unplaced =
            || ReadError::Unreadable(format!("it is weather from {}; {advice}", self.sections[0].export.service));
        plant.map(|plant| &**plant).ok_or_else(unplaced)
    }

    fn distance_warning(&self, plant: &Plant) -> Option<String> {
        const KM_A_DEGREE: f64 = 111.2;
        let ((latitude, longitude), site) = self.sections[0].export.place.zip(plant.site)?;
        let east = ((longitude - site.longitude + 180.0).rem_euclid(360.0) - 180.0) * latitude.to_radians().cos();
        let km = KM_A_DEGREE * east.hypot(latitude - site.latitude);
        (km > FURTHEST)
            .then(|| format!("it is the weather of {latitude}, {longitude}, some {km:.0} km from plant {}", plant.id))
    }

    /// A row gives a reading for each series, or one reject.
    fn read_row(&self, section: &Section, rows: &Rows<'_>, readers: &mut [RowReader<'_>], notes: &[Vec<u8>; 2]) {
        let stamp = Self::stamp(&section.export, rows);
        let time = (self.sections.len() > 1).then(|| sections::stamp_of(&stamp)).flatten();
        for (series, reader) in section.export.series.iter().zip(readers) {
            let mut cells = vec![Some(&stamp[..])];
            for column in &series.columns {
                let is_in_finer = |time| sections::is_in_finer(&self.sections, section, series, column.channel, time);
                let is_read = !time.is_some_and(is_in_finer);
                cells.extend(column.places.iter().map(|place| is_read.then(|| rows.cell(*place))));
            }
            if cells[1..].iter().all(Option::is_none) {
                continue;
            }
            cells.extend(notes.iter().map(|note| Some(&note[..])));
            let rejects = reader.parsed.rejects.len();
            reader.read(rows.line, rows.raw, |slot| cells.get(slot).copied().flatten());
            if reader.parsed.rejects.len() > rejects {
                break;
            }
        }
    }

    pub fn read(
        &self,
        text: &Text<'_>,
        source: &Source,
        context: &Context<'_>,
        emit: Emit<'_>,
    ) -> Result<(), ReadError> {
        let plant = self.plant_of(source, context)?;
        let sources_of = |Section { export, .. }: &Section| {
            export.series.iter().map(|series| self.source_for(export, series, source, plant)).collect()
        };
        let sources: Vec<Vec<Source>> = self.sections.iter().map(sources_of).collect::<Result<_, _>>()?;
        let mappings: Vec<Vec<Mapping<'_>>> =
            sources.iter().map(|all| all.iter().map(Mapping::new).collect()).collect();
        let modelled = u8::from(source.modelled.unwrap_or(true));
        let notes = [modelled.to_string(), self.sections[0].export.wind_height.to_string()].map(String::into_bytes);
        let stream: Stream<'_> = match &self.made_text {
            Some(table) => Box::new(table.as_bytes()),
            None => (text.open)()?,
        };
        // The warning names the plant and tells where it is, so it is only for a sender that may write to it.
        let is_covered = |patterns: &[String]| patterns.iter().any(|each| matches_pattern(each, plant.id.as_str()));
        let mut warning = self.distance_warning(plant).filter(|_| context.allowed.is_none_or(is_covered));
        let mut has_ended = vec![false; self.sections.len()];
        for (number, chunk) in (0..).zip(Chunks::new(stream)) {
            let chunk = chunk?;
            let reader = |mapping| RowReader::new(mapping, context, &text.origin);
            let mut readers: Vec<Vec<_>> = mappings.iter().map(|all| all.iter().map(reader).collect()).collect();
            let mut rows = Rows::new(&chunk, self.delimiter);
            while rows.advance() {
                let Some(at) = self.sections.iter().rposition(|section| section.first_line <= rows.line) else {
                    continue;
                };
                has_ended[at] |= (self.sections[at].export.ends_table)(&lossless(rows.cell(0)));
                if !has_ended[at] {
                    self.read_row(&self.sections[at], &rows, &mut readers[at], &notes);
                } else if rows.cell(0).first().is_some_and(u8::is_ascii_digit) {
                    readers[0][0].parsed.ignored += 1;
                }
            }
            let mut parsed = Parsed::concat(readers.into_iter().flatten().map(RowReader::finish).collect());
            parsed.warnings.extend(warning.take());
            emit(number, chunk.bytes.len(), parsed)?;
        }
        Ok(())
    }
}

/// The zone's offset without summer time.
fn standard_time(zone: &Zone) -> Option<Zone> {
    /// Days since 1970: 1 January and 1 July 2024.
    const SEASONS: [i64; 2] = [19_723, 19_905];
    let offsets = SEASONS.map(|day| zone.rules().to_offset(timestamp(day * DAY)).seconds());
    fixed_zone(offsets.into_iter().min()?.into())
}
