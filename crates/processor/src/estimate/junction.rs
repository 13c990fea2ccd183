//! Rows of the `junction` table.

use std::ops::Range;

use pvtherm_model::Channel::{TempAir, TempExtDark, TempExtMpp, TempExtOc, Voc, VocMpp};
use pvtherm_model::physics::junction::{overheat, voc_ambient};
use pvtherm_model::tables::Junction;
use pvtherm_model::{Array, Channel, PlantId, Time};

use crate::align::View;

const CHANNELS: [Channel; 5] = [Voc, TempAir, TempExtMpp, TempExtOc, TempExtDark];

pub(crate) fn measurements(plant: PlantId, array: &Array, view: View<'_>, span: &Range<i64>) -> Vec<Junction> {
    let measurements = view.measurements(VocMpp, &CHANNELS, span);
    let alpha = array.parameters.alpha;
    let row = |row: usize| {
        let voc_mpp = measurements.value(VocMpp, row);
        let voc = measurements.value(Voc, row);
        let temp_air = measurements.value(TempAir, row);
        let temp_ext_mpp = measurements.value(TempExtMpp, row);
        let temp_ext_oc = measurements.value(TempExtOc, row);
        let temp_ext_dark = measurements.value(TempExtDark, row);

        let voc_ambient = voc_ambient(voc_mpp, voc, temp_ext_mpp, temp_ext_oc, temp_air);
        let overheat_mpp = overheat(voc_mpp, voc_ambient, alpha);
        let overheat_oc = overheat(voc, voc_ambient, alpha);
        let reason = match () {
            () if [voc_mpp, voc, temp_air, temp_ext_mpp, temp_ext_oc].iter().any(|input| input.is_nan()) => {
                "missing_input"
            }
            () if voc_ambient.is_nan() => "temperatures_too_close",
            () if alpha.is_nan() => "no_alpha",
            () => "",
        };
        let dark = temp_ext_dark - temp_air;
        Junction {
            plant,
            array: array.id,
            time: Time(measurements.columns.time[row]),
            voc_mpp,
            voc,
            temp_air,
            temp_ext_mpp,
            temp_ext_oc,
            temp_ext_dark,
            voc_ambient,
            overheat_mpp,
            overheat_oc,
            overheat_non_photoactive: dark,
            overheat_photoactive_mpp: overheat_mpp - dark,
            overheat_photoactive_oc: overheat_oc - dark,
            reason: reason.into(),
            ..Junction::default()
        }
    };
    (0..measurements.len()).map(row).collect()
}
