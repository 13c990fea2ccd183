//! Which way a flat plate faces. Angles are degrees.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::irradiance::Plane;
use super::sun::Position;

/// Rows that turn about one horizontal axis, on level ground.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tracker {
    /// The direction of the axis, clockwise from north; 180 by default.
    pub axis_azimuth: f64,
    /// How far it turns from the horizontal; 60 by default.
    pub max_angle: f64,
    /// The width of a row over the distance between rows. With it, the tracker backtracks.
    pub gcr: Option<f64>,
}

impl Default for Tracker {
    fn default() -> Self {
        Self { axis_azimuth: 180.0, max_angle: 60.0, gcr: None }
    }
}

impl Tracker {
    /// How far it has turned: positive to the west, for an axis that points south. It lies flat at night.
    ///
    /// Source: Anderson and Mikofski (2020), as in pvlib's `tracking.singleaxis`.
    pub fn rotation(self, sun: Position) -> f64 {
        if sun.apparent_zenith > 90.0 {
            return 0.0;
        }
        let (zenith_sine, up) = sun.apparent_zenith.to_radians().sin_cos();
        let across = zenith_sine * (sun.azimuth - self.axis_azimuth).to_radians().sin();
        let ideal = across.atan2(up);
        // The share of a row that its neighbour would leave in the sun.
        let unshaded = self.gcr.map_or(1.0, |gcr| (ideal.cos() / gcr).min(1.0));
        let backtracked = ideal - ideal.signum() * unshaded.acos();
        backtracked.to_degrees().clamp(-self.max_angle, self.max_angle)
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
            Self::Tracker(tracker) => {
                let rotation = tracker.rotation(sun);
                let azimuth = tracker.axis_azimuth + 90.0 * rotation.signum();
                Plane { tilt: rotation.abs(), azimuth: azimuth.rem_euclid(360.0) }
            }
        }
    }
}
