//! The fleet page, as the one file of `pvtherm report` and as the front page of `pvtherm serve`. Users' text reaches it
//! only as JSON, which the script puts into text nodes.

mod document;
mod models;
mod offline;
mod performance;
pub mod plant;
mod rejects;
mod rounded;
mod series;

pub use self::document::served;
pub use self::offline::{render, render_at};
