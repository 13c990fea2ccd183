//! Creates tables that every Delta reader takes.
//!
//! delta_kernel always asks for reader version 3, even with no feature listed, which older Spark, Athena and Trino
//! refuse. These tables need no feature, so the first commit's protocol is replaced on its way to the log.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Int32Array, RecordBatch, StructArray};
use arrow_schema::{DataType, Field};
use delta_kernel::committer::{CommitMetadata, CommitResponse, Committer, FileSystemCommitter, PublishMetadata};
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::{Engine, FilteredEngineData, KernelResult, KernelResultIterator};

const VERSIONS: [(&str, i32); 2] = [("minReaderVersion", 1), ("minWriterVersion", 2)];

fn with_lowest_protocol(actions: FilteredEngineData) -> KernelResult<FilteredEngineData> {
    let (data, selected) = actions.into_parts();
    let batch: RecordBatch = ArrowEngineData::try_from_engine_data(data)?.into();
    let mut columns = Vec::new();
    for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let mut column = column.clone();
        if field.name() == "protocol" {
            let fields = VERSIONS.iter().map(|(name, _)| Field::new(*name, DataType::Int32, false)).collect();
            let values =
                VERSIONS.map(|(_, version)| Arc::new(Int32Array::from_value(version, column.len())) as ArrayRef);
            column = Arc::new(StructArray::try_new(fields, values.into(), column.nulls().cloned())?);
        }
        columns.push((field.name(), column));
    }
    FilteredEngineData::try_new(Box::new(ArrowEngineData::new(RecordBatch::try_from_iter(columns)?)), selected)
}

pub(crate) struct LowestProtocol;

impl Committer for LowestProtocol {
    fn commit(
        &self,
        engine: &dyn Engine,
        actions: KernelResultIterator<'_, FilteredEngineData>,
        metadata: CommitMetadata,
    ) -> KernelResult<CommitResponse> {
        FileSystemCommitter::new().commit(
            engine,
            Box::new(actions.map(|actions| with_lowest_protocol(actions?))),
            metadata,
        )
    }

    fn is_catalog_committer(&self) -> bool {
        false
    }

    fn publish(&self, engine: &dyn Engine, metadata: PublishMetadata) -> KernelResult<()> {
        FileSystemCommitter::new().publish(engine, metadata)
    }
}
