//! The models that can be fitted or compared: what each estimates, and which data each coefficient needs.

use pvtherm_model::Array;
use pvtherm_model::config::Kind;
use pvtherm_model::fit::network::Network;
use pvtherm_model::physics::flat_plate::{self, Lag};
use pvtherm_model::physics::{FITTED_IRRADIANCE, hcpv};

use crate::point::Point;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Model {
    Noct,
    Noct2p,
    NoctSample,
    Noct2pSample,
    Faiman,
    Sapm,
    Pvsyst,
    Dynamic,
    Heatsink,
    Voc,
    Linear,
    Network,
    SurfaceNetwork,
    PowerDniTemp,
    PowerAirmass,
    PowerAod,
}

/// An input that must vary for some coefficients to be told from the others.
#[derive(Clone, Copy)]
pub(crate) struct Variation {
    pub name: &'static str,
    pub of: fn(&Point) -> f64,
    /// The least distance between its 2nd and 98th percentile.
    pub least: f64,
}

pub(crate) const WIND: Variation = Variation { name: "wind speed", of: |point| point.wind_speed, least: 0.3 };
pub(crate) const IRRADIANCE: Variation = Variation { name: "irradiance", of: |point| point.irradiance, least: 50.0 };
pub(crate) const TEMPERATURE: Variation =
    Variation { name: "cell temperature", of: |point| point.temperature, least: 5.0 };
pub(crate) const AIRMASS: Variation = Variation { name: "air mass", of: |point| point.airmass, least: 0.5 };
pub(crate) const AEROSOL: Variation =
    Variation { name: "aerosol optical depth", of: |point| point.aod550, least: 0.03 };

impl Model {
    /// In the order of fitting: power comes last, since it uses the cell temperature as it will be served.
    pub fn all(kind: Kind) -> &'static [Self] {
        use Model::*;
        match kind {
            Kind::FlatPlate => &[
                Noct,
                Noct2p,
                NoctSample,
                Noct2pSample,
                Faiman,
                Sapm,
                Pvsyst,
                Dynamic,
                Linear,
                Network,
                SurfaceNetwork,
            ],
            Kind::Hcpv => &[Heatsink, Voc, Linear, Network, PowerDniTemp, PowerAirmass, PowerAod],
        }
    }

    pub fn name(self) -> &'static str {
        let names = "noct noct_2p noct_sample noct_2p_sample faiman sapm pvsyst dynamic heatsink voc linear network surface_network power_dni_temp power_airmass power_aod";
        names.split(' ').nth(self as usize).unwrap_or_default()
    }

    pub fn is_hourly(self) -> bool {
        matches!(self, Self::Noct | Self::Noct2p)
    }

    pub fn is_power(self) -> bool {
        matches!(self, Self::PowerDniTemp | Self::PowerAirmass | Self::PowerAod)
    }

    /// The model whose fit gives this one's coefficients: the three power models share one.
    pub fn fitted_as(self) -> Self {
        if self.is_power() { Self::PowerAod } else { self }
    }

    /// What the estimate is scored against; missing outside the models' range.
    pub fn measured(self, point: &Point) -> f64 {
        match self {
            _ if point.irradiance < FITTED_IRRADIANCE || point.irradiance.is_nan() => f64::NAN,
            Self::Heatsink => point.temp_cell,
            Self::Voc if point.temp_heatsink.is_nan() => point.temp_cell,
            _ if self.is_power() => point.power,
            _ => point.temperature,
        }
    }

    /// The estimate for each point, which for the dynamic model must be in time order. Power is one module's.
    pub fn estimates(self, array: &Array, points: &[Point]) -> Vec<f64> {
        let mut lag = Lag::default();
        let estimate = |point: &Point| match self {
            Self::Dynamic => {
                let steady =
                    flat_plate::steady(point.irradiance, point.temp_air, point.wind_speed, array.parameters.dynamic());
                lag.step(point.time, steady, array.parameters.dynamic_tau)
            }
            _ if self.is_power() => self.power(array, point, cell_estimate(array, point)),
            _ => self.temperature(array, point),
        };
        points.iter().map(estimate).collect()
    }

    fn temperature(self, array: &Array, point: &Point) -> f64 {
        let (given, [light, air, wind]) = (&array.parameters, point.weather());
        let by =
            |network: &Option<Network>| network.as_ref().map_or(f64::NAN, |network| network.estimate(point.weather()));
        match self {
            Self::Noct => flat_plate::noct(light, air, given.noct),
            Self::NoctSample => flat_plate::noct(light, air, given.noct_for_samples()),
            Self::Noct2p => {
                flat_plate::noct_2p(light, air, wind, given.noct_for_2p(), given.noct_2p_b, given.noct_2p_c)
            }
            Self::Noct2pSample => flat_plate::noct_2p(
                light,
                air,
                wind,
                given.noct_for_2p(),
                given.noct_2p_sample_b,
                given.noct_2p_sample_c,
            ),
            Self::Faiman => flat_plate::faiman(light, air, wind, given.faiman()),
            Self::Sapm => flat_plate::sapm(light, air, wind),
            Self::Pvsyst => flat_plate::pvsyst(light, air),
            Self::Heatsink => hcpv::cell_from_heatsink(light, point.temp_heatsink, given.rho),
            Self::Voc => given.voc_model().cell_temperature(light, point.voc),
            Self::Linear => hcpv::cell_linear(light, air, wind, given.a, given.b),
            Self::Network => by(&array.network),
            Self::SurfaceNetwork => by(&array.surface_network),
            Self::Dynamic | Self::PowerDniTemp | Self::PowerAirmass | Self::PowerAod => f64::NAN,
        }
    }

    pub fn power(self, array: &Array, point: &Point, temp_cell: f64) -> f64 {
        let given = &array.parameters;
        let mut power = hcpv::power_dni_temp(point.irradiance, temp_cell, given.rated_power, given.delta);
        if self != Self::PowerDniTemp {
            power *= hcpv::spectral_factor(point.airmass, given.epsilon, given.airmass_threshold);
        }
        if self == Self::PowerAod {
            power *= hcpv::spectral_factor(point.aod550, given.phi, given.aod_threshold);
        }
        power
    }
}

/// `temp_cell_estimate` as the processor would give it with this array's coefficients.
pub(crate) fn cell_estimate(array: &Array, point: &Point) -> f64 {
    let methods = [Model::Heatsink, Model::Voc, Model::Network, Model::Linear].into_iter();
    methods.map(|method| method.temperature(array, point)).find(|estimate| !estimate.is_nan()).unwrap_or(f64::NAN)
}

impl Variation {
    /// The value at a share of the way through the sorted values.
    pub fn quantiles<const N: usize>(&self, points: &[Point], shares: [f64; N]) -> [f64; N] {
        let mut values: Vec<f64> = points.iter().map(self.of).filter(|value| !value.is_nan()).collect();
        values.sort_by(f64::total_cmp);
        shares.map(|share| values.get((share * values.len() as f64) as usize).copied().unwrap_or(f64::NAN))
    }

    /// Why the points cannot show this input's effect, if they cannot.
    pub fn lack(&self, points: &[Point]) -> Option<String> {
        match self.quantiles(points, [0.02, 0.98]) {
            [low, high] if high - low >= self.least => None,
            [low, _] if low.is_nan() => Some(format!("{} is missing or stuck", self.name)),
            [low, high] => Some(format!("{} hardly varies ({low:.2} to {high:.2})", self.name)),
        }
    }
}
