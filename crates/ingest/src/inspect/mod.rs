//! Help with connecting a plant: `init` proposes a mapping, and `check` shows what one makes of a file.

mod check;
mod guess;
mod init;

pub use self::check::{Check, check};
pub use self::init::fleet_file;
