//! From a sample to its row: every model whose inputs it has.
//!
//! Within a day the [`Settings`] are fixed and the sensor is only recorded, so every estimate is out of sample.

pub(crate) mod calibration;
pub(crate) mod estimator;
pub(crate) mod flat;
pub(crate) mod hcpv;
mod inputs;
pub(crate) mod irradiance_from_power;
pub(crate) mod junction;
pub(crate) mod lag;
mod limits;
pub(crate) mod rounding;
mod row_context;
pub(crate) mod settings;
pub(crate) mod trust;
mod uncertainty;
pub(crate) mod weather;

pub(crate) use self::estimator::{Estimate, Estimator, Inputs, Uncorrected, UniformEstimates};
pub(crate) use self::inputs::Chosen;
pub(crate) use self::irradiance_from_power::IrradianceFromPower;
pub(crate) use self::limits::{HOTTEST_AIR, Limits};
pub(crate) use self::row_context::RowContext;
pub(crate) use self::settings::{ActiveFaults, Settings};
pub(crate) use self::trust::{Trust, Trusts};
pub(crate) use self::uncertainty::Widening;
pub(crate) use self::weather::{Weather, WeatherSources};
