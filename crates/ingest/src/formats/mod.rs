//! The second stage: lines to cells. Each format hands its cells to the one row reader of [`crate::cells`].

pub(crate) mod chunked;
pub(crate) mod detect;
pub(crate) mod json;
pub(crate) mod keyed;
pub(crate) mod line_protocol;
pub(crate) mod message;
pub(crate) mod table;
pub(crate) mod weather;
