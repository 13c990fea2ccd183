//! From a sample to its row: every model whose inputs it has.

pub(crate) mod flat;
mod gauge;
pub(crate) mod hcpv;
mod inputs;
pub(crate) mod junction;
mod setting;
pub(crate) mod stored;

pub(crate) use self::gauge::Gauge;
pub(crate) use self::inputs::Chosen;
pub(crate) use self::setting::Setting;
