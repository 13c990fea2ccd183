//! Which way a flat plate faces. Angles are degrees.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::irradiance::Plane;
use super::sun::Position;

/// Rows that turn about one axis, or a plate that turns about two.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "WrittenTracker")]
pub struct Tracker {
    pub axis_azimuth: f64,
    pub max_angle: f64,
    pub gcr: Option<f64>,
    #[serde(skip_serializing_if = "is_level")]
    pub axis_tilt: f64,
    #[serde(skip_serializing_if = "is_single")]
    pub axes: u8,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WrittenTracker {
    /// The direction of the axis, clockwise from north; 180 by default.
    axis_azimuth: Option<f64>,
    /// How far it turns from the horizontal; 60, or 90 on two axes, by default.
    max_angle: Option<f64>,
    /// The width of a row over the distance between rows. With it, the tracker backtracks.
    gcr: Option<f64>,
    /// How far the axis slopes down towards `axis_azimuth`; 0 by default.
    axis_tilt: Option<f64>,
    /// 2 for a plate that faces the sun; 1 by default.
    axes: Option<u8>,
}

impl From<WrittenTracker> for Tracker {
    fn from(written: WrittenTracker) -> Self {
        let axes = written.axes.unwrap_or(1);
        Self {
            axis_azimuth: written.axis_azimuth.unwrap_or(180.0),
            max_angle: written.max_angle.unwrap_or(if axes == 2 { 90.0 } else { 60.0 }),
            gcr: written.gcr,
            axis_tilt: written.axis_tilt.unwrap_or(0.0),
            axes,
        }
    }
}

// A tracker without these keys is spelled as it always was, and so keeps its `coefficient_set`.
fn is_level(axis_tilt: &f64) -> bool {
    *axis_tilt == 0.0
}

fn is_single(axes: &u8) -> bool {
    *axes == 1
}

impl Default for Tracker {
    fn default() -> Self {
        WrittenTracker::default().into()
    }
}

impl Tracker {
    /// How far it has turned about its one axis: positive to the west, for an axis that points south. It is 0 at night.
    ///
    /// Source: Anderson and Mikofski (2020), as in pvlib's `tracking.singleaxis`.
    pub fn rotation(self, sun: Position) -> f64 {
        if sun.apparent_zenith > 90.0 {
            return 0.0;
        }
        let (zenith_sine, zenith_cosine) = sun.apparent_zenith.to_radians().sin_cos();
        let (off_axis_sine, off_axis_cosine) = (sun.azimuth - self.axis_azimuth).to_radians().sin_cos();
        let (slope_sine, slope_cosine) = self.axis_tilt.to_radians().sin_cos();
        let across = zenith_sine * off_axis_sine;
        let up = zenith_sine * off_axis_cosine * slope_sine + zenith_cosine * slope_cosine;
        let ideal = across.atan2(up);
        // The share of a row that its neighbour would leave in the sun.
        let unshaded = self.gcr.map_or(1.0, |gcr| (ideal.cos().abs() / gcr).min(1.0));
        let backtracked = ideal - ideal.signum() * unshaded.acos();
        backtracked.to_degrees().clamp(-self.max_angle, self.max_angle)
    }

    /// Source: Marion and Dobos (2013), as in pvlib's `tracking.calc_surface_orientation`.
    fn plane(self, sun: Position) -> Plane {
        if self.axes == 2 {
            let tilt = if sun.apparent_zenith > 90.0 { 0.0 } else { sun.apparent_zenith.min(self.max_angle) };
            return Plane { tilt, azimuth: sun.azimuth };
        }
        let rotation = self.rotation(sun);
        if is_level(&self.axis_tilt) {
            let azimuth = self.axis_azimuth + 90.0 * rotation.signum();
            return Plane { tilt: rotation.abs(), azimuth: azimuth.rem_euclid(360.0) };
        }
        let (turn_sine, turn_cosine) = rotation.to_radians().sin_cos();
        let (slope_sine, slope_cosine) = self.axis_tilt.to_radians().sin_cos();
        let azimuth = self.axis_azimuth + turn_sine.atan2(turn_cosine * slope_sine).to_degrees();
        Plane { tilt: (turn_cosine * slope_cosine).acos().to_degrees(), azimuth: azimuth.rem_euclid(360.0) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Orientation {
    Fixed(Plane),
    Tracker(Tracker),
}

impl Orientation {
    pub fn plane(self, sun: Position) -> Plane {
        match self {
            Self::Fixed(plane) => plane,
            Self::Tracker(tracker) => tracker.plane(sun),
        }
    }
}
