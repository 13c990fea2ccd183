//! The tables that are not written and the columns that are left null, by `[output] omit`.

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use wildmatch::WildMatch;

use super::{Column, Row, Table, runs};
use crate::ids::suggest;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Omitted {
    tables: [bool; Table::ALL.len()],
    /// For each table, a bit for each of its columns.
    columns: [u128; Table::ALL.len()],
}

fn can_be_null(table: Table, column: &Column) -> bool {
    column.nullable && !table.key().contains(&column.name)
}

impl Omitted {
    /// Each pattern is a table, or a table and its columns, as in `flat_samples.temp_noct*`.
    pub fn parse(patterns: &[String]) -> Result<Self, String> {
        let mut omitted = Self::default();
        for pattern in patterns {
            omitted.add(pattern).map_err(|cause| format!("[output] omit: {pattern:?}: {cause}"))?;
        }
        Ok(omitted)
    }

    fn add(&mut self, pattern: &str) -> Result<(), String> {
        let (name, columns) = pattern.split_once('.').map_or((pattern, None), |(name, rest)| (name, Some(rest)));
        let Some(table) = Table::ALL.into_iter().find(|table| table.name() == name) else {
            return Err(format!("there is no such table{}", suggest(name, Table::ALL.map(Table::name))));
        };
        if !table.is_derived() {
            return Err(format!("`{name}` cannot be omitted, as nothing can recompute it"));
        }
        let Some(wanted) = columns else {
            self.tables[table as usize] = true;
            return Ok(());
        };
        let columns = table.columns();
        let matching = || columns.iter().enumerate().filter(|(_, column)| WildMatch::new(wanted).matches(column.name));
        if matching().next().is_none() {
            return Err(format!(
                "there is no such column{}",
                suggest(wanted, columns.iter().map(|column| column.name))
            ));
        }
        let bits: u128 = matching().filter(|(_, column)| can_be_null(table, column)).map(|(place, _)| 1 << place).sum();
        if bits == 0 {
            return Err("keys, and columns that are never null, cannot be omitted".to_owned());
        }
        self.columns[table as usize] |= bits;
        Ok(())
    }

    pub fn has_table(self, table: Table) -> bool {
        self.tables[table as usize]
    }

    fn has_column(self, table: Table, place: usize) -> bool {
        self.columns[table as usize] >> place & 1 == 1
    }

    /// For a job that reads all of `table` but the columns that match one of `unread`. The error names what it lacks.
    pub fn require(self, table: Table, unread: &[&str]) -> Result<(), String> {
        let is_lacking = |(place, column): &(usize, Column)| {
            self.has_column(table, *place) && !unread.iter().any(|pattern| WildMatch::new(pattern).matches(column.name))
        };
        let columns = table.columns().into_iter().enumerate().filter(is_lacking);
        let lacking: Vec<String> = if self.has_table(table) {
            vec![format!("`{}`", table.name())]
        } else {
            columns.map(|(_, column)| format!("`{}.{}`", table.name(), column.name)).collect()
        };
        if lacking.is_empty() {
            return Ok(());
        }
        Err(format!(
            "this needs {}, which [output] omit leaves out; edit that list, and recompute the tables with `run` or `reprocess`",
            lacking.join(", ")
        ))
    }

    /// The batch with null in the omitted columns.
    pub fn blank(self, table: Table, batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
        if self.columns[table as usize] == 0 {
            return Ok(batch);
        }
        let mut columns = batch.columns().to_vec();
        for place in (0..columns.len()).filter(|place| self.has_column(table, *place)) {
            columns[place] = runs::nulls(table.schema().field(place).data_type(), batch.num_rows());
        }
        table.batch(columns)
    }

    /// The same for a batch of these rows, whose omitted columns are never built.
    pub fn to_batch<R: Row>(self, rows: &[R]) -> Result<RecordBatch, ArrowError> {
        let schema = R::TABLE.schema();
        let nulls = |place: usize| {
            self.has_column(R::TABLE, place).then(|| runs::nulls(schema.field(place).data_type(), rows.len()))
        };
        R::TABLE.batch(R::to_arrays_except(rows, &nulls))
    }

    /// The same for rows.
    pub fn blank_rows<R: Row>(self, rows: Vec<R>) -> Result<Vec<R>, ArrowError> {
        if self.columns[R::TABLE as usize] == 0 {
            return Ok(rows);
        }
        R::from_batch(&self.to_batch(&rows)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tables::Hourly;

    fn parse(patterns: &[&str]) -> Result<Omitted, String> {
        Omitted::parse(&patterns.iter().map(|pattern| (*pattern).to_owned()).collect::<Vec<_>>())
    }

    #[test]
    fn only_the_matching_columns_become_null() {
        let hour = Hourly { temp_noct: 1.0, temp_noct_2p: 2.0, temp_estimate: 3.0, samples: 4, ..Hourly::default() };
        for count in [1, 100] {
            let blank = |pattern| parse(&[pattern]).unwrap().blank_rows(vec![hour.clone(); count]).unwrap().remove(0);
            let some = blank("hourly.temp_noct*");
            assert!(some.temp_noct.is_nan() && some.temp_noct_2p.is_nan() && some.temp_estimate == 3.0);
            let all = blank("hourly.*");
            assert!(all.temp_estimate.is_nan() && all.samples == 4);
            assert!(blank("flat_samples.temp_noct*").same(&hour));
        }
    }

    #[test]
    fn a_mistake_is_named() {
        let mistakes = [
            ("readings", "nothing can recompute it"),
            ("readings.dni", "nothing can recompute it"),
            ("hourly.hour", "keys"),
            ("events.kind", "keys"),
            ("hourley", "the nearest is \"hourly\""),
            ("hourly.temp_nocd", "the nearest is \"temp_noct\""),
        ];
        for (pattern, cause) in mistakes {
            assert!(parse(&[pattern]).unwrap_err().contains(cause), "{pattern}");
        }
    }

    #[test]
    fn a_job_is_told_what_it_lacks() {
        let omitted = parse(&["hourly.temp_noct*", "hourly.flags", "junction"]).unwrap();
        assert!(omitted.require(Table::Hourly, &["temp_*"]).unwrap_err().contains("needs `hourly.flags`, which"));
        assert!(omitted.require(Table::Junction, &["*"]).unwrap_err().contains("needs `junction`"));
        assert_eq!(omitted.require(Table::Hourly, &["temp_*", "flags"]), Ok(()));
    }
}
