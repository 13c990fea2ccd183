//! From the readings of a plant's loggers, each on its own clock, to one series of samples for each array.
//!
//! Each channel of a logger is a signal: points that each cover a stretch of time. What a signal says of a time can
//! depend on its next point, so each tells up to when it is final, and nothing later is read. That is what makes
//! results independent of how readings are batched.

pub(crate) mod aerosols;
pub(crate) mod aligner;
pub(crate) mod counter;
pub(crate) mod intake;
mod irradiance;
pub(crate) mod origin;
pub(crate) mod point;
mod reader;
pub(crate) mod repeats;
mod samples;
pub(crate) mod scope;
pub(crate) mod screen;
pub(crate) mod share;
pub(crate) mod signal;
mod uniform;
mod view;

pub(crate) use self::aligner::{Aligner, CLOCK_JUMP, ClockJump, Reach};
pub(crate) use self::counter::GapEnergy;
pub(crate) use self::intake::Feed;
pub(crate) use self::origin::{Origin, Origins};
pub(crate) use self::point::{LONGEST_MEAN, LONGEST_STEP, Link, Point, grade};
pub(crate) use self::reader::Integral;
pub(crate) use self::samples::{Samples, StandIn, Support};
pub(crate) use self::scope::OddProbe;
pub(crate) use self::uniform::{LONGEST_UNIFORM_STEP, UniformRun};
pub(crate) use self::view::{Meter, POWER_LEVEL, View};
