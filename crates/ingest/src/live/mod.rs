//! `pvtherm ingest`: inputs that keep coming. Each acknowledges only after Kafka has the data.

pub mod http;
pub mod mqtt;
mod outlet;
mod supervise;
pub mod topic;
mod torn;
pub mod watch;

pub use self::outlet::Outlet;
pub use self::supervise::keep_going;
pub use self::torn::trusted_offsets;
pub use pvtherm_bus::access::Access;
