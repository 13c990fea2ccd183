//! What can be settled only when all rows of an input are known.

use std::collections::BTreeMap;

use foldhash::HashMap;
use pvtherm_model::Status;

use super::convert::Converter;
use super::mapping::Mapping;
use super::parsed::Parsed;
use super::probes::OddProbe;
use super::{cumulative, fold};
use crate::Context;

impl Parsed {
    /// Settles the rows of a repeated hour, and what else needs all rows.
    pub(crate) fn finish(mut self, mapping: &Mapping<'_>, context: &Context<'_>) -> Self {
        fold::settle(std::mem::take(&mut self.folded), self.trend < 0, &mut self);
        if mapping.combines_tags() {
            combine_tags(&mut self, mapping, context);
        }
        if mapping.accumulates() {
            cumulative::to_amounts(&mut self, mapping, context);
        }
        self
    }
}

/// Gives every row of a long table its channel's tags at that time, combined. The repeats then drop out.
fn combine_tags(parsed: &mut Parsed, mapping: &Mapping<'_>, context: &Context<'_>) {
    let readings = &mut parsed.readings;
    for (mapped, _) in mapping.channels.iter().filter(|(mapped, _)| mapped.columns.len() > 1) {
        let channel = mapped.channel;
        let mut points: HashMap<_, Vec<usize>> = HashMap::default();
        for row in (0..readings.len()).filter(|&row| readings.columns.status(channel, row) != Status::NotSent) {
            points.entry((readings.stream_of(row), readings.columns.time[row])).or_default().push(row);
        }
        for rows in points.into_values() {
            // Overlapping exports repeat a tag, and a sum must count it once.
            let by_tag: BTreeMap<u32, f64> =
                rows.iter().map(|&row| (parsed.tags[row], readings.columns.value(channel, row))).collect();
            let mut values: Vec<f64> = by_tag.into_values().collect();
            for (noted, value) in OddProbe::among(mapped, &values).into_iter().flat_map(OddProbe::points) {
                readings.columns.set(noted, rows[0], value, Status::Good);
            }
            let combined = match mapped.combined(&mut values) {
                missing if missing.is_nan() => Err(Status::Empty),
                number if mapped.converts_after_combining() => {
                    let range = context.fleet.ranges[channel as usize];
                    Converter { channel: mapped, conversion: mapped.conversion, range }.convert_checked(number)
                }
                value => Ok(value),
            };
            for row in rows {
                match combined {
                    Ok(value) => readings.columns.set(channel, row, value, Status::Good),
                    Err(status) if readings.columns.status(channel, row).has_value() => {
                        readings.columns.set(channel, row, f64::NAN, status);
                    }
                    Err(_) => {}
                }
            }
        }
    }
}
