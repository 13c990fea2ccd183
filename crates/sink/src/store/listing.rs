//! The files and the dates that a store has of each table.

use std::ops::RangeInclusive;

use futures_util::TryStreamExt;
use object_store::ObjectStore;
use object_store::path::Path;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use rayon::prelude::*;

use super::{Lister, Store, StoredFile};
use crate::SinkError;
use crate::layout::{self, Layout};

/// For more dates than this, one listing of the whole table takes fewer requests.
const MOST_FOLDERS_TO_LIST: i32 = 62;

impl Store {
    /// The layout and the dates of each of the table's folders.
    fn folders(&self, table: Table) -> Result<Vec<(Layout, RangeInclusive<Day>)>, SinkError> {
        Ok(self.entries(table.name())?.1.iter().filter_map(|name| Layout::of_folder(name)).collect())
    }

    /// Whether any table has a `date=` or a `year=` folder.
    pub fn has_tables(&self) -> Result<bool, SinkError> {
        for table in Table::ALL {
            if !self.folders(table)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// For reading tables of another layout. No job may write to such a store.
    pub fn listed_by(self, lister: Lister) -> Self {
        Self { lister: Some(lister), ..self }
    }

    /// The table's files, by day and name. A year's file is listed once for each of its dates, and read as that date's rows.
    pub fn files(&self, table: Table) -> Result<Vec<StoredFile>, SinkError> {
        self.by_date(self.whole_files(table)?)
    }

    /// The table's files as they are stored, for jobs that rewrite or delete them.
    pub fn whole_files(&self, table: Table) -> Result<Vec<StoredFile>, SinkError> {
        self.lister.map_or_else(|| self.files_under(table.name()), |lister| lister(self, table))
    }

    pub(crate) fn by_date(&self, files: Vec<StoredFile>) -> Result<Vec<StoredFile>, SinkError> {
        let (years, mut dates): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| file.layout() == Layout::Year);
        if years.is_empty() {
            return Ok(dates);
        }
        let of_years = years.par_iter().map(|year| self.dates_in_year(year));
        dates.extend(of_years.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        dates.sort_by(|a, b| (a.day, &a.path).cmp(&(b.day, &b.path)));
        Ok(dates)
    }

    /// `None` unless the table lies in `date=` folders alone.
    fn date_folders(&self, table: Table) -> Result<Option<Vec<Day>>, SinkError> {
        if self.lister.is_some() {
            return Ok(None);
        }
        let date = |(layout, dates): (Layout, RangeInclusive<Day>)| (layout == Layout::Date).then_some(*dates.start());
        Ok(self.folders(table)?.into_iter().map(date).collect())
    }

    /// The first and last date of each of the table's folders or files, in order. It lists no `date=` folder's files.
    pub fn dates(&self, table: Table) -> Result<Vec<RangeInclusive<Day>>, SinkError> {
        let mut dates: Vec<_> = match self.date_folders(table)? {
            Some(dates) => dates.into_iter().map(|day| day..=day).collect(),
            None => self.files(table)?.iter().map(|file| file.day..=file.last_day).collect(),
        };
        dates.sort_by_key(|dates| *dates.start());
        dates.dedup();
        Ok(dates)
    }

    /// Those of [`Self::files`] that have any of these dates.
    pub fn files_of(&self, table: Table, days: &RangeInclusive<Day>) -> Result<Vec<StoredFile>, SinkError> {
        let is_short = days.end().0 - days.start().0 <= MOST_FOLDERS_TO_LIST;
        let Some(mut dates) = is_short.then(|| self.date_folders(table)).transpose()?.flatten() else {
            let wanted = |files: Vec<StoredFile>| files.into_iter().filter(|file| file.has_any(days)).collect();
            return self.by_date(wanted(self.whole_files(table)?)).map(wanted);
        };
        dates.retain(|date| days.contains(date));
        dates.sort_unstable();
        let listed = dates.iter().map(|date| self.files_under(&format!("{}/date={date}", table.name())));
        Ok(listed.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn files_under(&self, folder: &str) -> Result<Vec<StoredFile>, SinkError> {
        let listed: Vec<_> =
            self.runtime.block_on(async { self.objects.list(Some(&Path::from(folder))).try_collect().await })?;
        let file = |object: object_store::ObjectMeta| {
            let (table, days, name) = layout::parse_either(object.location.as_ref())?;
            Some(StoredFile {
                path: object.location.to_string(),
                table,
                day: *days.start(),
                last_day: *days.end(),
                name: name.to_owned(),
                bytes: object.size,
                modified: object.last_modified.timestamp_micros(),
                part_of: None,
            })
        };
        let mut files: Vec<StoredFile> = listed.into_iter().filter_map(file).collect();
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(files)
    }
}
