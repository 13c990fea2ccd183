//! A dry run over one file: how its rows are understood, and what looks wrong about them.

use std::f64::consts::TAU;

use pvtherm_model::Channel::{Dni, PoaGlobal, Power, TempAir, TempModule};
use pvtherm_model::fleet::Source;
use pvtherm_model::readings::rows_by_plant;
use pvtherm_model::statistics::median_of;
use pvtherm_model::time::{DAY, timestamp};
use pvtherm_model::units::recognise;
use pvtherm_model::{Channel, Columns, Plant, Status};

use super::guess;
use crate::bytes::open::texts;
use crate::bytes::text::Chunks;
use crate::cells::mapping::Mapping;
use crate::formats::detect::{Format, format_of};
use crate::formats::table;
use crate::{Context, Input, Parsed, ReadError, read};

/// How many chunks of a file are looked at: about this many MiB.
const CHUNKS: u64 = 32;

pub struct Check {
    pub parsed: Parsed,
    /// Whether the file goes on beyond what was read.
    pub is_partial: bool,
}

/// The warnings are in `parsed.warnings`.
pub fn check(input: &Input, source: &Source, context: &Context<'_>) -> Result<Check, ReadError> {
    let parts = std::sync::Mutex::new(std::collections::BTreeMap::new());
    let outcome = read(input, source, context, &|number, _, parsed| {
        if (CHUNKS..u32::MAX.into()).contains(&(number & u64::from(u32::MAX))) {
            return Err(std::io::ErrorKind::Interrupted.into());
        }
        parts.lock().map(|mut parts| drop(parts.insert(number, parsed))).map_err(|_| std::io::ErrorKind::Other.into())
    });
    let is_partial = matches!(&outcome, Err(ReadError::Io(error)) if error.kind() == std::io::ErrorKind::Interrupted);
    if !is_partial {
        outcome?;
    }
    let mut parsed = Parsed::concat(parts.into_inner().unwrap_or_default().into_values().collect());
    parsed.warnings.extend(header_warnings(input, source).unwrap_or_default());
    for (id, rows) in rows_by_plant(&parsed.readings.streams, &parsed.readings.columns) {
        let (columns, Some(plant)) = (parsed.readings.columns.take(&rows), context.fleet.plant(id.as_str())) else {
            continue;
        };
        let warnings = value_warnings(&columns, source, plant).into_iter().chain(clock_warning(&columns, plant));
        parsed.warnings.extend(warnings.map(|warning| format!("plant {id}: {warning}")));
    }
    Ok(Check { parsed, is_partial })
}

fn header_warnings(input: &Input, source: &Source) -> Option<Vec<String>> {
    let text = texts(input, source, u64::MAX).ok()?.into_iter().next()?;
    let head = Chunks::new((text.open)().ok()?).next()?.ok().filter(|head| format_of(&text, head) == Format::Table)?;
    let mapping = Mapping::new(source);
    let layout = table::layout(&text, &head, &mapping).ok()?;
    let warning = |(channel, slots): &(&pvtherm_model::fleet::ChannelMapping, std::ops::Range<usize>)| {
        let column = layout.columns[slots.clone().next()?]?;
        let stated =
            guess::unit(channel.channel, layout.header.iter().filter_map(|row| row.get(column).map(String::as_str)))?;
        let differs = recognise(channel.channel, stated)?.1 != channel.conversion && channel.scale == 1.0;
        differs.then(|| format!("the header gives {} in {stated}, but the source does not; if the header is right, set unit = {stated:?}", channel.channel.name()))
    };
    Some(mapping.channels.iter().filter_map(warning).collect())
}

fn value_warnings(columns: &Columns, source: &Source, plant: &Plant) -> Vec<String> {
    let rows = || 0..columns.len();
    let highest = |channel| rows().map(|row| columns.value(channel, row)).fold(f64::NAN, f64::max);
    let share = |channel, status| {
        rows().filter(|&row| columns.status(channel, row) == status).count() as f64 / columns.len() as f64
    };
    let rise_where = |test: fn(f64) -> bool, per: fn(f64) -> f64| {
        let rise =
            |row| (columns.value(TempModule, row) - columns.value(TempAir, row)) / per(columns.value(PoaGlobal, row));
        median_of(rows().filter(|&row| test(columns.value(PoaGlobal, row))).map(rise))
    };
    let rise_at_night = rise_where(|light| light < 20.0, |_| 1.0);
    let rise_in_sun = rise_where(|light| light > 500.0, |light| light / 1000.0);
    let mut warnings = Vec::new();
    let mut warn = |applies: bool, text: String| warnings.extend(applies.then_some(text));
    for (channel, too_warm) in [(TempAir, 43.0), (TempModule, 70.0), (Channel::TempHeatsink, 90.0)] {
        let middle = median_of(rows().map(|row| columns.value(channel, row)));
        let is_far_over_air = channel == TempModule && (rise_at_night > 15.0 || rise_in_sun > 65.0);
        let is_cut_off = share(channel, Status::OutOfRange) > 0.2 && (middle.is_nan() || middle > 30.0);
        // The hottest air on record is 57 °C.
        let is_often_extreme =
            channel == TempAir && rows().filter(|&row| columns.value(channel, row) > 55.0).count() > columns.len() / 20;
        warn(
            middle > too_warm || is_far_over_air || is_cut_off || is_often_extreme,
            format!("{} looks like °F or K; if so, set unit = \"F\" or \"K\"", channel.name()),
        );
    }
    let is_converted =
        source.channels.iter().any(|mapping| mapping.channel == TempModule && mapping.conversion.shift == -32.0);
    // °C read as °F gives a rise of five ninths of the true one, in air that is never mild.
    let least_rise = if highest(TempAir) < 10.0 { 23.0 } else { 16.0 };
    warn(
        is_converted && rise_in_sun < least_rise,
        format!(
            "read as °F, modules are only {rise_in_sun:.0} K over the air at 1000 W/m²; unless the site is cold and windy, the values look like °C, whatever the header says"
        ),
    );
    for channel in [PoaGlobal, Dni] {
        warn(
            (0.2..2.0).contains(&highest(channel)),
            format!(
                "{} never exceeds {:.2}, which looks like kW/m²; if so, set unit = \"kW/m2\"",
                channel.name(),
                highest(channel)
            ),
        );
    }
    let rated: f64 = plant.arrays.iter().map(pvtherm_model::Array::rated_power).fold(f64::NAN, f64::min);
    let least_power = if rated.is_nan() { 50.0 } else { rated / 50.0 };
    let is_weak =
        highest(PoaGlobal).max(highest(Dni)) > 400.0 && (f64::MIN_POSITIVE..least_power).contains(&highest(Power));
    warn(
        is_weak,
        format!(
            "power never exceeds {:.1} W in sunlight, which looks like kW; if so, set unit = \"kW\"",
            highest(Power)
        ),
    );
    for channel in Channel::ALL {
        let unusable = [Status::NotANumber, Status::OutOfRange, Status::Sentinel]
            .map(|status| share(channel, status))
            .iter()
            .sum::<f64>();
        warn(
            unusable > 0.5,
            format!("{:.0} % of {} is text, a sentinel or out of range", 100.0 * unusable, channel.name()),
        );
    }
    warnings
}

/// Compares the middle of the daylight with noon: the sun's where the plant has coordinates, or else the clock's.
fn clock_warning(columns: &Columns, plant: &Plant) -> Option<String> {
    let first = *columns.time.iter().min()?;
    let last = *columns.time.iter().max()?;
    let mut sine = 0.0;
    let mut cosine = 0.0;
    for (row, &time) in columns.time.iter().enumerate() {
        let light = columns.value(PoaGlobal, row).max(columns.value(Dni, row)).clamp(0.0, 100.0);
        let clock = f64::from(plant.zone.rules().to_offset(timestamp(time)).seconds()) / 86_400.0 - 0.5 / 24.0;
        let angle = TAU
            * (time.rem_euclid(DAY) as f64 / DAY as f64 + plant.site.map_or(clock, |site| site.longitude / 360.0)
                - 0.5);
        if light > 20.0 {
            sine += light * angle.sin();
            cosine += light * angle.cos();
        }
    }
    let hours = sine.atan2(cosine) / TAU * 24.0;
    let is_off = last - first > DAY * 3 / 4 && hours.abs() > if plant.site.is_some() { 0.7 } else { 2.0 };
    let way = if hours > 0.0 { "after" } else { "before" };
    is_off.then(|| {
        format!(
            "daylight centres {:.1} h {way} noon, so the time zone ({}) or the logger's clock looks wrong",
            hours.abs(),
            plant.zone.name()
        )
    })
}
