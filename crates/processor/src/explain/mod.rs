//! What each array was given, which results follow from that, and why any are missing.

mod causes;
pub(crate) mod course;
mod explanation;
pub(crate) mod tally;
mod weather;

pub(crate) use self::causes::explain;
pub use self::explanation::{Cause, Explanation, Found, Results, warnings};
pub(crate) use self::tally::Tally;
