//! Table definitions, loading statements and latest-revision views for warehouses, from the tables' own columns.

use arrow_schema::DataType;
use pvtherm_model::tables::{Column, Table};

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    DuckDb,
    ClickHouse,
    Spark,
    Athena,
    BigQuery,
    Snowflake,
}

/// File name, quote, types (text, double, integer, boolean, date, instant), and what the user must do first.
const DIALECTS: [(Dialect, &str, char, [&str; 6], &str); 6] = [
    (
        Dialect::DuckDb,
        "duckdb",
        '"',
        ["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMPTZ"],
        "Replace PVTHERM_DATA with the folder or URL of the tables. Run it again to load what is new.",
    ),
    (
        Dialect::ClickHouse,
        "clickhouse",
        '`',
        ["String", "Float64", "Int64", "Bool", "Date32", "DateTime64(6, 'UTC')"],
        "Replace PVTHERM_DATA with the folder of the tables, or file() with s3(). Run it again to load what is new.",
    ),
    (
        Dialect::Spark,
        "spark",
        '`',
        ["STRING", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMP"],
        "Replace PVTHERM_DATA with the folder or URL of the tables. Run it again to find new dates.",
    ),
    (
        Dialect::Athena,
        "athena",
        '"',
        ["string", "double", "bigint", "boolean", "date", "timestamp"],
        "Replace PVTHERM_DATA with the s3:// URL of the tables, and run the statements one at a time.",
    ),
    (
        Dialect::BigQuery,
        "bigquery",
        '`',
        ["STRING", "FLOAT64", "INT64", "BOOL", "DATE", "TIMESTAMP"],
        "Replace PVTHERM_DATA with the gs:// URL of the tables. It defines external tables in a dataset named pvtherm.",
    ),
    (
        Dialect::Snowflake,
        "snowflake",
        '"',
        ["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMP_TZ"],
        "Create a stage named pvtherm_data over the tables first. Run it again to load what is new.",
    ),
];

/// What analysts ask first, in SQL that every dialect takes. Quotes are replaced by the dialect's.
const QUESTIONS: [(&str, &str, &str); 4] = [
    (
        "model_error",
        "Which arrays does the estimate fit worst?",
        r#"SELECT "plant", "array", count(*) AS hours_scored, avg("temp_estimate" - "temp_module") AS bias,
  avg(abs("temp_estimate" - "temp_module")) AS mae, avg(abs("temp_noct" - "temp_module")) AS mae_noct
FROM {hourly} WHERE "valid" AND "irradiation" >= 100 AND "temp_module" IS NOT NULL GROUP BY "plant", "array""#,
    ),
    (
        "monthly_heat_loss",
        "How much energy does heat cost each month?",
        r#"SELECT "plant", EXTRACT(YEAR FROM "day") AS in_year, EXTRACT(MONTH FROM "day") AS in_month,
  sum("energy_measured") / 1000 AS measured_kwh, sum("energy_expected") / 1000 AS expected_kwh,
  sum("energy_heat_loss") / 1000 AS heat_loss_kwh
FROM {daily} GROUP BY 1, 2, 3"#,
    ),
    (
        "open_findings",
        "Which sensors need a visit?",
        r#"SELECT "plant", "array", "kind", "channel", "start", max("evidence") AS what_was_seen
FROM {events} GROUP BY "plant", "array", "kind", "channel", "start" HAVING count("end") = 0"#,
    ),
    (
        "reject_causes",
        "Which senders lose rows, and why?",
        r#"SELECT "source", "origin", count(*) AS rejected_rows, min("reason") AS a_reason FROM {rejects} GROUP BY "source", "origin""#,
    ),
];

struct Sql {
    dialect: Dialect,
    quote: char,
    types: [&'static str; 6],
}

fn kind(column: &Column) -> usize {
    [DataType::Utf8, DataType::Float64, DataType::Int64, DataType::Boolean, DataType::Date32]
        .iter()
        .position(|known| *known == column.data_type)
        .unwrap_or(5)
}

impl Sql {
    fn quoted(&self, text: &str) -> String {
        text.replace('"', &self.quote.to_string())
    }

    fn object(&self, name: &str) -> String {
        if self.dialect == Dialect::BigQuery { format!("pvtherm.{name}") } else { name.to_owned() }
    }

    fn names(&self, names: impl IntoIterator<Item = &'static str>) -> String {
        self.quoted(&names.into_iter().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", "))
    }

    fn definitions(&self, table: Table) -> String {
        let definition = |column: Column| match (self.dialect, self.types[kind(&column)]) {
            (Dialect::ClickHouse, name) if column.nullable => format!("  `{}` Nullable({name})", column.name),
            (Dialect::Athena, name) => format!("  `{}` {name}", column.name), // Its DDL is Hive's.
            (_, name) => self.quoted(&format!("  \"{}\" {name}", column.name)),
        };
        table.columns().into_iter().map(definition).collect::<Vec<_>>().join(",\n")
    }

    /// Defines `<table>_all`, with every revision, and loads it.
    fn table(&self, table: Table) -> String {
        let name = table.name();
        let columns = self.definitions(table);
        let all = self.object(&format!("{}_all", table.name()));
        let names = self.names(table.columns().iter().map(|column| column.name));
        let place = format!("PVTHERM_DATA/{name}");
        let files = format!("PVTHERM_DATA/{name}/*/*.parquet");
        match self.dialect {
            // read_parquet fails on an empty list, so it is given any file when this table has none.
            Dialect::DuckDb => format!(
                "CREATE OR REPLACE TABLE {all} (\n{columns}\n);\n\
                 SET VARIABLE files = (SELECT coalesce(list(file), (SELECT [min(file)] FROM glob('PVTHERM_DATA/*/*/*.parquet'))) FROM glob('{files}'));\n\
                 INSERT INTO {all} BY NAME SELECT COLUMNS('^({wanted})$')\n\
                 FROM read_parquet(getvariable('files'), union_by_name = true, hive_partitioning = false, filename = true)\n\
                 WHERE contains(filename, '/{name}/date=');\n",
                wanted = names.replace('"', "").replace(", ", "|")
            ),
            Dialect::ClickHouse => {
                let order =
                    table.columns().into_iter().filter(|column| table.key().contains(&column.name) && !column.nullable);
                format!(
                    "CREATE TABLE IF NOT EXISTS {all} (\n{columns},\n  `file` String\n) ENGINE = MergeTree ORDER BY ({order});\n\
                     INSERT INTO {all} SELECT {names}, _path\nFROM file('{files}', Parquet, '{structure}')\nWHERE _path NOT IN (SELECT `file` FROM {all});\n",
                    order = self.names(order.map(|column| column.name)),
                    structure = columns.replace("\n ", "").replace('\'', "''").trim(),
                )
            }
            Dialect::Spark => format!(
                "CREATE TABLE IF NOT EXISTS {all} (\n{columns},\n  `date` DATE\n) USING PARQUET PARTITIONED BY (`date`) LOCATION '{place}';\nREFRESH TABLE {all};\n"
            ),
            Dialect::Athena => format!(
                "CREATE EXTERNAL TABLE IF NOT EXISTS {all} (\n{columns}\n) PARTITIONED BY (`date` string) STORED AS PARQUET LOCATION '{place}/'\n\
                 TBLPROPERTIES ('projection.enabled' = 'true', 'projection.date.type' = 'date', 'projection.date.format' = 'yyyy-MM-dd',\n  \
                 'projection.date.range' = '2000-01-01,NOW+30DAYS');\n"
            ),
            Dialect::BigQuery => format!(
                "CREATE OR REPLACE EXTERNAL TABLE {all} (\n{columns}\n) OPTIONS (format = 'PARQUET', uris = ['{place}/*.parquet']);\n"
            ),
            Dialect::Snowflake => format!(
                "CREATE TABLE IF NOT EXISTS {all} (\n{columns}\n);\nCOPY INTO {all} FROM @pvtherm_data/{name}/ PATTERN = '.*[.]parquet'\n\
                 FILE_FORMAT = (TYPE = PARQUET USE_LOGICAL_TYPE = TRUE) MATCH_BY_COLUMN_NAME = CASE_INSENSITIVE;\n"
            ),
        }
    }

    /// Defines `<table>`, with one row for each key.
    fn view(&self, table: Table) -> String {
        let has_date = matches!(self.dialect, Dialect::Spark | Dialect::Athena).then_some("date");
        let names = self.names(table.columns().iter().map(|column| column.name).chain(has_date));
        let key = self.names(has_date.into_iter().chain(table.key().iter().copied()));
        let (newest, kept) = if table.is_derived() {
            ("\"revision\" DESC", " AND NOT \"retracted\"")
        } else {
            ("\"received\" DESC NULLS LAST", "")
        };
        let view = self.object(table.name());
        let all = self.object(&format!("{}_all", table.name()));
        self.quoted(&format!(
            "CREATE OR REPLACE VIEW {view} AS\nSELECT {names}\n\
             FROM (SELECT *, row_number() OVER (PARTITION BY {key} ORDER BY {newest}) AS place FROM {all}) AS ranked\nWHERE place = 1{kept};\n"
        ))
    }
}

fn columns_page() -> String {
    let mut page = String::from(
        "# Tables\n\nGenerated by `pvtherm schemas`. Each table lies at `<table>/date=YYYY-MM-DD/*.parquet`. Times are UTC microseconds.\n",
    );
    for table in Table::ALL {
        let name = table.name();
        let meaning = table.meaning();
        let key = table.key().join("`, `");
        let time = table.time_column();
        page += &format!(
            "\n## {name}\n\n{meaning}. The key is `{key}`, and `{time}` gives the date.\n\n| Column | Type | Unit | Meaning |\n|---|---|---|---|\n"
        );
        for column in table.columns() {
            let kind = ["text", "double", "int64", "boolean", "date", "timestamp"][kind(&column)];
            let null = if column.nullable { " or null" } else { "" };
            page += &format!("| `{}` | {kind}{null} | {} | {} |\n", column.name, column.unit, column.meaning);
        }
    }
    page
}

/// The name and text of each generated file.
pub fn files() -> Vec<(String, String)> {
    let script = |(dialect, name, quote, types, advice): (Dialect, &str, char, [&'static str; 6], &str)| {
        let sql = Sql { dialect, quote, types };
        let mut text = format!(
            "-- Generated by `pvtherm schemas`.\n-- {advice}\n-- <table>_all holds every revision, and the view <table> the latest.\n"
        );
        if dialect == Dialect::Spark {
            text += "-- Dates are found by listing, since repairing the catalog fails for a table that has no folder yet.\n\
                     SET spark.sql.hive.manageFilesourcePartitions = false;\n";
        }
        for table in Table::ALL {
            text += &format!("\n-- {}\n{}{}", table.meaning(), sql.table(table), sql.view(table));
        }
        for (view, question, query) in QUESTIONS {
            let query = Table::ALL.iter().fold(sql.quoted(query), |query, table| {
                query.replace(&format!("{{{}}}", table.name()), &sql.object(table.name()))
            });
            text += &format!("\n-- {question}\nCREATE OR REPLACE VIEW {} AS\n{query};\n", sql.object(view));
        }
        (format!("sql/{name}.sql"), text)
    };
    DIALECTS.into_iter().map(script).chain([("tables.md".to_owned(), columns_page())]).collect()
}
