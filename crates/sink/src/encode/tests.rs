//! The parquet crate's reader must get the rows back, and its writer must arrive at the same statistics.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, RecordBatch, RunArray, StringArray,
    TimestampMicrosecondArray, UInt32Array,
};
use arrow_schema::{DataType, Field};
use arrow_select::concat::concat_batches;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::WriterProperties;
use pvtherm_model::tables::{Reject, Row, Table};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{ROWS_A_GROUP, ROWS_A_PAGE, to_bytes};

/// Runs of a random length, of values from a set of a random size, with no, some or only nulls.
fn column(field: &Field, rows: usize, dice: &mut Pcg64) -> ArrayRef {
    let distinct = *[1, 2, 3, 257, 20_000, 1 << 30].choose(dice).unwrap();
    let longest_run = *[1, 1, 9, 3000].choose(dice).unwrap();
    let null_share = if field.is_nullable() { *[0.0, 0.001, 0.5, 1.0].choose(dice).unwrap() } else { 0.0 };
    let runs = std::iter::repeat_with(|| {
        let value = (!dice.random_bool(null_share)).then(|| dice.random_range(0..distinct) - distinct / 2);
        std::iter::repeat_n(value, dice.random_range(1..=longest_run))
    });
    let numbers = runs.flatten().take(rows);
    // "a", "aa" and "" make neighbours whose bytes repeat although the texts differ.
    let text =
        |number: i64| if number.abs() < 3 { "a".repeat((number + 2) as usize % 3) } else { format!("é{number}") };
    let double = |number: i64| if number == -1 { -0.0 } else { number as f64 / 10.0 };
    match field.data_type() {
        DataType::Utf8 => Arc::new(numbers.map(|number| number.map(text)).collect::<StringArray>()),
        DataType::Float64 => Arc::new(numbers.map(|number| number.map(double)).collect::<Float64Array>()),
        DataType::Int64 => Arc::new(numbers.collect::<Int64Array>()),
        DataType::Boolean => Arc::new(numbers.map(|number| Some(number? % 2 == 0)).collect::<BooleanArray>()),
        DataType::Date32 => Arc::new(numbers.map(|number| Some(number? as i32)).collect::<Date32Array>()),
        _ => Arc::new(numbers.collect::<TimestampMicrosecondArray>().with_timezone("UTC")),
    }
}

fn in_runs(column: &ArrayRef) -> ArrayRef {
    let runs = arrow_ord::partition::partition(std::slice::from_ref(column)).unwrap().ranges();
    let firsts: UInt32Array = runs.iter().map(|run| run.start as u32).collect();
    let ends = runs.iter().map(|run| run.end as i32).collect();
    Arc::new(RunArray::<Int32Type>::try_new(&ends, &arrow_select::take::take(column, &firsts, None).unwrap()).unwrap())
}

type Bounds = (Option<Vec<u8>>, Option<Vec<u8>>, Option<u64>);

fn read(file: Vec<u8>) -> (Vec<RecordBatch>, Vec<Bounds>) {
    let reader = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file)).unwrap();
    let orders = reader.metadata().file_metadata().column_orders().unwrap();
    assert!(
        !orders.contains(&parquet::basic::ColumnOrder::IEEE_754_TOTAL_ORDER)
            || reader.metadata().file_metadata().key_value_metadata().unwrap()[0].key != super::VERSION_KEY
    );
    let bounds = |chunk: &ColumnChunkMetaData| {
        let known = chunk.statistics().unwrap();
        (known.min_bytes_opt().map(Vec::from), known.max_bytes_opt().map(Vec::from), known.null_count_opt())
    };
    let bounds = reader.metadata().row_groups().iter().flat_map(|group| group.columns()).map(bounds).collect();
    (reader.build().unwrap().map(Result::unwrap).collect(), bounds)
}

#[test]
fn any_rows_come_back_with_the_right_statistics() {
    let mut dice = Pcg64::seed_from_u64(1);
    let sizes = [0, 1, 7, 9, 1000, ROWS_A_PAGE, 3 * ROWS_A_PAGE + 5];
    let cases = Table::ALL.into_iter().flat_map(|table| sizes.map(|rows| (table, rows)));
    for (table, rows) in cases.chain([(Table::Daily, ROWS_A_GROUP + 3)]) {
        let schema = table.schema();
        let columns = schema.fields().iter().map(|field| column(field, rows, &mut dice)).collect();
        let all = RecordBatch::try_new(schema.clone(), columns).unwrap();
        let mut cuts: Vec<usize> = (0..5).map(|_| dice.random_range(0..=rows)).chain([0, rows]).collect();
        cuts.sort_unstable();
        let batches: Vec<_> = cuts.windows(2).map(|ends| all.slice(ends[0], ends[1] - ends[0])).collect();
        let file = to_bytes(table, &batches).unwrap();
        let in_runs = table.batch(all.columns().iter().map(in_runs).collect()).unwrap();
        let in_runs: Vec<_> = cuts.windows(2).map(|ends| in_runs.slice(ends[0], ends[1] - ends[0])).collect();
        assert!(to_bytes(table, &in_runs).unwrap() == file, "{rows} rows of {table:?} in runs");
        let (found, bounds) = read(file);
        assert!(concat_batches(&schema, &found).unwrap() == all, "{rows} rows of {table:?}");

        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(ROWS_A_GROUP)).build();
        let mut theirs = ArrowWriter::try_new(Vec::new(), schema, Some(properties)).unwrap();
        theirs.write(&all).unwrap();
        let mut expected = read(theirs.into_inner().unwrap()).1;
        // Its bounds are in the total order, which tells the zeros apart.
        let zeros = [-0.0, 0.0f64].map(|zero| Some(zero.to_le_bytes().to_vec()));
        for ((least, most, _), field) in expected.iter_mut().zip(all.schema_ref().fields().iter().cycle()) {
            for (end, zero) in [least, most].into_iter().zip(&zeros) {
                if field.data_type() == &DataType::Float64 && zeros.contains(end) {
                    end.clone_from(zero);
                }
            }
        }
        assert_eq!(bounds, expected, "{rows} rows of {table:?}");
    }
}

#[test]
fn long_texts_come_back_and_stay_out_of_the_footer() {
    let long = |number: usize| Reject { raw: number.to_string().repeat(200_000), ..Default::default() };
    let batches: Vec<_> = (0..12).map(|number| Reject::to_batch(&[long(number)]).unwrap()).collect();
    let (found, bounds) = read(to_bytes(Table::Rejects, &batches).unwrap());
    assert!(found == [concat_batches(&Table::Rejects.schema(), &batches).unwrap()]);
    assert_eq!(bounds[Table::Rejects.schema().index_of("raw").unwrap()], (None, None, Some(0)));
}

#[test]
fn another_tables_batch_is_refused() {
    let error = to_bytes(Table::Daily, [&RecordBatch::new_empty(Table::Hourly.schema())]).unwrap_err();
    assert!(error.to_string().contains("columns of daily"));
}
