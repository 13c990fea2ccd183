//! From a source's number to a channel's value. Sentinels come before scaling, and the range after the unit.

use pvtherm_model::Status;
use pvtherm_model::fleet::ChannelMapping;
use pvtherm_model::units::Conversion;

pub(crate) const ANY_VALUE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Clone, Copy)]
pub(crate) struct Converter<'a> {
    pub channel: &'a ChannelMapping,
    pub conversion: Conversion,
    /// The lowest and the highest value.
    pub range: [f64; 2],
}

impl Converter<'_> {
    #[inline(always)]
    fn scaled(self, number: f64) -> f64 {
        (number * self.channel.scale + self.conversion.shift) * self.conversion.factor
    }

    #[inline(always)]
    fn is_in_range(self, value: f64) -> bool {
        let [low, high] = self.range;
        (low <= value) & (value <= high)
    }

    #[inline(always)]
    pub fn convert(self, number: f64) -> Result<f64, Status> {
        if self.channel.is_sentinel(number) {
            return Err(Status::Sentinel);
        }
        self.convert_checked(number)
    }

    /// For a number that is known to be no sentinel.
    #[inline(always)]
    pub fn convert_checked(self, number: f64) -> Result<f64, Status> {
        let value = self.scaled(number);
        if self.is_in_range(value) { Ok(value) } else { Err(Status::OutOfRange) }
    }

    /// The value of a number that is plainly good, and NaN for any other. Having no branch, it vectorises.
    #[inline(always)]
    pub fn plain_value(self, number: f64) -> f64 {
        let value = self.scaled(number);
        if self.is_in_range(value) & !self.channel.may_be_sentinel(number) { value } else { f64::NAN }
    }
}
