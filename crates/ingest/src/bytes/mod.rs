//! The first stage: files and uploads, through decompression and decoding, to chunks of whole lines.

pub(crate) mod input;
pub(crate) mod limit;
pub(crate) mod open;
mod pages;
pub(crate) mod text;
pub(crate) mod transcode;
