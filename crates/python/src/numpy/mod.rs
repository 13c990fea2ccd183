//! Arrow columns from and to NumPy's arrays. pandas speaks Arrow only through PyArrow, which may be absent, and copies.

mod given;
mod returned;

pub use self::given::{from_columns, values};
pub use self::returned::{Numbers, to_columns};

/// NumPy's "not a time".
const NO_TIME: i64 = i64::MIN;
