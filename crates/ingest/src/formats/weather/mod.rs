//! Files of weather services, which need no mapping. Their rows are marked as modelled, with the height of their wind.

pub(crate) mod export;
mod json;
pub(crate) mod services;

use std::io;

use pvtherm_model::config::{ColumnRef, Combine, TimeLabel};
use pvtherm_model::fleet::{CANONICAL, ChannelMapping, Source};
use pvtherm_model::time::{DAY, MINUTE, Zone, timestamp};
use pvtherm_model::{Channel, Plant, units};

use self::export::{Export, Series, Stamps, fixed_zone};
use super::detect::Format;
use super::table::cells::Rows;
use super::table::header::Preview;
use crate::bytes::open::{Text, whole};
use crate::bytes::text::{Chunk, Chunks, lossless};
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
    pub export: Export,
    delimiter: u8,
    decimal: u8,
    first_line: i64,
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
            return Ok(Self::of_table(head));
        }
        if matches!(format, Format::JsonDocument | Format::JsonLines) && has_any(head, &json::MARKS) {
            let bytes = whole((text.open)()?, most_bytes / JSON_GROWTH)?;
            let Some(table) = json::as_table(&lossless(&bytes)) else { return Ok(None) };
            let head = Chunks::new(Box::new(table.as_bytes())).next().transpose()?.unwrap_or_default();
            return Ok(Self::of_table(&head).map(|recognised| Self { made_text: Some(table), ..recognised }));
        }
        Ok(None)
    }

    fn of_table(head: &Chunk) -> Option<Self> {
        b",;\t".iter().find_map(|&delimiter| {
            let (lines, rows): (Vec<i64>, Vec<Vec<String>>) = Preview::with(head, delimiter).rows.into_iter().unzip();
            let export = services::recognise(&rows)?;
            let has_commas =
                rows.iter().skip(export.first_row).flatten().any(|cell| cell.contains(',') && cell.len() < 20);
            let decimal = if has_commas { b',' } else { b'.' };
            let first_line = lines.get(export.first_row).copied().unwrap_or(i64::MAX);
            Some(Self { export, delimiter, decimal, first_line, made_text: None })
        })
    }

    /// `source` with a mapping for one series. Its slots are the stamp, each column, and the two notes on the row.
    fn source_for(&self, series: &Series, source: &Source, plant: &Plant) -> Result<Source, ReadError> {
        let export = &self.export;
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
            TimeLabel::Instant => (0, 0),
            TimeLabel::Start => ((export.interval / 1000) as u32, export.interval / 2),
            TimeLabel::Middle => ((export.interval / 1000) as u32, 0),
            TimeLabel::End => ((export.interval / 1000) as u32, -export.interval / 2),
        };
        Ok(mapped)
    }

    fn stamp(&self, rows: &Rows<'_>) -> Vec<u8> {
        match &self.export.stamps {
            Stamps::Cells(places, _) => places.iter().map(|place| rows.cell(*place)).collect::<Vec<_>>().join(&b' '),
            Stamps::Epw => {
                let [year, month, day, hour, minute] = [0, 1, 2, 3, 4].map(|place| lossless(rows.cell(place)));
                let number = |cell: &str| cell.parse::<i16>().map_or(-1, i64::from);
                // Hourly files write the minute as 0 or as 60.
                let start_minute = (number(&minute) - self.export.interval / MINUTE).max(0);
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
        let unplaced = || ReadError::Unreadable(format!("it is weather from {}; {advice}", self.export.service));
        plant.map(|plant| &**plant).ok_or_else(unplaced)
    }

    fn distance_warning(&self, plant: &Plant) -> Option<String> {
        const KM_A_DEGREE: f64 = 111.2;
        let ((latitude, longitude), site) = self.export.place.zip(plant.site)?;
        let east = ((longitude - site.longitude + 180.0).rem_euclid(360.0) - 180.0) * latitude.to_radians().cos();
        let km = KM_A_DEGREE * east.hypot(latitude - site.latitude);
        (km > FURTHEST)
            .then(|| format!("it is the weather of {latitude}, {longitude}, some {km:.0} km from plant {}", plant.id))
    }

    /// A row gives a reading for each series, or one reject.
    fn read_row(&self, rows: &Rows<'_>, readers: &mut [RowReader<'_>], notes: &[Vec<u8>; 2]) {
        let stamp = self.stamp(rows);
        for (series, reader) in self.export.series.iter().zip(readers) {
            let places = series.columns.iter().flat_map(|column| &column.places);
            let mut cells = vec![&stamp[..]];
            cells.extend(places.map(|place| rows.cell(*place)));
            cells.extend(notes.iter().map(Vec::as_slice));
            let rejects = reader.parsed.rejects.len();
            reader.read(rows.line, rows.raw, |slot| cells.get(slot).copied());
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
        let sources = self.export.series.iter().map(|series| self.source_for(series, source, plant));
        let sources = sources.collect::<Result<Vec<_>, _>>()?;
        let mappings: Vec<Mapping<'_>> = sources.iter().map(Mapping::new).collect();
        let modelled = u8::from(source.modelled.unwrap_or(true));
        let notes = [modelled.to_string().into_bytes(), self.export.wind_height.to_string().into_bytes()];
        let stream: Box<dyn io::Read + Send + '_> = match &self.made_text {
            Some(table) => Box::new(table.as_bytes()),
            None => (text.open)()?,
        };
        let mut warning = self.distance_warning(plant);
        let mut has_ended = false;
        for (number, chunk) in (0..).zip(Chunks::new(stream)) {
            let chunk = chunk?;
            let mut readers: Vec<_> =
                mappings.iter().map(|mapping| RowReader::new(mapping, context, &text.origin)).collect();
            let mut rows = Rows::new(&chunk, self.delimiter);
            while rows.advance() {
                if rows.line < self.first_line {
                    continue;
                }
                has_ended |= (self.export.ends_table)(&lossless(rows.cell(0)));
                if !has_ended {
                    self.read_row(&rows, &mut readers, &notes);
                } else if rows.cell(0).first().is_some_and(u8::is_ascii_digit) {
                    readers[0].parsed.ignored += 1;
                }
            }
            let mut parsed = Parsed::concat(readers.into_iter().map(RowReader::finish).collect());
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
