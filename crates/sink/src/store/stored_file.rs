//! A file of a table, as a listing knows it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;

use super::year_cache::YearFile;
use crate::layout::Layout;

#[derive(Clone, Debug)]
pub struct StoredFile {
    pub path: String,
    pub table: Table,
    pub day: Day,
    /// The same as `day`, but for a Delta table's file and the whole file of a year, which can hold several dates.
    pub last_day: Day,
    pub name: String,
    pub bytes: u64,
    /// UTC microseconds.
    pub modified: i64,
    /// Set if this stands for one date of a year's file. `bytes` is then that date's share.
    pub part_of: Option<Arc<YearFile>>,
}

impl StoredFile {
    pub fn layout(&self) -> Layout {
        let folder = self.path.split('/').nth(1).unwrap_or_default();
        if folder.starts_with("year=") { Layout::Year } else { Layout::Date }
    }

    pub fn has_any(&self, days: &RangeInclusive<Day>) -> bool {
        self.day <= *days.end() && *days.start() <= self.last_day
    }
}
