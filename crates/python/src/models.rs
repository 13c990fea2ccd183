//! The published equations over arrays.

use arrow_buffer::Buffer;
use pvtherm_model::physics::hcpv::VocModel;
use pvtherm_model::physics::{flat_plate, hcpv, junction};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::numpy::values;

/// `None` for an unknown name, or the wrong number of arguments.
fn evaluate(name: &str, arguments: &[f64]) -> Option<f64> {
    Some(match (name, arguments) {
        ("noct", &[irradiance, air, noct]) => flat_plate::noct(irradiance, air, noct),
        ("noct_2p", &[irradiance, air, wind, noct, b, c]) => flat_plate::noct_2p(irradiance, air, wind, noct, b, c),
        ("faiman", &[irradiance, air, wind, u0, u1]) => flat_plate::faiman(irradiance, air, wind, [u0, u1]),
        ("hcpv_heatsink", &[dni, heatsink, rho]) => hcpv::cell_from_heatsink(dni, heatsink, rho),
        ("hcpv_voc", &[dni, voc, beta, voc_ref, ideality, cells]) => {
            VocModel { beta, voc_ref, ideality, cells }.cell_temperature(dni, voc)
        }
        ("hcpv_linear", &[dni, air, wind, a, b]) => hcpv::cell_linear(dni, air, wind, a, b),
        ("hcpv_power", &[dni, cell, rated, delta]) => hcpv::power_dni_temp(dni, cell, rated, delta),
        ("spectral_factor", &[value, slope, threshold]) => hcpv::spectral_factor(value, slope, threshold),
        ("voc_ambient", &[voc_mpp, voc, outside_mpp, outside_open, air]) => {
            junction::voc_ambient(voc_mpp, voc, outside_mpp, outside_open, air)
        }
        ("junction_overheat", &[voc, voc_ambient, alpha]) => junction::overheat(voc, voc_ambient, alpha),
        _ => return None,
    })
}

/// Each argument is the bytes of one double, or of `length` doubles.
#[pyfunction]
pub fn model<'py>(
    python: Python<'py>,
    name: &str,
    length: usize,
    arguments: Vec<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyByteArray>> {
    let columns = arguments.iter().map(|bytes| Ok(values::<f64>(bytes.extract()?))).collect::<PyResult<Vec<_>>>()?;
    let results = python.detach(|| {
        let mut row = vec![0.0; columns.len()];
        let result = |at: usize| {
            for (value, column) in row.iter_mut().zip(&columns) {
                *value = *column.get(at).or(column.first())?;
            }
            evaluate(name, &row)
        };
        (0..length).map(result).collect::<Option<Vec<f64>>>()
    });
    let results =
        results.ok_or_else(|| PyValueError::new_err(format!("there is no model {name} with these arguments")))?;
    Ok(PyByteArray::new(python, &Buffer::from_vec(results)))
}
