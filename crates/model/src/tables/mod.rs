//! The tables that pvtherm writes: their rows, columns and keys. Columns are only ever added, at the end.

pub mod cell;
pub mod readings;
mod rows;
pub mod runs;

use std::sync::{Arc, LazyLock};

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use self::cell::Cell;
pub use self::readings::StoredReadings;
pub use self::rows::{CoefficientSet, Daily, Event, FlatSample, HcpvSample, Hourly, Junction, Reject};
use crate::{ArrayId, PlantId};

/// Stored in every Parquet file. It rises only when a column changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Table {
    Readings,
    Hourly,
    FlatSamples,
    HcpvSamples,
    Junction,
    Daily,
    Events,
    Coefficients,
    Rejects,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: &'static str,
    pub data_type: DataType,
    pub nullable: bool,
    pub unit: &'static str,
    pub meaning: &'static str,
}

impl Column {
    fn of<T: Cell>(name: &'static str, unit: &'static str, meaning: &'static str) -> Self {
        Self { name, data_type: T::data_type(), nullable: T::NULLABLE, unit, meaning }
    }
}

/// Name, what a row is, and key. The first key column that holds a time or a date decides the row's folder.
const DESCRIPTIONS: [(&str, &str, &[&str]); 9] = [
    ("readings", "An accepted reading, normalised", &["plant", "array", "time", "source", "sent"]),
    ("hourly", "A flat-plate array's hour", &["plant", "array", "hour"]),
    ("flat_samples", "A flat-plate sample", &["plant", "array", "time"]),
    ("hcpv_samples", "An HCPV sample", &["plant", "array", "time"]),
    ("junction", "A fast-switching measurement", &["plant", "array", "time"]),
    ("daily", "An array's local day", &["plant", "array", "day"]),
    (
        "events",
        "A sensor finding, when it opens and when it ends",
        &["plant", "array", "time", "kind", "channel", "phase"],
    ),
    ("coefficients", "A coefficient set that rows refer to", &["plant", "array", "time", "kind"]),
    ("rejects", "What could not be read", &["received", "source", "origin", "line", "raw", "reason"]),
];

impl Table {
    pub const ALL: [Self; 9] = [
        Self::Readings,
        Self::Hourly,
        Self::FlatSamples,
        Self::HcpvSamples,
        Self::Junction,
        Self::Daily,
        Self::Events,
        Self::Coefficients,
        Self::Rejects,
    ];

    pub const fn name(self) -> &'static str {
        DESCRIPTIONS[self as usize].0
    }

    pub const fn meaning(self) -> &'static str {
        DESCRIPTIONS[self as usize].1
    }

    pub const fn key(self) -> &'static [&'static str] {
        DESCRIPTIONS[self as usize].2
    }

    /// The column whose UTC date is the row's `date=` folder.
    pub const fn time_column(self) -> &'static str {
        self.key()[if matches!(self, Self::Rejects) { 0 } else { 2 }]
    }

    pub const fn is_derived(self) -> bool {
        !matches!(self, Self::Readings | Self::Rejects)
    }

    pub fn columns(self) -> Vec<Column> {
        match self {
            Self::Readings => readings::columns(),
            Self::Hourly => Hourly::columns(),
            Self::FlatSamples => FlatSample::columns(),
            Self::HcpvSamples => HcpvSample::columns(),
            Self::Junction => Junction::columns(),
            Self::Daily => Daily::columns(),
            Self::Events => Event::columns(),
            Self::Coefficients => CoefficientSet::columns(),
            Self::Rejects => Reject::columns(),
        }
    }

    pub fn schema(self) -> SchemaRef {
        static SCHEMAS: LazyLock<[SchemaRef; 9]> = LazyLock::new(|| {
            let field = |column: Column| Field::new(column.name, column.data_type, column.nullable);
            Table::ALL.map(|table| Arc::new(Schema::new(table.columns().into_iter().map(field).collect::<Vec<_>>())))
        });
        SCHEMAS[self as usize].clone()
    }

    /// Whether `columns` are this table's, each plain or in [`runs`].
    pub fn fits(self, columns: &[ArrayRef]) -> bool {
        let fits = |(field, column): (&Arc<Field>, &ArrayRef)| {
            runs::value_type(column) == field.data_type() && (field.is_nullable() || !column.is_nullable())
        };
        let schema = self.schema();
        columns.len() == schema.fields().len() && schema.fields().iter().zip(columns).all(fits)
    }

    pub fn batch(self, columns: Vec<ArrayRef>) -> Result<RecordBatch, ArrowError> {
        let schema = self.schema();
        if !self.fits(&columns) {
            return RecordBatch::try_new(schema, columns); // Its error names the column.
        }
        let field = |(field, column): (&Arc<Field>, &ArrayRef)| match column.data_type() {
            plain if plain == field.data_type() => field.clone(),
            runs => Arc::new(Field::new(field.name(), runs.clone(), field.is_nullable())),
        };
        let fields: Vec<_> = schema.fields().iter().zip(&columns).map(field).collect();
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)
    }

    /// Gives a batch from an earlier release today's columns; those added since are null.
    pub fn conform(self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        let schema = self.schema();
        if let Some(unknown) = batch.schema_ref().fields().iter().find(|field| schema.index_of(field.name()).is_err()) {
            return Err(ArrowError::SchemaError(format!("{} has no column {:?}", self.name(), unknown.name())));
        }
        let column = |field: &Arc<Field>| match batch.column_by_name(field.name()) {
            Some(column) => column.clone(),
            None => arrow_array::new_null_array(field.data_type(), batch.num_rows()),
        };
        self.batch(schema.fields().iter().map(column).collect())
    }
}

pub trait Row: Clone + Default + Send {
    const TABLE: Table;

    fn columns() -> Vec<Column>;

    fn to_arrays(rows: &[Self]) -> Vec<ArrayRef>;

    fn from_batch(batch: &RecordBatch) -> Result<Vec<Self>, ArrowError>;

    /// Whether every column is stored alike.
    fn same(&self, other: &Self) -> bool;

    fn to_batch(rows: &[Self]) -> Result<RecordBatch, ArrowError> {
        Self::TABLE.batch(Self::to_arrays(rows))
    }
}

/// What identifies a derived row across its revisions.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub plant: PlantId,
    pub array: ArrayId,
    pub time: i64,
    pub rest: [&'static str; 3],
}

/// A row computed from readings, which a higher revision replaces.
pub trait Derived: Row {
    fn key(&self) -> Key;

    fn revision(&self) -> i64;

    fn is_retracted(&self) -> bool;

    fn revised(self, revision: i64, retracted: bool) -> Self;

    /// Whether `self` would tell a reader nothing that `stored` does not.
    fn repeats(&self, stored: &Self) -> bool {
        self.clone().revised(stored.revision(), self.is_retracted()).same(stored)
    }
}

/// One column as values; `None` if the batch is from before the column existed.
pub fn read_column<T: Cell>(batch: &RecordBatch, name: &str) -> Result<Option<Vec<T>>, ArrowError> {
    let wrong_type = || ArrowError::SchemaError(format!("column {name:?} is not of type {}", T::data_type()));
    let read = |array: &ArrayRef| match runs::unpack(array) {
        None => T::from_array(array),
        Some((values, lengths)) => {
            let mut all = Vec::with_capacity(array.len());
            T::from_array(&values)?
                .into_iter()
                .zip(lengths)
                .for_each(|(value, rows)| all.resize(all.len() + rows, value));
            Some(all)
        }
    };
    batch.column_by_name(name).map(|array| read(array).ok_or_else(wrong_type)).transpose()
}

pub fn require_column<T: Cell>(batch: &RecordBatch, name: &str) -> Result<Vec<T>, ArrowError> {
    read_column(batch, name)?.ok_or_else(|| ArrowError::SchemaError(format!("column {name:?} is missing")))
}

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
        fn drain<R: Row>(
            rows: &mut Vec<R>,
            most: usize,
            into: &mut Vec<(Table, RecordBatch)>,
        ) -> Result<(), ArrowError> {
            for chunk in rows.chunks(most) {
                into.push((R::TABLE, R::to_batch(chunk)?));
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
        for_each_derived!(rows in self => { drain(rows, most, &mut batches)? });
        // A reject can be a hundred times the size of any other row.
        drain(&mut self.rejects, most.div_ceil(100), &mut batches)?;
        Ok(batches)
    }
}
