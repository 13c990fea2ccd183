//! The tables that pvtherm writes: their rows, columns and keys. Columns are only ever added, at the end.

pub mod cell;
mod cell_types;
mod column;
mod omitted;
mod output;
pub mod readings;
mod row;
mod rows;
pub mod runs;
mod schema;
mod table;

pub use self::column::{Column, read_column, require_column};
pub use self::omitted::Omitted;
pub use self::output::Tables;
pub use self::readings::StoredReadings;
pub use self::row::{Derived, Key, Row};
pub use self::rows::{CoefficientSet, Daily, Event, FlatSample, HcpvSample, Hourly, Junction, Reject};
pub use self::table::{FORMAT_VERSION, Table};
