//! Notes which of several probes disagrees with the others, since their median alone would hide it.

use pvtherm_model::Channel;
use pvtherm_model::fleet::{ChannelMapping, least_probe_gap};
use pvtherm_model::statistics::median_of;

#[derive(Clone, Copy, Debug)]
pub(crate) struct OddProbe {
    /// The value of `odd_probe`.
    pub number: usize,
    /// NaN for a probe without a value.
    pub gap: f64,
    /// The gap over the least that is noted. A probe without a value has 1, so that any wrong value goes first.
    oddness: f64,
}

impl OddProbe {
    /// `values` are those of the mapping's columns, with NaN for a missing one. Of two, the first is always the odd one.
    pub fn among(mapping: &ChannelMapping, values: &[f64]) -> Option<Self> {
        if !mapping.has_probes() || values.len() != mapping.columns.len() {
            return None;
        }
        let first_number = 1 + mapping.earlier_probes;
        let middle = Some(median_of(values.iter().copied())).filter(|middle| !middle.is_nan())?;
        let present = || values.iter().copied().enumerate().filter(|(_, value)| !value.is_nan());
        let distance = |(_, value): &(usize, f64)| (value - middle).abs();
        let (place, value) = if present().count() == 2 {
            present().next()
        } else {
            present().max_by(|a, b| distance(a).total_cmp(&distance(b)))
        }?;
        let others = median_of(present().filter(|(other, _)| *other != place).map(|(_, value)| value));
        let oddness = (value - others).abs() / least_probe_gap(mapping.channel, others)?;
        if oddness > 1.0 {
            return Some(Self { number: first_number + place, gap: value - others, oddness });
        }
        let missing = values.iter().position(|value| value.is_nan())?;
        Some(Self { number: first_number + missing, gap: f64::NAN, oddness: 1.0 })
    }

    /// A row has room for one.
    pub fn odder(one: Option<Self>, other: Option<Self>) -> Option<Self> {
        one.into_iter().chain(other).max_by(|a, b| a.oddness.total_cmp(&b.oddness))
    }

    pub fn points(self) -> impl Iterator<Item = (Channel, f64)> {
        [(Channel::OddProbe, self.number as f64), (Channel::OddProbeGap, self.gap)]
            .into_iter()
            .filter(|(_, value)| !value.is_nan())
    }
}
