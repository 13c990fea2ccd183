//! An earlier name of `offset_metadata`.

#[deprecated = "use offset_metadata::OffsetMetadata"]
pub type Trail = crate::offset_metadata::OffsetMetadata;
