//! What an array would have delivered had it been sound, and the causes of what it did not.
//!
//! `potential` gives each sample its ideal power, `intervals` sums the day, and at its end `causes` divides the
//! shortfall by the `system_factor`. `costs` keeps what each open finding has lost.

pub(crate) mod causes;
pub(crate) mod costs;
pub(crate) mod intervals;
pub(crate) mod potential;
pub(crate) mod power_line;
pub(crate) mod system_factor;

#[cfg(test)]
mod tests;
