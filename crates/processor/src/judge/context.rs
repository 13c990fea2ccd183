//! What the review of a day needs to know beside the day's own record.

use pvtherm_model::time::LocalDay;
use pvtherm_model::{Array, Plant};

use super::record::Summary;

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub day: LocalDay,
    /// The time of the plant's latest reading.
    pub now: i64,
    /// The same day of each of the plant's arrays, and this one's place among them.
    pub summaries: &'a [Summary],
    pub place: usize,
}

impl Context<'_> {
    /// The plant's other arrays.
    pub fn neighbours(&self) -> Vec<Summary> {
        [&self.summaries[..self.place], &self.summaries[self.place + 1..]].concat()
    }
}
