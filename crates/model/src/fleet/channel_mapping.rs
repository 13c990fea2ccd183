//! How a source's columns become the values of one channel.

use crate::Channel;
use crate::config::{ChannelConfig, ColumnRef, Combine};
use crate::statistics::{mean_of, median};
use crate::units::{Conversion, conversion, recognise_amount};

const SENTINELS: [f64; 6] = [-7999.0, -9999.0, -999.0, -6999.0, -32_768.0, 65_535.0];

#[derive(Clone, Debug)]
pub struct ChannelMapping {
    pub channel: Channel,
    pub columns: Vec<ColumnRef>,
    pub scale: f64,
    pub conversion: Conversion,
    /// `None` if the fleet file does not say, which gives the median.
    pub combine: Option<Combine>,
    pub unit_column: Option<ColumnRef>,
    pub exponent_column: Option<ColumnRef>,
    /// Whether its unit is that of an amount for each interval, and whether that amount accumulates.
    pub is_amount: bool,
    pub is_cumulative: bool,
    /// How many probes the source's earlier channels have.
    pub earlier_probes: usize,
    sentinels: Vec<f64>,
    /// The smallest of their magnitudes, which most values stay below.
    least_sentinel: f64,
}

/// How far a probe must lie from the others, which read `level`, to be noted. `None` if the channel is not compared.
pub fn least_probe_gap(channel: Channel, level: f64) -> Option<f64> {
    match channel {
        Channel::TempAir => Some(2.0),
        Channel::TempModule | Channel::TempHeatsink | Channel::TempCell => Some(4.0),
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi => Some((0.1 * level).max(30.0)),
        _ => None,
    }
}

impl ChannelMapping {
    pub fn plain(channel: Channel, columns: Vec<ColumnRef>, missing: Option<&[f64]>) -> Self {
        // A plant does produce 65535 W and draw 999 W, so unscaled power and energy have only the loggers' own marks.
        let usual = if matches!(channel, Channel::Power | Channel::EnergyTotal) { &SENTINELS[..2] } else { &SENTINELS };
        let sentinels = missing.unwrap_or(usual).to_vec();
        let least_sentinel = sentinels.iter().map(|sentinel| sentinel.abs()).fold(f64::INFINITY, f64::min);
        Self {
            channel,
            columns,
            scale: 1.0,
            conversion: Conversion { shift: 0.0, factor: 1.0 },
            combine: None,
            unit_column: None,
            exponent_column: None,
            is_amount: false,
            is_cumulative: false,
            earlier_probes: 0,
            sentinels,
            least_sentinel,
        }
    }

    #[inline]
    pub fn is_sentinel(&self, number: f64) -> bool {
        self.may_be_sentinel(number) && self.sentinels.contains(&number)
    }

    /// A quick test by size alone.
    #[inline]
    pub fn may_be_sentinel(&self, number: f64) -> bool {
        number.abs() >= self.least_sentinel
    }

    /// Whether its columns are probes of one quantity, which should agree.
    pub fn has_probes(&self) -> bool {
        let are_alike = matches!(self.combine, None | Some(Combine::Median | Combine::Mean));
        self.columns.len() > 1 && are_alike && least_probe_gap(self.channel, 0.0).is_some()
    }

    /// Whether its columns are other quantities than the channel, so that scale, unit and range apply only to the result.
    #[inline]
    pub fn converts_after_combining(&self) -> bool {
        matches!(self.combine, Some(Combine::Product | Combine::Magnitude))
    }

    /// Whether each cell gives a value by itself.
    #[inline]
    pub fn is_plain(&self) -> bool {
        let has_second_column = self.unit_column.is_some() || self.exponent_column.is_some();
        !(has_second_column || self.is_cumulative || self.converts_after_combining())
    }

    /// One value from those of its columns, which are NaN where they are missing. It may reorder or drop them.
    pub fn combined(&self, values: &mut Vec<f64>) -> f64 {
        match self.combine.unwrap_or(Combine::Median) {
            Combine::Sum | Combine::Product | Combine::Magnitude if values.len() < self.columns.len() => f64::NAN,
            Combine::Product => values.iter().product(),
            Combine::Magnitude => values.iter().map(|value| value * value).sum::<f64>().sqrt(),
            Combine::SumPresent => {
                let present = values.iter().copied().filter(|value| !value.is_nan());
                present.reduce(|sum, value| sum + value).unwrap_or(f64::NAN)
            }
            Combine::Sum => values.iter().sum(),
            Combine::Mean => mean_of(values.iter().copied()),
            Combine::Median => {
                values.retain(|value| !value.is_nan());
                median(values)
            }
        }
    }

    pub(super) fn detailed(
        channel: Channel,
        config: ChannelConfig,
        missing: Option<&[f64]>,
        interval: i64,
    ) -> Result<Self, String> {
        let missing = config.missing.as_deref().or(missing).or(config.scale.map(|_| &SENTINELS[..]));
        let mut mapping = Self::plain(channel, config.column.as_slice().to_vec(), missing);
        mapping.combine = config.combine;
        mapping.scale = config.scale.unwrap_or(1.0);
        if !mapping.scale.is_normal() {
            return Err(format!("the `scale` of {} must be a number other than 0", channel.name()));
        }
        if let Some(unit) = &config.unit {
            mapping.conversion = conversion(channel, unit, interval)?;
        }
        mapping.is_amount = config.unit.as_ref().is_some_and(|unit| recognise_amount(channel, unit).is_some());
        mapping.is_cumulative = config.cumulative.unwrap_or(false);
        mapping.unit_column = config.unit_column;
        mapping.exponent_column = config.exponent_column;
        let name = channel.name();
        if mapping.is_cumulative && !mapping.is_amount {
            return Err(format!(r#"a `cumulative` {name} needs the `unit` of an amount, such as "J/m2" or "kWh""#));
        }
        if mapping.converts_after_combining() && (mapping.columns.len() < 2 || mapping.unit_column.is_some()) {
            return Err(format!("a product or magnitude for {name} takes two or more columns, and no `unit_column`"));
        }
        mapping.conversion.shift += config.offset.unwrap_or(0.0);
        if !mapping.conversion.shift.is_finite() {
            return Err(format!("the `offset` of {} must be a number", channel.name()));
        }
        Ok(mapping)
    }
}
