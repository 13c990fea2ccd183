//! Junction overheating by fast switching between the maximum power point and open circuit.

/// Outside temperatures closer than this (K) cannot be extrapolated.
pub const LEAST_SEPARATION: f64 = 0.5;

/// The open-circuit voltage that the cell would have at air temperature; missing if the two states are too close.
///
/// - `voc_mpp`: V, within 1 ms of leaving the maximum power point.
/// - `voc`: V, in steady open circuit.
/// - `temp_ext_mpp`, `temp_ext_oc`: the cell's outside temperature in those two states, °C.
/// - `temp_air`: °C.
///
/// Source: the fast-switching paper. The form is rebuilt from its figure and reproduces its table.
pub fn voc_ambient(voc_mpp: f64, voc: f64, temp_ext_mpp: f64, temp_ext_oc: f64, temp_air: f64) -> f64 {
    let separation = temp_ext_oc - temp_ext_mpp;
    if separation.abs() < LEAST_SEPARATION {
        return f64::NAN;
    }
    voc_mpp + (voc_mpp - voc) * (temp_ext_mpp - temp_air) / separation
}

/// The junction's rise over the air (K) when it shows `voc` (V).
///
/// - `alpha`: the Voc coefficient of the whole series string, V/K; negative.
///
/// Both voltages must be at one irradiance. Source: the fast-switching paper.
pub fn overheat(voc: f64, voc_ambient: f64, alpha: f64) -> f64 {
    (voc - voc_ambient) / alpha
}
