//! Which sensor is wrong. Each day is reviewed when it ends, and only hours that pass reach calibration.
//!
//! Air, module, irradiance, power, further probes and the plant's other arrays are witnesses that constrain each other.
//! Each check has a file, and `review` calls them.

mod acceptance;
mod activity;
mod balance;
mod blame;
mod conditions;
mod daylight;
mod departure;
mod dissent;
mod docket;
mod finding;
mod findings;
mod ledger;
mod light;
mod lone;
mod output;
mod plausibility;
mod probes;
mod referee;
mod review;
mod steps;
mod testimony;
mod verdict;

pub(crate) use self::docket::Review;
pub(crate) use self::finding::Finding;
pub(crate) use self::findings::Findings;
pub(crate) use self::ledger::Standing;
pub(crate) use self::testimony::{Summary, Testimony};
pub(crate) use self::verdict::Verdict;
