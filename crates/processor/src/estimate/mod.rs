//! From a sample to its row: every model whose inputs it has.

pub(crate) mod flat;
pub(crate) mod hcpv;
pub(crate) mod junction;
mod setting;

pub(crate) use self::setting::Setting;
