//! Stored tables to fitted coefficients, score tables, losses, trends and the HTML page.

mod analysis;
mod dataset;
pub mod evaluate;
pub mod fit;
mod held_out;
pub mod losses;
mod models;
mod needs;
pub mod page;
pub mod period;
mod point;
mod samples;
pub mod sheet;
pub mod trends;

pub use dataset::Data;
