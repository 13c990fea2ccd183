//! Whole jobs as a library. They return results and typed errors, print nothing, and take the clock as an argument.

mod account;
mod analyse;
mod check;
mod checkpoints;
mod compact;
mod config_places;
mod earlier_runs;
mod error;
mod fleet_files;
mod forecast;
mod history;
mod in_memory;
pub mod operations;
mod part;
mod process;
mod progress;
mod publish;
mod read;
mod reprocess;
mod run;
mod spooling;
mod summary;
mod weather;

#[cfg(test)]
mod tests;

pub use pvtherm_ingest::{Input, Spool};
pub use pvtherm_sink::layout::Layout;

pub use self::account::{Account, InputAccount};
pub use self::analyse::{Analysis, FitOptions, Grouping};
pub use self::check::{Checked, check};
pub use self::compact::compact;
pub use self::config_places::{ConfigPlaces, Stamp, is_url};
pub use self::error::EngineError;
pub use self::fleet_files::{FleetFiles, Loaded, Needs, Stamps, load_assets};
pub use self::forecast::{Forecast, forecast};
pub use self::in_memory::{Batches, run_in_memory, run_in_memory_packed, without_runs};
pub use self::part::Part;
pub use self::progress::{Progress, Stage, Unwatched};
pub use self::publish::{PublishOptions, Published, publish};
pub use self::read::{read_table, store_in_memory};
pub use self::reprocess::{ReprocessOptions, Reprocessed, reprocess, reprocess_for_seeding, reprocess_part};
pub use self::run::{Ran, RunOptions, run, run_with_layout};
pub use self::spooling::spool_inputs;
pub use self::summary::Summary;
pub use self::weather::{Fetched, WeatherOptions, WeatherTarget, fetch_forecast, fetch_weather};
pub use pvtherm_processor::explain::warnings;
