//! Tells each weather service's table by its first rows. The layouts are as pvlib 0.16's readers document them.

use pvtherm_model::Channel::{self, Dhi, Dni, Ghi, PoaGlobal, TempAir, WindSpeed};
use pvtherm_model::config::{Period, TimeLabel};
use pvtherm_model::physics::STANDARD_WIND_HEIGHT;
use pvtherm_model::time::{HOUR, MINUTE, SECOND};

use super::export::{Column, Export, Series, Stamps, fixed_zone};
use crate::cells::names::skeleton;
use crate::cells::number;
use crate::cells::stamp::{Stamp, StampReader};

pub(super) type Row = Vec<String>;
/// Each channel's names, best first.
type Names<'a> = &'a [(Channel, &'a [&'a str])];

/// A file without any of these is none of theirs, which spares other files the closer look.
pub(super) const MARKS: [&str; 13] = [
    "utc_offset_seconds",
    "DATA PERIODS",
    "Dry-bulb",
    "Location ID",
    "ObservationTime",
    "period_end",
    "PeriodEnd",
    "temperature_2m",
    "shortwave_radiation",
    "global_tilted_irradiance",
    "T2m",
    "PVSYST",
    "PVsyst",
];
pub(crate) const OPEN_METEO: &str = "Open-Meteo";

pub(super) fn recognise(rows: &[Row]) -> Option<Export> {
    let services = [epw, tmy3, nsrdb, solar_anywhere, solcast, open_meteo, pvgis, pvsyst];
    let mut export = services.into_iter().find_map(|service: fn(&[Row]) -> Option<Export>| service(rows))?;
    export.series.retain(|series| !series.columns.is_empty());
    (!export.series.is_empty()).then_some(export)
}

fn number_at(row: &Row, place: usize) -> Option<f64> {
    number::parse(row.get(place)?.as_bytes(), b'.').ok()
}

fn place_of(names: &Row, name: &str) -> Option<usize> {
    names.iter().position(|cell| skeleton(cell) == skeleton(name))
}

/// The first row that has this name, and the name's place in it.
fn row_with(rows: &[Row], name: &str) -> Option<(usize, usize)> {
    rows.iter().enumerate().find_map(|(at, row)| Some((at, place_of(row, name)?)))
}

/// The number in the row below a name.
fn number_under(rows: &[Row], name: &str) -> Option<f64> {
    let (at, place) = row_with(rows, name)?;
    number_at(rows.get(at + 1)?, place)
}

fn columns(names: &Row, wanted: Names<'_>) -> Vec<Column> {
    let column = |(channel, spellings): &(Channel, &[&str])| {
        let place = spellings.iter().find_map(|name| place_of(names, name))?;
        Some(Column { channel: *channel, places: vec![place], unit: None })
    };
    wanted.iter().filter_map(column).collect()
}

/// Hourly values in UTC, with wind at the standard height. Each service changes what it has otherwise.
fn usual(service: &'static str, first_row: usize, stamps: Stamps, label: TimeLabel, columns: Vec<Column>) -> Export {
    Export {
        service,
        first_row,
        ends_table: |_| false,
        stamps,
        zone: fixed_zone(0.0),
        interval: HOUR,
        series: vec![Series { label, delay: 0, columns }],
        wind_height: STANDARD_WIND_HEIGHT,
        place: None,
    }
}

fn epw(rows: &[Row]) -> Option<Export> {
    let location = rows.first().filter(|row| row[0] == "LOCATION")?;
    let (periods, _) = row_with(rows, "DATA PERIODS")?;
    let rows_an_hour = number_at(&rows[periods], 2).filter(|count| (1.0..=60.0).contains(count))?;
    let places = [(TempAir, 6), (Ghi, 13), (Dni, 14), (Dhi, 15), (WindSpeed, 21)];
    let columns = places.map(|(channel, place)| Column { channel, places: vec![place], unit: None });
    let export = Export {
        interval: HOUR / rows_an_hour as i64,
        place: number_at(location, 6).zip(number_at(location, 7)),
        ..usual("EPW", periods + 1, Stamps::Epw, TimeLabel::Start, columns.into())
    };
    // PVGIS writes the rows of its CSV, which are in UTC, whatever zone the first line names.
    // Its offset counts from the end of the row's hour, and `Stamps::Epw` gives the start.
    let from_end = stated_number(&rows[..periods], PVGIS_OFFSET);
    if from_end.is_some() || location.get(4).is_some_and(|origin| origin == PVGIS_EPW_ORIGIN) {
        return Some(with_pvgis_offset(export, from_end.map(|hours| hours + 1.0)));
    }
    Some(Export { zone: Some(fixed_zone(3600.0 * number_at(location, 8)?)?), ..export })
}

const PVGIS_OFFSET: &str = "Irradiance Time Offset";
/// What PVGIS writes as the origin of an EPW file's data.
const PVGIS_EPW_ORIGIN: &str = "ECMWF/ERA";

/// The number in a line such as `Slope: 30 deg.`
fn stated_number(rows: &[Row], name: &str) -> Option<f64> {
    let line = rows.iter().map(|row| row.join(" ")).find(|line| line.contains(name))?;
    line.rsplit_once(':')?.1.split_whitespace().next()?.replace(',', ".").parse().ok()
}

/// A satellite's values are instants, `offset` hours after the stamp. A reanalysis has the means of the hour after the
/// stamp, which PVGIS states as an offset of half an hour.
fn with_pvgis_offset(mut export: Export, offset: Option<f64>) -> Export {
    let hours = offset.filter(|hours| hours.abs() <= 1.0).unwrap_or(0.0);
    let is_mean = (hours - 0.5).abs() < 0.01;
    for series in &mut export.series {
        series.label = if is_mean { TimeLabel::Start } else { TimeLabel::Instant };
        series.delay = if is_mean { 0 } else { (3600.0 * hours).round() as i64 * SECOND };
    }
    export
}

/// The first line of TMY3 and SolarAnywhere: id, name, state, zone, latitude and longitude.
fn at_station(station: &Row, export: Export) -> Option<Export> {
    let zone = Some(fixed_zone(3600.0 * number_at(station, 3)?)?);
    Some(Export { zone, place: number_at(station, 4).zip(number_at(station, 5)), ..export })
}

const AMERICAN_STAMP: &str = "%m/%d/%Y %H:%M";

fn tmy3(rows: &[Row]) -> Option<Export> {
    let names = rows.get(1)?;
    let stamp = vec![place_of(names, "Date (MM/DD/YYYY)")?, place_of(names, "Time (HH:MM)")?];
    let wanted: Names<'_> = &[
        (Ghi, &["GHI (W/m^2)"]),
        (Dni, &["DNI (W/m^2)"]),
        (Dhi, &["DHI (W/m^2)"]),
        (TempAir, &["Dry-bulb (C)"]),
        (WindSpeed, &["Wspd (m/s)"]),
    ];
    let stamps = Stamps::Cells(stamp, Some(AMERICAN_STAMP));
    at_station(&rows[0], usual("TMY3", 2, stamps, TimeLabel::End, columns(names, wanted)))
}

fn nsrdb(rows: &[Row]) -> Option<Export> {
    /// It has MERRA-2's wind.
    const WIND_HEIGHT: f64 = 2.0;
    place_of(rows.first()?, "Location ID")?;
    let names = rows.get(2)?;
    let stamp = ["Year", "Month", "Day", "Hour", "Minute"].iter().map(|name| place_of(names, name));
    let stamps = Stamps::Cells(stamp.collect::<Option<_>>()?, Some("%Y %m %d %H %M"));
    let wanted: Names<'_> =
        &[(Ghi, &["GHI"]), (Dni, &["DNI"]), (Dhi, &["DHI"]), (TempAir, &["Temperature"]), (WindSpeed, &["Wind Speed"])];
    Some(Export {
        zone: Some(fixed_zone(3600.0 * number_under(rows, "Time Zone")?)?),
        wind_height: WIND_HEIGHT,
        place: number_under(rows, "Latitude").zip(number_under(rows, "Longitude")),
        ..usual("NSRDB", 3, stamps, TimeLabel::Instant, columns(names, wanted))
    })
}

/// The shortest time between the stamps of the first rows, in the order that they come.
fn step_of(rows: &[Row], column: usize, format: Option<&str>) -> Option<i64> {
    let reader = StampReader::new(format);
    let time = |row: &Row| match reader.parse(row.get(column)?.as_bytes()).ok()? {
        Stamp::Utc(time) | Stamp::Local(time, _) => Some(time),
    };
    let times: Vec<i64> = rows.iter().map_while(time).collect();
    times.windows(2).map(|pair| pair[1].saturating_sub(pair[0]).saturating_abs()).filter(|step| *step > 0).min()
}

fn solar_anywhere(rows: &[Row]) -> Option<Export> {
    let names = rows.get(1)?;
    let stamp = place_of(names, "ObservationTime(LST)")?;
    let notes = rows[0].join(" ");
    let label = match () {
        () if notes.contains("Middle of Period") => TimeLabel::Middle,
        () if notes.contains("Beginning of Period") || notes.contains("Start of Period") => TimeLabel::Start,
        () => TimeLabel::End,
    };
    let wanted: Names<'_> = &[
        (Ghi, &["Global Horizontal Irradiance (GHI) W/m2", "GlobalHorizontalIrradiance_WattsPerMeterSquared"]),
        (Dni, &["Direct Normal Irradiance (DNI) W/m2", "DirectNormalIrradiance_WattsPerMeterSquared"]),
        (Dhi, &["Diffuse Horizontal Irradiance (DIF) W/m2", "DiffuseHorizontalIrradiance_WattsPerMeterSquared"]),
        (TempAir, &["AmbientTemperature (deg C)", "AmbientTemperature_DegreesC"]),
        (WindSpeed, &["WindSpeed (m/s)", "WindSpeed_MetersPerSecond"]),
    ];
    let stamps = Stamps::Cells(vec![stamp], Some(AMERICAN_STAMP));
    let interval = step_of(&rows[2..], stamp, Some(AMERICAN_STAMP)).unwrap_or(HOUR);
    at_station(&rows[0], Export { interval, ..usual("SolarAnywhere", 2, stamps, label, columns(names, wanted)) })
}

fn solcast(rows: &[Row]) -> Option<Export> {
    let names = rows.first()?;
    let stamps = Stamps::Cells(vec![place_of(names, "period_end")?], None);
    let Period(interval) = rows.get(1)?.get(place_of(names, "period")?)?.parse().ok()?;
    let wanted: Names<'_> = &[
        (Ghi, &["ghi"]),
        (Dni, &["dni"]),
        (Dhi, &["dhi"]),
        (PoaGlobal, &["gti", "GtiFixedTilt"]),
        (TempAir, &["air_temp"]),
        (WindSpeed, &["wind_speed_10m"]),
    ];
    Some(Export { interval, ..usual("Solcast", 1, stamps, TimeLabel::End, columns(names, wanted)) })
}

/// Its irradiance is the mean of the interval that ends at the stamp, and its other values are of that instant.
fn open_meteo(rows: &[Row]) -> Option<Export> {
    const MEANS: Names<'_> = &[
        (Ghi, &["shortwave_radiation"]),
        (Dni, &["direct_normal_irradiance"]),
        (Dhi, &["diffuse_radiation"]),
        (PoaGlobal, &["global_tilted_irradiance"]),
    ];
    const INSTANT_LIGHT: Names<'_> = &[
        (Ghi, &["shortwave_radiation_instant"]),
        (Dni, &["direct_normal_irradiance_instant"]),
        (Dhi, &["diffuse_radiation_instant"]),
        (PoaGlobal, &["global_tilted_irradiance_instant"]),
    ];
    const INSTANTS: Names<'_> = &[(TempAir, &["temperature_2m"]), (WindSpeed, &["wind_speed_10m"])];
    let with_units = |headings: &Row, wanted: Names<'_>| {
        let parts =
            |heading: &String| heading.split_once(" (").map(|(name, unit)| (name.to_owned(), unit.replace(')', "")));
        let (names, units): (Row, Row) = headings.iter().map(|heading| parts(heading).unwrap_or_default()).unzip();
        let with_unit = |column: Column| Column { unit: Some(units[column.places[0]].clone()), ..column };
        columns(&names, wanted).into_iter().map(with_unit).collect::<Vec<_>>()
    };
    let is_names = |row: &Row| {
        row[0] == "time" && [MEANS, INSTANT_LIGHT, INSTANTS].iter().any(|all| !with_units(row, all).is_empty())
    };
    let at = rows.iter().rposition(is_names)?;
    let means = with_units(&rows[at], MEANS);
    let mut instants = with_units(&rows[at], INSTANTS);
    if means.is_empty() {
        instants.extend(with_units(&rows[at], INSTANT_LIGHT));
    }
    let mut export = usual(OPEN_METEO, at + 1, Stamps::Cells(vec![0], None), TimeLabel::End, means);
    export.series.push(Series { label: TimeLabel::Instant, delay: 0, columns: instants });
    // One offset holds for the whole file, also across a change of the clocks.
    Some(Export {
        ends_table: |cell| cell == "time",
        zone: fixed_zone(number_under(rows, "utc_offset_seconds").unwrap_or(0.0)),
        interval: step_of(&rows[at + 1..], 0, None).unwrap_or(HOUR),
        place: number_under(rows, "latitude").zip(number_under(rows, "longitude")),
        ..export
    })
}

fn pvgis(rows: &[Row]) -> Option<Export> {
    let (at, _) = row_with(rows, "T2m")?;
    let names = rows.get(at).filter(|names| matches!(names[0].as_str(), "time" | "time(UTC)"))?;
    place_of(names, "WS10m")?;
    let fact = |name: &str| stated_number(&rows[..at], name);
    let wanted: Names<'_> =
        &[(Ghi, &["G(h)"]), (Dni, &["Gb(n)"]), (Dhi, &["Gd(h)"]), (TempAir, &["T2m"]), (WindSpeed, &["WS10m"])];
    let mut found = columns(names, wanted);
    let parts = || ["Gb(i)", "Gd(i)", "Gr(i)"].iter().map(|name| place_of(names, name)).collect();
    if let Some(places) = place_of(names, "G(i)").map(|whole| vec![whole]).or_else(parts) {
        found.push(Column { channel: if fact("Slope") == Some(0.0) { Ghi } else { PoaGlobal }, places, unit: None });
    }
    let export = Export {
        ends_table: |cell| cell.starts_with("PVGIS") || cell.starts_with(char::is_alphabetic) && cell.contains(": "),
        place: fact("Latitude").zip(fact("Longitude")),
        ..usual("PVGIS", at + 1, Stamps::Cells(vec![0], Some("%Y%m%d:%H%M")), TimeLabel::Instant, found)
    };
    Some(with_pvgis_offset(export, fact(PVGIS_OFFSET)))
}

/// Only the weather that a simulation used. Its module temperature and power were never measured.
fn pvsyst(rows: &[Row]) -> Option<Export> {
    rows.first().filter(|row| row[0].to_uppercase().starts_with("PVSYST"))?;
    let at = rows.iter().position(|row| row[0] == "date")?;
    let first_row =
        at + rows[at..].iter().position(|row| row[0].starts_with(|letter: char| letter.is_ascii_digit()))?;
    let wanted: Names<'_> = &[
        (PoaGlobal, &["GlobInc"]),
        (Ghi, &["GlobHor"]),
        (Dhi, &["DiffHor"]),
        (TempAir, &["T Amb"]),
        (WindSpeed, &["WindVel"]),
    ];
    // The order of day and month is the computer's. In the right one, a day's last row is just before the next's first.
    let span = |format: &&str| {
        let reader = StampReader::new(Some(format));
        let times = rows[first_row..].iter().filter_map(|row| match reader.parse(row[0].as_bytes()).ok()? {
            Stamp::Utc(time) | Stamp::Local(time, _) => Some(time),
        });
        times.clone().max().zip(times.min()).map_or(i64::MAX, |(last, first)| last - first)
    };
    let format = ["%d/%m/%y %H:%M", "%m/%d/%y %H:%M"].into_iter().min_by_key(span);
    let stamps = Stamps::Cells(vec![0], format);
    Some(Export {
        zone: None,
        interval: step_of(&rows[first_row..], 0, format).unwrap_or(HOUR).max(MINUTE),
        ..usual("PVsyst", first_row, stamps, TimeLabel::Start, columns(&rows[at], wanted))
    })
}
