//! One table's Delta log, through delta_kernel.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use delta_kernel::committer::FileSystemCommitter;
use delta_kernel::engine::arrow_conversion::TryFromArrow;
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::schema::{DataType, StructField, StructType};
use delta_kernel::snapshot::{Snapshot, SnapshotRef};
use delta_kernel::transaction::create_table::create_table;
use delta_kernel::transaction::{CommitResult, Transaction, UpdateTableOperation};
use delta_kernel::{FileMeta, FilteredEngineData, KernelError, KernelResult};
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use delta_kernel_default_engine::parquet::DataFileMetadata;
use delta_kernel_default_engine::stats::collect_stats;
use delta_kernel_default_engine::{DefaultEngine, DefaultEngineBuilder, build_add_file_metadata};
use pvtherm_model::tables::Table;
use pvtherm_sink::Store;
use url::Url;

use crate::PublishError;
use crate::protocol::LowestProtocol;

const WRITER: &str = concat!("pvtherm/", env!("CARGO_PKG_VERSION"));
/// The log keeps one number for each application. Ours is the id of the manifest.
const APPLICATION: &str = "pvtherm";
const VERSIONS_A_CHECKPOINT: u64 = 10;
/// The address of the place, for delta_kernel alone. It finds a file by the path in its URL, which goes wrong where a
/// real URL has the bucket in its path, or a `%`. The name is that of an S3 directory bucket, as delta_kernel sorts the
/// listings of those, which a local folder needs too.
const ROOT: &str = "s3://tables--x-s3/";

/// Every column may be null, since one that may not would need a feature of the protocol.
fn fields(table: Table) -> KernelResult<Vec<StructField>> {
    table
        .columns()
        .iter()
        .map(|column| Ok(StructField::nullable(column.name, DataType::try_from_arrow(&column.data_type)?)))
        .collect()
}

/// The table as of one version.
pub(crate) struct Log {
    engine: DefaultEngine<TokioMultiThreadExecutor>,
    table: Table,
    snapshot: SnapshotRef,
    /// The log's entries for data files, each with the file's name if the version has it.
    entries: Vec<(RecordBatch, Vec<Option<String>>)>,
}

impl Log {
    /// Creates the table if there is none.
    pub fn open(store: &Store, table: Table) -> Result<Self, PublishError> {
        Self::load(store, table, true)
    }

    pub fn read(store: &Store, table: Table) -> Result<Self, PublishError> {
        Self::load(store, table, false)
    }

    fn load(store: &Store, table: Table, may_create: bool) -> Result<Self, PublishError> {
        let root = store.root();
        let executor = Arc::new(TokioMultiThreadExecutor::new(root.runtime.clone()));
        let engine = DefaultEngineBuilder::new(store.objects()).with_task_executor(executor).build();
        let url = Url::parse(&format!("{ROOT}{}/", table.name())).map_err(KernelError::from)?;
        let load = || Snapshot::builder_for(&url).build(&engine);
        let snapshot = load().or_else(|error| {
            if !may_create {
                return Err(error);
            }
            // It fails if another job has been quicker, or the log is only unreadable, which loading again tells.
            let created = Self::create(&engine, &url, table);
            load().map_err(|error| created.err().filter(|_| matches!(error, KernelError::EmptyLog)).unwrap_or(error))
        })?;
        let schema = snapshot.schema();
        if let Some(unknown) = schema.field_names().find(|name| table.schema().index_of(name).is_err()) {
            let advice = "it is another table, or a newer pvtherm's; choose another --out, or upgrade pvtherm";
            return Err(PublishError::Refused(format!("it has a column {unknown:?}, so {advice}")));
        }
        let mut entries = Vec::new();
        for scanned in snapshot.clone().scan_builder().build()?.scan_metadata(&engine)? {
            let (data, selected) = scanned?.scan_files.into_parts();
            let batch: RecordBatch = ArrowEngineData::try_from_engine_data(data)?.into();
            let paths = batch.column(batch.schema_ref().index_of("path")?).as_string::<i32>();
            let name = |(row, path): (usize, Option<&str>)| {
                path.filter(|_| selected.get(row) != Some(&false)).map(str::to_owned)
            };
            let names = paths.iter().enumerate().map(name).collect();
            entries.push((batch, names));
        }
        Ok(Self { engine, table, snapshot, entries })
    }

    fn create(engine: &DefaultEngine<TokioMultiThreadExecutor>, url: &Url, table: Table) -> KernelResult<()> {
        let schema = Arc::new(StructType::try_new(fields(table)?)?);
        match create_table(url, schema, WRITER, true).build(engine, Box::new(LowestProtocol))?.commit(engine)? {
            CommitResult::Retryable(failed) => Err(failed.error),
            _ => Ok(()),
        }
    }

    pub fn version(&self) -> u64 {
        self.snapshot.version()
    }

    pub fn files(&self) -> BTreeSet<String> {
        self.entries.iter().flat_map(|(_, names)| names).flatten().cloned().collect()
    }

    /// Whether another tool has deleted rows by marking them, which leaves the names of the files as they were.
    pub fn has_deletion_vectors(&self) -> bool {
        self.entries.iter().any(|(batch, names)| {
            let vectors = batch.column_by_name("deletionVector");
            vectors.is_some_and(|vectors| (0..names.len()).any(|row| names[row].is_some() && vectors.is_valid(row)))
        })
    }

    /// Refuses a table whose settings forbid replacing its files, before any file is written for it.
    pub fn check_settings(&self) -> Result<(), PublishError> {
        let properties = self.snapshot.table_properties();
        let constraint =
            properties.check_constraints.first().map(|first| format!("delta.constraints.{}", first.name()));
        let obstacle = if properties.append_only == Some(true) {
            "delta.appendOnly"
        } else if properties.enable_change_data_feed == Some(true) {
            "delta.enableChangeDataFeed"
        } else if let Some(constraint) = &constraint {
            constraint
        } else {
            return Ok(());
        };
        Err(PublishError::Refused(format!(
            "it has the property {obstacle}, with which pvtherm cannot replace its files; remove the property, or \
             delete the table to have it published afresh"
        )))
    }

    /// `None` also where `delta.setTransactionRetentionDuration` has let it expire.
    pub fn manifest_id(&self) -> KernelResult<Option<i64>> {
        self.snapshot.get_app_id_version(APPLICATION, &self.engine)
    }

    pub fn missing_columns(&self) -> KernelResult<Vec<StructField>> {
        Ok(fields(self.table)?.into_iter().filter(|field| !self.snapshot.schema().contains(field.name())).collect())
    }

    /// Starts the next version, with today's columns.
    pub fn begin(&self, manifest_id: i64) -> KernelResult<Transaction> {
        let builder = self.snapshot.clone().update_table(UpdateTableOperation::Write, WRITER, true);
        let builder = self.missing_columns()?.into_iter().fold(builder, |builder, field| builder.add_column(field));
        builder.with_transaction_id(APPLICATION, manifest_id).build(&self.engine, Box::new(FileSystemCommitter::new()))
    }

    /// `now` is in microseconds.
    pub fn add(
        &self,
        transaction: &mut Transaction,
        name: &str,
        bytes: usize,
        rows: &RecordBatch,
        now: i64,
    ) -> KernelResult<()> {
        let context = transaction.write_state()?.write_context_builder().build()?;
        let statistics = collect_stats(rows, context.stats_columns(), context.physical_data_schema())?;
        let file = FileMeta::new(self.snapshot.table_root().join(name)?, now / 1000, bytes as u64);
        transaction.add_files(build_add_file_metadata(DataFileMetadata::new(file, statistics), &context)?);
        Ok(())
    }

    /// Removes the files that are not `kept`, and makes the version visible, all at once.
    pub fn commit(&self, mut transaction: Transaction, kept: &BTreeSet<String>) -> Result<(), PublishError> {
        for (batch, names) in &self.entries {
            let removed: Vec<bool> =
                names.iter().map(|name| name.as_ref().is_some_and(|name| !kept.contains(name))).collect();
            if removed.contains(&true) {
                transaction
                    .remove_files(FilteredEngineData::try_new(Box::new(ArrowEngineData::new(batch.clone())), removed)?);
            }
        }
        match transaction.commit(&self.engine)? {
            CommitResult::Committed(committed) => {
                let due = committed
                    .post_commit_snapshot()
                    .filter(|snapshot| snapshot.version().is_multiple_of(VERSIONS_A_CHECKPOINT));
                due.map(|snapshot| snapshot.checkpoint(&self.engine, None)).transpose()?;
                Ok(())
            }
            CommitResult::Conflicted(_) => Err(PublishError::Overtaken),
            CommitResult::Retryable(failed) => Err(failed.error.into()),
        }
    }
}
