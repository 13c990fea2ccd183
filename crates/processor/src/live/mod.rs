//! One plant whose data keeps coming: its watermark, the rows that it shows while idle, and its recent scores.

pub(crate) mod logger;
pub(crate) mod plant;
pub(crate) mod provisional;
pub(crate) mod recent;
pub(crate) mod seeding;
mod stops;
pub(crate) mod version_1;
pub(crate) mod watermark;
