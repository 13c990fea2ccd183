//! SQL over the sink's own files: every revision, and a view of the latest. Running it again adds new columns.

use pvtherm_model::tables::{Column, Table};

use super::dialect::Dialect;

/// What the user must do first.
fn advice(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::DuckDb => {
            "Replace PVTHERM_DATA with the folder or URL of the tables. Run it again to load what is new."
        }
        Dialect::ClickHouse => {
            "Replace PVTHERM_DATA with the folder of the tables, or file() with s3(). Run it again to load what is new."
        }
        Dialect::Spark => "Replace PVTHERM_DATA with the folder or URL of the tables. Run it again to find new dates.",
        Dialect::Athena => {
            "Replace PVTHERM_DATA with the s3:// URL of the tables and PVTHERM_FIRST_DATE with their first date, such as 2024-01-31.\n-- Run the statements one at a time."
        }
        Dialect::BigQuery => {
            "Replace PVTHERM_DATA with the gs:// URL of the tables. It defines external tables in a dataset named pvtherm."
        }
        Dialect::Snowflake => {
            "Create a stage named pvtherm_data over the tables first. Run it again to load what is new."
        }
    }
}

fn definition(dialect: Dialect, column: &Column) -> String {
    let name = if dialect == Dialect::Athena { format!("`{}`", column.name) } else { dialect.names([column.name]) }; // Its DDL is Hive's.
    format!("{name} {}", dialect.type_of(column))
}

/// A file that was loaded with fewer columns is loaded again, and only then are its earlier rows removed.
fn in_clickhouse(table: Table, all: &str, columns: &str, names: &str, files: &str) -> String {
    let dialect = Dialect::ClickHouse;
    let order = dialect.names(
        table
            .columns()
            .iter()
            .filter(|column| table.key().contains(&column.name) && !column.nullable)
            .map(|column| column.name),
    );
    let structure = columns.replace("\n ", "").replace('\'', "''");
    let width = table.columns().len();
    let added = table
        .columns()
        .iter()
        .filter(|column| column.nullable)
        .map(|column| format!("  ADD COLUMN IF NOT EXISTS {},\n", definition(dialect, column)))
        .collect::<String>();
    let loaded = format!("SELECT `file` FROM {all} WHERE `file_columns` >= {width}");
    format!(
        "CREATE TABLE IF NOT EXISTS {all} (\n{columns},\n  `file` String\n) ENGINE = MergeTree ORDER BY ({order});\n\
         ALTER TABLE {all}\n{added}  ADD COLUMN IF NOT EXISTS `file_columns` UInt16;\n\
         INSERT INTO {all} ({names}, `file`, `file_columns`)\nSELECT *, _path, {width}\nFROM file('{files}', Parquet, '{}')\nWHERE _path NOT IN ({loaded});\n\
         DELETE FROM {all} WHERE `file_columns` < {width} AND `file` IN ({loaded});\n",
        structure.trim()
    )
}

/// Defines `<table>_all`, with every revision, and loads it.
fn all_revisions(dialect: Dialect, table: Table) -> String {
    let name = table.name();
    let columns = table
        .columns()
        .iter()
        .map(|column| format!("  {}", definition(dialect, column)))
        .collect::<Vec<_>>()
        .join(",\n");
    let all = dialect.object(&format!("{name}_all"));
    let names = dialect.names(table.columns().iter().map(|column| column.name));
    let place = format!("PVTHERM_DATA/{name}");
    let files = format!("PVTHERM_DATA/{name}/*/*.parquet");
    match dialect {
        // read_parquet fails on an empty list, so it is given any file when this table has none.
        Dialect::DuckDb => format!(
            "CREATE OR REPLACE TABLE {all} (\n{columns}\n);\n\
                 SET VARIABLE files = (SELECT coalesce(list(file), (SELECT [min(file)] FROM glob('PVTHERM_DATA/*/*/*.parquet'))) FROM glob('{files}'));\n\
                 INSERT INTO {all} BY NAME SELECT COLUMNS('^({wanted})$')\n\
                 FROM read_parquet(getvariable('files'), union_by_name = true, hive_partitioning = false, filename = true)\n\
                 WHERE regexp_matches(filename, '/{name}/(date|year)=[^/]*/[^/]*$');\n",
            wanted = names.replace('"', "").replace(", ", "|")
        ),
        Dialect::ClickHouse => in_clickhouse(table, &all, &columns, &names, &files),
        // Dropping an external table leaves its files.
        Dialect::Spark => format!(
            "DROP TABLE IF EXISTS {all};\n\
             CREATE TABLE {all} (\n{columns},\n  `date` DATE\n) USING PARQUET PARTITIONED BY (`date`) LOCATION '{place}';\n"
        ),
        Dialect::Athena => format!(
            "DROP TABLE IF EXISTS {all};\n\
             CREATE EXTERNAL TABLE {all} (\n{columns}\n) PARTITIONED BY (`date` string) STORED AS PARQUET LOCATION '{place}/'\n\
             TBLPROPERTIES ('projection.enabled' = 'true', 'projection.date.type' = 'date', 'projection.date.format' = 'yyyy-MM-dd',\n  \
             'projection.date.range' = 'PVTHERM_FIRST_DATE,NOW+2DAYS');\n"
        ),
        Dialect::BigQuery => format!(
            "CREATE OR REPLACE EXTERNAL TABLE {all} (\n{columns}\n) WITH PARTITION COLUMNS (`date` DATE)\n\
             OPTIONS (format = 'PARQUET', uris = ['{place}/*.parquet'], hive_partition_uri_prefix = '{place}');\n"
        ),
        Dialect::Snowflake => {
            let add = |column: &Column| {
                format!("ALTER TABLE {all} ADD COLUMN IF NOT EXISTS {};\n", definition(dialect, column))
            };
            let added: String = table.columns().iter().filter(|column| column.nullable).map(add).collect();
            format!(
                "CREATE TABLE IF NOT EXISTS {all} (\n{columns}\n);\n{added}COPY INTO {all} FROM @pvtherm_data/{name}/ PATTERN = '.*[.]parquet'\n\
                 FILE_FORMAT = (TYPE = PARQUET USE_LOGICAL_TYPE = TRUE) MATCH_BY_COLUMN_NAME = CASE_INSENSITIVE;\n"
            )
        }
    }
}

/// Defines `<table>`, with one row for each key.
fn view(dialect: Dialect, table: Table) -> String {
    let has_date = matches!(dialect, Dialect::Spark | Dialect::Athena | Dialect::BigQuery).then_some("date");
    let names = dialect.names(table.columns().iter().map(|column| column.name).chain(has_date));
    let key = dialect.names(has_date.into_iter().chain(table.key().iter().copied()));
    let (newest, kept) = if table.is_derived() {
        ("\"revision\" DESC", " AND NOT \"retracted\"")
    } else {
        ("\"received\" DESC NULLS LAST", "")
    };
    let view = dialect.object(table.name());
    let all = dialect.object(&format!("{}_all", table.name()));
    dialect.quoted(&format!(
            "CREATE OR REPLACE VIEW {view} AS\nSELECT {names}\n\
             FROM (SELECT *, row_number() OVER (PARTITION BY {key} ORDER BY {newest}) AS place FROM {all}) AS ranked\nWHERE place = 1{kept};\n"
        ))
}

pub(super) fn tables(dialect: Dialect) -> String {
    let mut text =
        format!("-- {}\n-- <table>_all holds every revision, and the view <table> the latest.\n", advice(dialect));
    if matches!(dialect, Dialect::Spark | Dialect::Athena | Dialect::BigQuery) {
        text += "-- It reads date= folders. For those of `run --layout year`, use the copy that `compact` or `publish` makes.\n";
    }
    if dialect == Dialect::Spark {
        text += "-- Dates are found by listing, since repairing the catalog fails for a table that has no folder yet.\n\
                 SET spark.sql.hive.manageFilesourcePartitions = false;\n";
    }
    for table in Table::ALL {
        text += &format!("\n-- {}\n{}{}", table.meaning(), all_revisions(dialect, table), view(dialect, table));
    }
    text
}
