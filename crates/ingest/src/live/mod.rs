//! `pvtherm ingest`: inputs that keep coming. Each acknowledges only after Kafka has the data.

mod access;
pub mod http;
pub mod mqtt;
mod outlet;
pub mod topic;
pub mod watch;

pub use self::access::Access;
pub use self::outlet::Outlet;
