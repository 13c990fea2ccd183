//! What is known about each channel of a row, and remarks on the row as a whole.
//!
//! [`AllFlags`] holds it all. It is kept in two parts, so that the usual row needs only one word: [`Flags`] for the
//! first 15 channels and 4 notes, and [`MoreFlags`] for any that came later.

mod all;
mod note;
mod status;
mod word;

pub use self::all::{AllFlags, MoreFlags};
pub use self::note::Note;
pub use self::status::Status;
pub use self::word::Flags;
