//! The stored columns that reports, fits and trends read, so that none of them computes from what was omitted.

use pvtherm_model::Fleet;
use pvtherm_model::tables::Table;
use pvtherm_sink::SinkError;

/// The columns that none of them reads. They recompute the published models' estimates from the weather.
fn unread(table: Table) -> &'static [&'static str] {
    match table {
        Table::FlatSamples => {
            &["power", "temp_estimate_*", "temp_noct*", "temp_dynamic", "temp_*network", "temp_cell_estimate", "*_set"]
        }
        Table::Hourly => &["max_gap", "reason", "temp_noct*", "temp_faiman", "temp_cell_estimate", "*_set"],
        Table::HcpvSamples => {
            &["temp_cell_network", "temp_cell_linear", "temp_cell_estimate", "temp_cell_method", "power_*", "*_set"]
        }
        _ => &[],
    }
}

pub(crate) fn require(fleet: &Fleet, table: Table) -> Result<(), SinkError> {
    fleet.omitted.require(table, unread(table)).map_err(SinkError::Refused)
}
