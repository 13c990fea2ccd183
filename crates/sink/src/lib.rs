//! Tables to Parquet, and reading them back.

pub mod compact;
pub mod encode;
mod error;
pub mod folder;
pub mod layout;
pub mod ownership;
mod parquet_file;
pub mod partitioning;
mod read;
pub mod revise;
mod selection;
pub mod service;
pub mod spill;
mod store;
pub mod warehouse;
mod year_files;

#[doc(hidden)]
pub mod shelves;

pub use error::SinkError;
pub use parquet_file::with_plants;
pub use read::{latest, latest_rows};
pub use selection::Selection;
pub use store::{Entry, Lister, Root, Store, StoredFile, YearFile, check_options};
