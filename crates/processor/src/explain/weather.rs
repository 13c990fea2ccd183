//! What keeps an array from its irradiance, and whether it faces the way that the fleet file says.

use pvtherm_model::Channel::{self, Dni, Ghi, PoaGlobal};
use pvtherm_model::config::Kind;
use pvtherm_model::physics::tracking::Orientation;
use pvtherm_model::{Array, Plant};

use super::tally::Tally;

/// What to do for an array that has no samples. `has` tells whether it was sent a channel.
pub(super) fn cure_for_no_irradiance(plant: &Plant, array: &Array, has: impl Fn(Channel) -> bool) -> String {
    let mut missing = Vec::new();
    if plant.site.is_none() {
        missing.push("the plant its `latitude` and `longitude`");
    }
    if array.kind == Kind::FlatPlate && array.orientation.is_none() {
        missing.push("the array its `tilt` and `azimuth`, or a `tracker`");
    }
    let keys = missing.join(", and ");
    let (other, kind) = if array.kind == Kind::Hcpv { (PoaGlobal, "flat_plate") } else { (Dni, "hcpv") };
    let own = array.irradiance().name();
    match (has(Ghi), missing.is_empty()) {
        (true, false) => format!("to use its ghi, give {keys}"),
        (true, true) => "its ghi can be used only as instants, or as means of at most an hour".to_owned(),
        (false, _) if has(other) => format!("it has {}, which is for kind = \"{kind}\"", other.name()),
        (false, true) => {
            format!("map `{own}` or `ghi` in a source of this array or its plant, or add the file of `pvtherm weather`")
        }
        (false, false) => format!(
            "map `{own}` in a source of this array or its plant; or for `ghi` or `pvtherm weather`, give {keys}"
        ),
    }
}

pub(super) fn azimuth_warning(plant: &Plant, array: &Array, tally: &Tally) -> Option<String> {
    let Orientation::Fixed(plane) = array.orientation? else { return None };
    let better = tally.course.better_azimuth(plant.site?, plane, array.albedo, array.rated_power())?;
    Some(format!(
        "the daily course of its power fits an `azimuth` near {better:.0} far better than {:.0}; south is 180 here, \
         where PVGIS and PVsyst have 0. A wrong `timezone` or heavy shade looks the same",
        plane.azimuth
    ))
}
