//! Jobs that change a fleet's stream: moving its state, seeding or forgetting a plant, and retrying rejects.

mod forget;
mod move_state;
mod naming;
mod retry;
mod seed;
mod stream;

pub use self::forget::{Found, find_plant, forget_in_store, forget_in_stream};
pub use self::move_state::{Moved, move_state};
pub use self::retry::{Retried, retry};
pub use self::seed::{SeedOptions, seed};
pub use self::stream::{Stream, has_sink_files};
