//! Columns without run-end encoding, which few libraries read.

use std::sync::Arc;

use arrow_array::builder::GenericStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, OffsetSizeTrait, RecordBatch, new_null_array};
use arrow_schema::{ArrowError, DataType, FieldRef, SchemaRef};
use pvtherm_model::tables::runs;

/// Each piece has its cost in the library that receives it.
const PIECE_ROWS: usize = 1 << 15;

/// Arrow's own cast looks each row up.
fn spelled_out<Offset: OffsetSizeTrait>(texts: &ArrayRef, lengths: &[usize]) -> ArrayRef {
    let runs = || texts.as_string::<i32>().iter().zip(lengths.iter().copied());
    let bytes = runs().map(|(text, rows)| rows * text.map_or(0, str::len)).sum();
    Arc::new(runs::spell_into(GenericStringBuilder::<Offset>::with_capacity(lengths.iter().sum(), bytes), runs()))
}

fn plain(column: &ArrayRef, kind: &DataType) -> Result<ArrayRef, ArrowError> {
    let Some((values, lengths)) = runs::unpack(column) else { return arrow_cast::cast(column, kind) };
    let lengths: Vec<usize> = lengths.collect();
    Ok(match kind {
        _ if runs::is_all_null(column) => new_null_array(kind, column.len()),
        DataType::Utf8 => spelled_out::<i32>(&values, &lengths),
        DataType::LargeUtf8 => spelled_out::<i64>(&values, &lengths),
        _ => arrow_cast::cast(column, kind)?,
    })
}

/// A column, plain or in runs, as plain pieces of `kind`. Those of a column with one value share their memory.
/// Columns of one length are cut alike.
fn plain_pieces(column: &ArrayRef, kind: &DataType) -> Result<Vec<ArrayRef>, ArrowError> {
    let starts = (0..column.len()).step_by(PIECE_ROWS);
    let rows_from = |start: usize| PIECE_ROWS.min(column.len() - start);
    if runs::unpack(column).is_some_and(|(values, _)| values.len() == 1) {
        let longest = plain(&column.slice(0, rows_from(0)), kind)?;
        return Ok(starts.map(|start| longest.slice(0, rows_from(start))).collect());
    }
    starts.map(|start| plain(&column.slice(start, rows_from(start)), kind)).collect()
}

/// The same rows in plain batches of `schema`, which may have `LargeUtf8` for text.
pub fn without_runs(schema: &SchemaRef, batches: &[RecordBatch]) -> Result<Vec<RecordBatch>, ArrowError> {
    let mut plain = Vec::new();
    for batch in batches {
        if batch.schema_ref() == schema {
            plain.push(batch.clone());
            continue;
        }
        let pieces_of = |(column, field): (&ArrayRef, &FieldRef)| plain_pieces(column, field.data_type());
        let columns = batch.columns().iter().zip(schema.fields()).map(pieces_of).collect::<Result<Vec<_>, _>>()?;
        for piece in 0..columns.first().map_or(0, Vec::len) {
            plain.push(RecordBatch::try_new(
                schema.clone(),
                columns.iter().map(|pieces| pieces[piece].clone()).collect(),
            )?);
        }
    }
    Ok(plain)
}
