//! Reads an asset list, which has a row for each array, into the plants of a fleet file.

pub(crate) mod grid;
pub(crate) mod keys;
mod plants;
mod rows;

use pvtherm_model::config::{AssetsConfig, ConfigError, FleetFile};

use self::grid::Grid;
use self::rows::Table;
use crate::Input;

/// Adds the list's plants and arrays to those that `file` has. Returns warnings.
pub fn add_assets(file: &mut FleetFile, config: &AssetsConfig, input: &Input) -> Result<Vec<String>, ConfigError> {
    let named = |cause: String| ConfigError(format!("{}: {cause}", input.name));
    let mut first_error = None;
    for grid in Grid::all_of(input, config).map_err(named)? {
        match Table::new(&grid, config) {
            Ok(table) => {
                let warnings = table.add_to(file).map_err(|cause| ConfigError(format!("{}, {cause}", grid.origin)))?;
                return Ok(warnings.into_iter().map(|warning| format!("{}: {warning}", grid.origin)).collect());
            }
            Err(cause) => _ = first_error.get_or_insert(cause),
        }
    }
    Err(named(first_error.unwrap_or_else(|| "it is empty".to_owned())))
}
