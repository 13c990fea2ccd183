//! A table of results, for the terminal, CSV or JSON.

use comfy_table::{CellAlignment, Table, presets};
use serde_json::Value;

pub struct Sheet {
    pub name: &'static str,
    title: String,
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
}

impl Sheet {
    /// `columns` are separated by spaces.
    pub fn new(name: &'static str, title: &str, columns: &str) -> Self {
        Self {
            name,
            title: title.to_owned(),
            columns: columns.split_whitespace().map(str::to_owned).collect(),
            rows: Vec::new(),
        }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Value>) {
        self.rows.push(row.into_iter().collect());
    }

    pub fn append(&mut self, mut other: Self) {
        self.rows.append(&mut other.rows);
    }

    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    pub fn rows(&self) -> &[Vec<Value>] {
        &self.rows
    }

    pub fn place_of(&self, column: &str) -> Option<usize> {
        self.columns.iter().position(|own| own == column)
    }

    /// One of its rows, with the columns' names as keys.
    pub fn object(&self, row: &[Value]) -> Value {
        self.columns.iter().cloned().zip(row.iter().cloned()).collect()
    }

    /// With only these columns, which are separated by spaces, and another title.
    pub fn part(&self, title: &str, columns: &str) -> Self {
        let places: Vec<usize> = columns.split_whitespace().filter_map(|name| self.place_of(name)).collect();
        Self {
            name: self.name,
            title: title.to_owned(),
            columns: places.iter().map(|place| self.columns[*place].clone()).collect(),
            rows: self.rows.iter().map(|row| places.iter().map(|place| row[*place].clone()).collect()).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Columns that are empty throughout are left out.
    pub fn to_terminal(&self) -> String {
        let shown: Vec<usize> =
            (0..self.columns.len()).filter(|&column| self.rows.iter().any(|row| !row[column].is_null())).collect();
        let decimals = |column: usize| match self.columns[column].as_str() {
            name if name.ends_with("_kwh") => 0,
            name if name.starts_with("performance_ratio") || name.starts_with("availability") => 3,
            _ => 2,
        };
        let text = |column: usize, value: &Value| match value {
            Value::Null => "-".to_owned(),
            Value::String(text) => text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}"),
            number if number.is_f64() => format!("{:.*}", decimals(column), number.as_f64().unwrap_or_default()),
            other => other.to_string(),
        };
        let mut table = Table::new();
        table.load_preset(presets::NOTHING).set_header(shown.iter().map(|&column| &self.columns[column]));
        table.add_rows(
            self.rows.iter().map(|row| shown.iter().map(|&column| text(column, &row[column])).collect::<Vec<_>>()),
        );
        for (column, &source) in table.column_iter_mut().zip(&shown) {
            if self.rows.iter().any(|row| row[source].is_number()) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        format!("{}\n{}\n", self.title, table.trim_fmt())
    }

    /// Text that a spreadsheet would run as a formula gets a leading apostrophe.
    pub fn to_csv(&self) -> Result<Vec<u8>, csv::Error> {
        let text = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => format!("'{text}"),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(&self.columns)?;
        self.rows.iter().try_for_each(|row| writer.write_record(row.iter().map(text)))?;
        writer.into_inner().map_err(|error| error.into_error().into())
    }

    /// A list of objects.
    pub fn to_json(&self) -> Value {
        self.rows.iter().map(|row| self.object(row)).collect()
    }
}
