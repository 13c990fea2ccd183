//! Help with connecting a plant: `init` proposes a mapping, and `check` and `run` say what looks wrong with one.

mod asset_list;
mod check;
mod counts;
mod guess;
mod ids;
mod init;
mod layouts;
mod plant_text;
mod profile;
mod propose;
mod sample;
mod second_column;
mod source_text;
mod survey;
mod timing;

pub use self::check::{Check, check, mapping_warnings, mapping_warnings_of_all};
pub use self::counts::Extent;
pub use self::init::{Proposed, fleet_file, propose_fleet};
pub use self::survey::Survey;
