//! Rows of all tables together.

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use serde::{Deserialize, Serialize};

use super::rows::{CoefficientSet, Daily, Event, FlatSample, HcpvSample, Hourly, Junction, Reject};
use super::{Omitted, Row, StoredReadings, Table};

/// Rows on their way to storage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tables {
    #[serde(skip)]
    pub readings: StoredReadings,
    pub hourly: Vec<Hourly>,
    pub flat_samples: Vec<FlatSample>,
    pub hcpv_samples: Vec<HcpvSample>,
    pub junction: Vec<Junction>,
    pub daily: Vec<Daily>,
    pub events: Vec<Event>,
    pub coefficients: Vec<CoefficientSet>,
    pub rejects: Vec<Reject>,
}

/// Runs a block once for each derived table, with the named [`Tables`] borrowed as that table's rows.
#[macro_export]
macro_rules! for_each_derived {
    ($($rows:ident in $tables:expr),* => $body:block) => {
        $crate::for_each_derived!(@each [hourly flat_samples hcpv_samples junction daily events coefficients] ($($rows = $tables),*) $body)
    };
    (@each [$($field:ident)*] $bindings:tt $body:block) => { $($crate::for_each_derived!(@one $field $bindings $body);)* };
    (@one $field:ident ($($rows:ident = $tables:expr),*) $body:block) => {{
        $(let $rows = &mut $tables.$field;)*
        $body
    }};
}

impl Tables {
    pub fn rows(&self) -> usize {
        let samples = self.flat_samples.len() + self.hcpv_samples.len() + self.junction.len();
        let summaries = self.hourly.len() + self.daily.len() + self.events.len() + self.coefficients.len();
        self.readings.len() + samples + summaries + self.rejects.len()
    }

    /// Empties the tables into batches of at most `most` rows.
    pub fn drain(&mut self, most: usize) -> Result<Vec<(Table, RecordBatch)>, ArrowError> {
        self.drain_without(Omitted::default(), most)
    }

    /// The same without the omitted tables, and with null in the omitted columns.
    pub fn drain_without(&mut self, omitted: Omitted, most: usize) -> Result<Vec<(Table, RecordBatch)>, ArrowError> {
        fn drain<R: Row>(
            rows: &mut Vec<R>,
            omitted: Omitted,
            most: usize,
            into: &mut Vec<(Table, RecordBatch)>,
        ) -> Result<(), ArrowError> {
            for chunk in rows.chunks(most).filter(|_| !omitted.has_table(R::TABLE)) {
                into.push((R::TABLE, omitted.to_batch(chunk)?));
            }
            rows.clear();
            Ok(())
        }
        let mut batches = Vec::new();
        if !self.readings.is_empty() {
            let all = std::mem::take(&mut self.readings).into_batch()?;
            let slice = |start: usize| (Table::Readings, all.slice(start, most.min(all.num_rows() - start)));
            batches.extend((0..all.num_rows()).step_by(most).map(slice));
        }
        for_each_derived!(rows in self => { drain(rows, omitted, most, &mut batches)? });
        // A reject can be a hundred times the size of any other row.
        drain(&mut self.rejects, omitted, most.div_ceil(100), &mut batches)?;
        Ok(batches)
    }
}
