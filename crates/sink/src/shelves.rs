//! An earlier name of `spill`.

pub use crate::spill::for_each_part;

#[deprecated = "use spill::SpillBuckets"]
pub type Shelves<K> = crate::spill::SpillBuckets<K>;
