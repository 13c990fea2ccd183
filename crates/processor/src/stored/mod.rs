//! The stored format of the processor's state: version 3, and the conversions from 1 and 2.
//!
//! The working types know nothing of it. `version_3` has a stored type for each of them, whose names are the keys, so
//! a field cannot be renamed, added or removed without a decision here. Only a check's own state is declared beside
//! the check. `keys.txt` lists every key, and a test fails if one changes.

pub(crate) mod checkpoint;
pub(crate) mod command;
pub(crate) mod manifest;
mod packed;
pub(crate) mod record;
pub(crate) mod records;
pub(crate) mod snapshot;
mod version_1;
mod version_2;
mod version_3;

#[cfg(test)]
mod tests;
