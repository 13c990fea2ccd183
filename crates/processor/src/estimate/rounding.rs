//! Estimates as the sample tables hold them. A double's last bits are noise that no compressor can shorten, so they
//! are rounded away. Measured values stay exact, and hours and days are made from the unrounded estimates.

use pvtherm_model::tables::{FlatSample, HcpvSample};

/// Just under a thousandth, of a kelvin, a watt or an air mass.
const STEP: f64 = 1.0 / 1024.0;
/// Doubles near this one lie a step apart, so adding it rounds. `f64::round` would be a call on most x86 targets.
const SHIFT: f64 = 1.5 * STEP / f64::EPSILON;

#[inline]
pub(crate) fn rounded(value: f64) -> f64 {
    (value + SHIFT) - SHIFT
}

/// Rounding does not take a temperature below the air's.
#[inline]
fn rounded_beside(temp_air: f64, temperature: f64) -> f64 {
    let near = rounded(temperature);
    if near < temp_air && temp_air <= temperature { temp_air } else { near }
}

#[inline]
pub(crate) fn round_flat(row: &mut FlatSample) {
    for temperature in [
        &mut row.temp_estimate,
        &mut row.temp_estimate_low,
        &mut row.temp_estimate_high,
        &mut row.temp_cell_estimate,
        &mut row.temp_noct,
        &mut row.temp_noct_2p,
        &mut row.temp_dynamic,
        &mut row.temp_network,
        &mut row.temp_surface_network,
    ] {
        *temperature = rounded_beside(row.temp_air, *temperature);
    }
}

#[inline]
pub(crate) fn hcpv(mut row: HcpvSample) -> HcpvSample {
    for temperature in [
        &mut row.temp_cell_estimate,
        &mut row.temp_cell_heatsink,
        &mut row.temp_cell_voc,
        &mut row.temp_cell_network,
        &mut row.temp_cell_linear,
        &mut row.temp_cell_linear_calibrated,
        &mut row.temp_cell_calibrated,
        &mut row.temp_cell_calibrated_low,
        &mut row.temp_cell_calibrated_high,
    ] {
        *temperature = rounded_beside(row.temp_air, *temperature);
    }
    for power in [&mut row.power_dni_temp, &mut row.power_airmass, &mut row.power_aod] {
        *power = rounded(*power);
    }
    row
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_go_to_the_nearest_step() {
        for value in [0.0, 0.0004, 0.0005, -12.345_678, 41.83, 99_999_999_999.123] {
            assert_eq!(rounded(value), (value * 1024.0_f64).round() / 1024.0);
        }
        assert!(rounded(f64::NAN).is_nan());
    }

    #[test]
    fn measurements_stay_and_no_estimate_falls_below_the_air() {
        let mut row = FlatSample {
            temp_air: 20.1,
            temp_module: 33.3,
            temp_estimate: 20.1,
            temp_estimate_low: 17.1,
            ..FlatSample::default()
        };
        round_flat(&mut row);
        assert!(rounded(20.1) < 20.1);
        assert_eq!([row.temp_air, row.temp_module, row.temp_estimate], [20.1, 33.3, 20.1]);
        assert_eq!(row.temp_estimate_low, 17_510.0 / 1024.0);
    }
}
