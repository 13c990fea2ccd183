//! Help with connecting a plant: `init` proposes a mapping, and `check` and `run` say what looks wrong with one.

mod check;
mod counts;
mod guess;
mod ids;
mod init;
mod profile;
mod propose;
mod sample;
mod survey;
mod timing;

pub use self::check::{Check, check, mapping_warnings, mapping_warnings_of_all};
pub use self::counts::Extent;
pub use self::init::fleet_file;
pub use self::survey::Survey;
