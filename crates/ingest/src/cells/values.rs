//! A row's cells to the values of its channels.

use std::ops::Range;

use pvtherm_model::config::Combine;
use pvtherm_model::fleet::ChannelMapping;
use pvtherm_model::readings::Reading;
use pvtherm_model::time::DAY;
use pvtherm_model::units::{self, Conversion};
use pvtherm_model::{Channel, Status};

use super::convert::{ANY_VALUE, Converter};
use super::mapping::Mapping;
use super::names::{normalise, quote};
use super::probes::OddProbe;
use super::{aeronet, number};
use crate::Context;
use crate::bytes::text::lossless;

/// SunSpec's scale factors lie within this.
const MOST_EXPONENT: f64 = 10.0;
/// The units of a `unit_column` that are remembered.
const MOST_UNITS: usize = 16;
/// From this many sums that lack a part, and this share of all rows, it is no passing gap.
const FEWEST_PARTIAL_SUMS: u64 = 24;
const LEAST_SHARE_OF_PARTIAL_SUMS: f64 = 0.2;

pub(crate) struct ValueReader<'a> {
    mapping: &'a Mapping<'a>,
    context: &'a Context<'a>,
    parts: Vec<f64>,
    /// Of the present row.
    odd_probe: Option<OddProbe>,
    /// Each text that a `unit_column` has had, with its conversion if it is a unit of the channel.
    units: Vec<(Channel, Vec<u8>, Option<Conversion>)>,
    /// The latest channel whose sum lacked a part, and how often any has.
    partial_sums: Option<(Channel, u64)>,
}

impl<'a> ValueReader<'a> {
    pub fn new(mapping: &'a Mapping<'a>, context: &'a Context<'a>) -> Self {
        Self { mapping, context, parts: Vec::new(), odd_probe: None, units: Vec::new(), partial_sums: None }
    }

    /// What it has to say of the `rows` since the last call.
    pub fn take_warnings(&mut self, rows: u64) -> Vec<String> {
        let unknown = self.units.drain(..).filter(|(.., conversion)| conversion.is_none());
        let mut warnings: Vec<String> = unknown
            .map(|(channel, unit, _)| {
                format!(
                    "{} in the `unit_column` is no unit of {}, so those values are missing",
                    quote(&unit),
                    channel.name()
                )
            })
            .collect();
        let are_many =
            |count: u64| count >= FEWEST_PARTIAL_SUMS && count as f64 >= LEAST_SHARE_OF_PARTIAL_SUMS * rows as f64;
        warnings.extend(self.partial_sums.take().filter(|(_, count)| are_many(*count)).map(|(channel, _)| {
            format!(
                "the sum for {} is often missing, as only some of its columns have values; if a column ends or begins with its device, set combine = \"sum_present\"",
                channel.name()
            )
        }));
        warnings
    }

    #[inline(always)]
    fn number_in(&self, channel: &ChannelMapping, text: &[u8]) -> Result<(f64, Conversion), Status> {
        match number::parse(text, self.mapping.decimal) {
            Ok(number) => Ok((number, channel.conversion)),
            Err(Status::NotANumber) => self.with_own_unit(channel, text).ok_or(Status::NotANumber),
            Err(Status::Empty) if self.mapping.source.skips_empty => Err(Status::NotSent),
            Err(status) => Err(status),
        }
    }

    /// For a channel that [is plain](ChannelMapping::is_plain).
    #[inline(always)]
    pub fn convert(&self, channel: &ChannelMapping, text: &[u8]) -> Result<f64, Status> {
        let (number, conversion) = self.number_in(channel, text)?;
        self.converter(channel, conversion).convert(number)
    }

    #[inline(always)]
    pub fn converter<'m>(&self, channel: &'m ChannelMapping, conversion: Conversion) -> Converter<'m> {
        let has_no_range = self.mapping.is_aeronet || channel.is_cumulative;
        let range = if has_no_range { ANY_VALUE } else { self.context.fleet.ranges[channel.channel as usize] };
        Converter { channel, conversion, range }
    }

    fn conversion_of(&self, channel: Channel, unit: &str) -> Option<Conversion> {
        units::conversion(channel, unit, i64::from(self.mapping.source.interval) * 1000).ok()
    }

    /// A unit in the cell goes before the source's, as portals change it from row to row.
    #[cold]
    fn with_own_unit(&self, channel: &ChannelMapping, text: &[u8]) -> Option<(f64, Conversion)> {
        let (number, unit) = number::split_unit(text)?;
        let conversion = match channel.converts_after_combining() {
            true => ["V", "A"].contains(&unit.trim()).then_some(channel.conversion),
            false => self.conversion_of(channel.channel, &unit),
        };
        number::parse(number.as_bytes(), self.mapping.decimal).ok().zip(conversion)
    }

    fn unit_in(&mut self, channel: Channel, text: &[u8]) -> Option<Conversion> {
        if let Some((.., known)) = self.units.iter().find(|(of, unit, _)| *of == channel && unit == text) {
            return *known;
        }
        let conversion = self.conversion_of(channel, &lossless(&text[..text.len().min(number::LONGEST_SPELLING)]));
        if self.units.len() < MOST_UNITS {
            self.units.push((channel, text.to_vec(), conversion));
        }
        conversion
    }

    /// One cell of any channel. A part of a product or a magnitude stays as it is written.
    #[inline]
    fn convert_in_row<'c>(
        &mut self,
        channel: &ChannelMapping,
        text: &[u8],
        cell: impl Fn(usize) -> Option<&'c [u8]> + Copy,
    ) -> Result<f64, Status> {
        let mapping = self.mapping;
        let Some(qualifiers) = mapping.qualifiers.iter().find(|each| each.channel == channel.channel) else {
            return self.convert(channel, text);
        };
        let (mut number, mut conversion) = self.number_in(channel, text)?;
        if channel.is_sentinel(number) {
            return Err(Status::Sentinel);
        }
        // Portals leave the unit out beside a 0, which is the same in all but those of temperature.
        let needs_unit = |unit: &&[u8]| !unit.is_empty() || number != 0.0 || channel.channel.unit() == "°C";
        if let Some(unit) = qualifiers.unit.map(|slot| cell(slot).unwrap_or_default()).filter(needs_unit) {
            conversion = self.unit_in(channel.channel, unit).ok_or(Status::NotANumber)?;
        }
        if channel.converts_after_combining() {
            return Ok(number);
        }
        number *= self.power_of_ten(channel, cell)?;
        self.converter(channel, conversion).convert_checked(number)
    }

    fn power_of_ten<'c>(
        &self,
        channel: &ChannelMapping,
        cell: impl Fn(usize) -> Option<&'c [u8]>,
    ) -> Result<f64, Status> {
        let qualifiers = self.mapping.qualifiers.iter().find(|each| each.channel == channel.channel);
        let Some(slot) = qualifiers.and_then(|each| each.exponent) else { return Ok(1.0) };
        match number::parse(cell(slot).unwrap_or_default(), self.mapping.decimal) {
            Ok(exponent) if exponent.fract() == 0.0 && exponent.abs() <= MOST_EXPONENT => Ok(10f64.powf(exponent)),
            Ok(_) => Err(Status::Sentinel),
            Err(_) => Err(Status::NotANumber),
        }
    }

    /// `series` is the place of a long table's tag.
    #[inline]
    pub fn fill<'c>(&mut self, reading: &mut Reading, series: usize, cell: impl Fn(usize) -> Option<&'c [u8]> + Copy) {
        let mapping = self.mapping;
        // An amount was converted for a day of 24 hours.
        let for_its_day = if mapping.has_whole_days() { DAY as f64 / (f64::from(reading.interval) * 1e3) } else { 1.0 };
        let mut set = |channel: &ChannelMapping, value: Result<f64, Status>| match value {
            Ok(value) if channel.is_amount && !channel.is_cumulative => {
                reading.set(channel.channel, value * for_its_day, Status::Good)
            }
            Ok(value) => reading.set(channel.channel, value, Status::Good),
            Err(status) => reading.set(channel.channel, f64::NAN, status),
        };
        if let Some(long) = &mapping.long {
            let channel = mapping.channels[long.tags[series].1].0;
            let is_good =
                long.status.and_then(cell).is_none_or(|status| long.good.contains(&normalise(&lossless(status))));
            let text = cell(long.value).unwrap_or_default();
            return set(
                channel,
                if is_good { self.convert_in_row(channel, text, cell) } else { Err(Status::BadStatus) },
            );
        }
        for (channel, slots) in &mapping.channels {
            if slots.len() > 1 {
                set(channel, self.combine(channel, slots.clone(), cell));
            } else if let Some(text) = cell(slots.start) {
                set(channel, self.convert_in_row(channel, text, cell));
            }
        }
        for (channel, value) in self.odd_probe.take().into_iter().flat_map(OddProbe::points) {
            reading.set(channel, value, Status::Good);
        }
    }

    /// The cells combined, or the cause of the first that is not merely empty.
    fn combine<'c>(
        &mut self,
        channel: &ChannelMapping,
        slots: Range<usize>,
        cell: impl Fn(usize) -> Option<&'c [u8]> + Copy,
    ) -> Result<f64, Status> {
        let mut values = std::mem::take(&mut self.parts);
        let mut cause = Status::NotSent;
        values.clear();
        for text in slots.map(cell) {
            let value = text.map_or(Err(Status::NotSent), |text| self.convert_in_row(channel, text, cell));
            values.push(value.unwrap_or(f64::NAN));
            if let (Err(status), Status::NotSent | Status::Empty, Some(_)) = (value, cause, text)
                && status != Status::NotSent
            {
                cause = status;
            }
        }
        self.odd_probe = OddProbe::odder(self.odd_probe, OddProbe::among(channel, &values));
        let combined = if self.mapping.is_aeronet { aeronet::aod550(&values) } else { channel.combined(&mut values) };
        let has_any_part = values.iter().any(|value| !value.is_nan());
        self.parts = values;
        if combined.is_finite() && channel.converts_after_combining() {
            let number = combined * self.power_of_ten(channel, cell)?;
            return self.converter(channel, channel.conversion).convert_checked(number);
        }
        if combined.is_finite() {
            return Ok(combined);
        }
        if has_any_part && channel.combine == Some(Combine::Sum) {
            self.partial_sums = Some((channel.channel, 1 + self.partial_sums.map_or(0, |(_, count)| count)));
        }
        // A sum that lacks a key is a missing point, if any part of it came.
        Err(if cause == Status::NotSent && has_any_part { Status::Empty } else { cause })
    }
}
