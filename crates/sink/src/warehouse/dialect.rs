//! What differs between the warehouses' SQL.

use arrow_schema::DataType;
use pvtherm_model::tables::Column;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    DuckDb,
    ClickHouse,
    Spark,
    Athena,
    BigQuery,
    Snowflake,
}

/// The place of a column's type among text, double, integer, boolean, date and instant.
pub(super) fn kind(column: &Column) -> usize {
    [DataType::Utf8, DataType::Float64, DataType::Int64, DataType::Boolean, DataType::Date32]
        .iter()
        .position(|known| *known == column.data_type)
        .unwrap_or(5)
}

impl Dialect {
    pub const ALL: [Self; 6] =
        [Self::DuckDb, Self::ClickHouse, Self::Spark, Self::Athena, Self::BigQuery, Self::Snowflake];

    pub fn name(self) -> &'static str {
        ["duckdb", "clickhouse", "spark", "athena", "bigquery", "snowflake"][self as usize]
    }

    pub fn type_of(self, column: &Column) -> String {
        let names = match self {
            Self::DuckDb => ["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMPTZ"],
            Self::ClickHouse => ["String", "Float64", "Int64", "Bool", "Date32", "DateTime64(6, 'UTC')"],
            Self::Spark => ["STRING", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMP"],
            Self::Athena => ["string", "double", "bigint", "boolean", "date", "timestamp"],
            Self::BigQuery => ["STRING", "FLOAT64", "INT64", "BOOL", "DATE", "TIMESTAMP"],
            Self::Snowflake => ["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMP_TZ"],
        };
        let name = names[kind(column)];
        if self == Self::ClickHouse && column.nullable { format!("Nullable({name})") } else { name.to_owned() }
    }

    /// Replaces double quotes by the dialect's.
    pub fn quoted(self, text: &str) -> String {
        text.replace('"', if matches!(self, Self::ClickHouse | Self::Spark | Self::BigQuery) { "`" } else { "\"" })
    }

    /// The full name of a table or view.
    pub fn object(self, name: &str) -> String {
        if self == Self::BigQuery { format!("pvtherm.{name}") } else { name.to_owned() }
    }

    pub fn names(self, names: impl IntoIterator<Item = &'static str>) -> String {
        self.quoted(&names.into_iter().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", "))
    }
}
