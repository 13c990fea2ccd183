//! SQL that attaches the Delta tables of `pvtherm publish`.

use pvtherm_model::tables::Table;

use super::dialect::Dialect;

/// What the user must do first.
fn advice(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::DuckDb => "Replace PVTHERM_DELTA with the folder or URL of the tables. It needs the extension delta.",
        Dialect::ClickHouse => {
            "Replace PVTHERM_DELTA with the folder of the tables, or deltaLakeLocal() with deltaLake(). Run it again for new columns."
        }
        Dialect::Spark => {
            "Replace PVTHERM_DELTA with the folder or URL of the tables. It needs Delta Lake's extension and catalog."
        }
        Dialect::Athena => {
            "Replace PVTHERM_DELTA with the s3:// URL of the tables, and run the statements one at a time."
        }
        Dialect::BigQuery => {
            "Replace PVTHERM_DELTA with the gs:// URL of the tables. It needs a dataset named pvtherm and a default connection."
        }
        Dialect::Snowflake => {
            "Create an external volume over the tables, and a catalog integration with CATALOG_SOURCE = OBJECT_STORE and\n-- TABLE_FORMAT = DELTA, both named pvtherm_delta."
        }
    }
}

fn attach(dialect: Dialect, table: Table) -> String {
    let name = dialect.object(table.name());
    let place = format!("PVTHERM_DELTA/{}", table.name());
    match dialect {
        Dialect::DuckDb => format!("CREATE OR REPLACE VIEW {name} AS SELECT * FROM delta_scan('{place}')"),
        Dialect::ClickHouse => format!("CREATE OR REPLACE VIEW {name} AS SELECT * FROM deltaLakeLocal('{place}')"),
        Dialect::Spark => format!("CREATE TABLE IF NOT EXISTS {name} USING DELTA LOCATION '{place}'"),
        Dialect::Athena => format!(
            "CREATE EXTERNAL TABLE IF NOT EXISTS {name} LOCATION '{place}/' TBLPROPERTIES ('table_type' = 'DELTA')"
        ),
        Dialect::BigQuery => format!(
            "CREATE OR REPLACE EXTERNAL TABLE {name} WITH CONNECTION DEFAULT OPTIONS (format = 'DELTA_LAKE', uris = ['{place}'])"
        ),
        Dialect::Snowflake => format!(
            "CREATE OR REPLACE ICEBERG TABLE {name} EXTERNAL_VOLUME = 'pvtherm_delta' CATALOG = 'pvtherm_delta'\nBASE_LOCATION = '{name}/' AUTO_REFRESH = TRUE"
        ),
    }
}

pub(super) fn tables(dialect: Dialect) -> String {
    let tables: String =
        Table::ALL.iter().map(|table| format!("\n-- {}\n{};\n", table.meaning(), attach(dialect, *table))).collect();
    format!("-- {}\n{tables}", advice(dialect))
}
