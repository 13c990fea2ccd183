//! Stored tables to fitted coefficients, score tables and the HTML page.

mod analysis;
mod dataset;
pub mod evaluate;
pub mod fit;
mod held_out;
mod models;
pub mod page;
mod point;
mod samples;
pub mod sheet;

pub use dataset::Data;
