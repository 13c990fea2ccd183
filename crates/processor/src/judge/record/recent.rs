//! What was usual for an array on its recent sound days. Several checks compare a day with each of these.

use super::daylight::Daylight;
use super::model::UsualDistances;
use super::power::UsualYields;
use super::residuals::RecentResiduals;

#[derive(Clone, Debug, Default)]
pub(crate) struct RecentDays {
    pub daylight: Daylight,
    pub residuals: RecentResiduals,
    pub yields: UsualYields,
    pub air_against_model: UsualDistances,
    pub irradiance_against_model: UsualDistances,
}
