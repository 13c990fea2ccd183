//! `pvtherm serve`: the read API and the fleet page, over stored tables. It writes nothing.
//!
//! Every route gets a `Request`, which knows the plants that its token covers, and can select no others.

mod fleet_list;
mod latest;
mod live_topic;
mod openapi;
mod plant;
mod reply;
mod request;
mod routes;
mod tables;

pub use self::openapi::files;
pub use self::routes::{Options, Reader};
