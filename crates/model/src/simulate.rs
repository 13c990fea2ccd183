//! A seeded, simulated fleet with known true coefficients: clouds, wind, thermal lag and sensor noise.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::Channel;
use crate::fleet::Parameters;
use crate::physics::flat_plate::{self, Lag};
use crate::physics::hcpv;
use crate::physics::sun::{Site, Sun};
use crate::time::{DAY, HOUR, MINUTE, SECOND};

pub const ARRAY: &str = "a";
/// The channels that simulated plants send, with their decimals.
pub const CHANNELS: [(Channel, usize); 10] = [
    (Channel::PoaGlobal, 1),
    (Channel::Dni, 1),
    (Channel::TempAir, 1),
    (Channel::WindSpeed, 1),
    (Channel::TempModule, 1),
    (Channel::TempHeatsink, 1),
    (Channel::TempCell, 1),
    (Channel::Voc, 3),
    (Channel::Aod550, 3),
    (Channel::Power, 1),
];

pub struct SimulatedPlant {
    pub id: String,
    pub is_hcpv: bool,
    pub truth: Parameters,
    site: Site,
    sun: Sun,
    random: Pcg64,
    lag: Lag,
    last_time: Option<i64>,
    /// `None` while the published linear method is the truth.
    heat_sink: Option<HeatSink>,
    /// Standard normal processes behind fast clouds, the day's cloudiness, wind, air temperature and aerosols.
    weather: [f64; 5],
}

/// A finned block that loses heat by natural and forced convection and radiates to the sky. So its lag shortens with
/// wind and heat, and it ends a little under the air at night.
#[derive(Default)]
struct HeatSink {
    /// °C.
    temperature: Option<f64>,
}

impl HeatSink {
    /// J/m²K, for each square metre of aperture.
    const CAPACITY: f64 = 14_000.0;
    /// The share of the direct light that ends as heat in it.
    const HEATING: f64 = 0.6;
    /// Emissivity times Stefan and Boltzmann's constant, W/m²K⁴.
    const RADIATION: f64 = 0.5 * 5.67e-8;
    /// K that its surroundings, half of them sky, are under the air.
    const SKY_DEPRESSION: f64 = 8.0;
    const STEP_SECONDS: i64 = 20;

    fn step(&mut self, elapsed: i64, dni: f64, temp_air: f64, wind_speed: f64) -> f64 {
        let mut temperature = self.temperature.unwrap_or(temp_air);
        let kelvin_to_the_fourth = |celsius: f64| (celsius + 273.15).powi(4);
        let seconds = elapsed.min(2 * HOUR) / SECOND;
        let steps = (seconds / Self::STEP_SECONDS).max(1);
        for _ in 0..steps {
            let rise = temperature - temp_air;
            let convection = 3.0 + 1.6 * rise.abs().cbrt() + 3.2 * wind_speed.powf(0.7);
            let radiation = Self::RADIATION
                * (kelvin_to_the_fourth(temperature) - kelvin_to_the_fourth(temp_air - Self::SKY_DEPRESSION));
            temperature += (Self::HEATING * dni - convection * rise - radiation) * (seconds as f64 / steps as f64)
                / Self::CAPACITY;
        }
        *self.temperature.insert(temperature)
    }
}

/// How long each of those processes remembers.
const MEMORY: [i64; 5] = [20 * MINUTE, 18 * HOUR, 2 * HOUR, 2 * DAY, DAY];

impl SimulatedPlant {
    /// `flat` flat-plate plants and then `hcpv` concentrator plants. A plant's data does not depend on the others.
    pub fn fleet(flat: usize, hcpv: usize, seed: u64) -> Vec<Self> {
        let flat = (0..flat).map(|number| Self::new(number, false, seed));
        flat.chain((0..hcpv).map(|number| Self::new(number, true, seed))).collect()
    }

    fn new(number: usize, is_hcpv: bool, seed: u64) -> Self {
        let mut random = Pcg64::seed_from_u64(seed.rotate_left(32) ^ (2 * number as u64 + u64::from(is_hcpv)));
        let mut between = |low: f64, high: f64| (random.random_range(low..high) * 1e5).round() / 1e5;
        let site = Site {
            latitude: between(25.0, 42.0),
            longitude: between(-120.0, 120.0),
            altitude: between(0.0, 1200.0).round(),
        };
        let truth = if is_hcpv {
            Parameters {
                rated_power: 280.0,
                a: between(0.045, 0.065),
                b: between(-3.0, -1.5),
                rho: between(0.009, 0.013),
                beta: -0.025,
                voc_ref: 17.8,
                n: between(3.2, 4.0),
                cells: 6.0,
                delta: between(0.0013, 0.002),
                epsilon: between(0.03, 0.05),
                airmass_threshold: between(1.9, 2.4),
                phi: between(0.25, 0.4),
                aod_threshold: between(0.2, 0.28),
                ..Parameters::default()
            }
        } else {
            Parameters {
                rated_power: 5000.0,
                gamma: -0.004,
                dynamic_u0: between(19.0, 28.0),
                dynamic_u1: between(3.0, 7.0),
                dynamic_sky_loss: between(40.0, 110.0),
                dynamic_tau: between(5.0, 12.0),
                ..Parameters::default()
            }
        };
        let id = format!("sim-{}-{:04}", if is_hcpv { "hcpv" } else { "flat" }, number + 1);
        Self {
            id,
            is_hcpv,
            truth,
            site,
            sun: Sun::new(site),
            random,
            lag: Lag::default(),
            last_time: None,
            heat_sink: None,
            weather: [0.0; 5],
        }
    }

    /// Gives a concentrator a heat sink with physics of its own, which no model here shares.
    pub fn with_heat_sink(self) -> Self {
        Self { heat_sink: Some(HeatSink::default()), ..self }
    }

    fn noise(&mut self, deviation: f64) -> f64 {
        deviation * self.random.sample::<f64, _>(StandardNormal)
    }

    /// The values of [`CHANNELS`] at `time`, which must rise from call to call. NaN is not sent.
    pub fn read(&mut self, time: i64) -> [f64; CHANNELS.len()] {
        let elapsed = self.last_time.replace(time).map_or(365 * DAY, |last| time - last);
        for (process, memory) in MEMORY.into_iter().enumerate() {
            let kept = (-elapsed as f64 / memory as f64).exp();
            self.weather[process] = kept * self.weather[process] + self.noise((1.0 - kept * kept).sqrt());
        }
        let [gusty_cloud, cloudiness, wind, warmth, haze] = self.weather;
        let clear = 1.0 / (1.0 + (3.0 * (0.6 * gusty_cloud + cloudiness - 1.0)).exp());
        let airmass = self.sun.airmass(time);
        let beam = if airmass.is_nan() { 0.0 } else { 1353.0 * 0.72f64.powf(airmass.powf(0.678)) };
        let solar_day = time.rem_euclid(DAY) as f64 / DAY as f64 + self.site.longitude / 360.0;
        let season = (std::f64::consts::TAU * (time as f64 / DAY as f64 - 200.0) / 365.25).cos();
        let temp_air = 17.0 + 8.0 * season + 3.0 * warmth + 5.0 * (std::f64::consts::TAU * (solar_day - 0.62)).cos();
        let wind_speed = (1.5 + 0.45 * wind).powi(2);
        let mut values = [f64::NAN; CHANNELS.len()];
        let truth = self.truth;
        if self.is_hcpv {
            let dni = beam * clear;
            let aod = 0.22 * (0.6 * haze).exp();
            // The linear method holds in sunlight; its wind term fades with the irradiance below that.
            let cooling = wind_speed * (dni / 80.0).min(1.0);
            let temp_cell = match &mut self.heat_sink {
                Some(heat_sink) => {
                    hcpv::cell_from_heatsink(dni, heat_sink.step(elapsed, dni, temp_air, wind_speed), truth.rho)
                }
                None => hcpv::cell_linear(dni, temp_air, cooling, truth.a, truth.b),
            };
            let spectrum = hcpv::spectral_factor(airmass, truth.epsilon, truth.airmass_threshold)
                * hcpv::spectral_factor(aod, truth.phi, truth.aod_threshold);
            let power = if dni > 0.0 {
                hcpv::power_dni_temp(dni, temp_cell, truth.rated_power, truth.delta) * spectrum
            } else {
                0.0
            };
            values[1] = dni + self.noise(0.5 + 0.003 * dni);
            values[5] = temp_cell - truth.rho * dni + self.noise(0.3);
            values[6] = temp_cell + self.noise(0.4);
            values[7] = if dni > 50.0 { truth.voc_model().voc(dni, temp_cell) + self.noise(0.01) } else { f64::NAN };
            values[8] = aod;
            values[9] = power * (1.0 + self.noise(0.005));
        } else {
            let poa = if beam > 0.0 { beam * (0.2 + 0.9 * clear) / airmass.powf(0.75) } else { 0.0 };
            let steady = flat_plate::steady(poa, temp_air, wind_speed, truth.dynamic());
            let temp_module = self.lag.step(time, steady, truth.dynamic_tau);
            values[0] = poa + self.noise(0.5 + 0.003 * poa);
            values[4] = temp_module + self.noise(0.3);
            values[9] = 0.95
                * flat_plate::power(poa, temp_module, truth.rated_power, truth.gamma, 25.0)
                * (1.0 + self.noise(0.005));
        }
        values[2] = temp_air + self.noise(0.1);
        values[3] = (wind_speed + self.noise(0.05)).max(0.0);
        values
    }
}

/// A fleet file for the plants. It has published presets, not the truth, as a real fleet's would.
pub fn fleet_file(plants: &[SimulatedPlant]) -> String {
    let mut text = String::from(concat!(
        "# A simulated fleet: none of this is measured.\n\n",
        "[[module]]\nid = \"sim-flat\"\nkind = \"flat_plate\"\nnoct = 45\nnoct_2p = \"a-si\"\nrated_power = 5000\ngamma = -0.004\n\n",
        "[[module]]\nid = \"sim-hcpv\"\nkind = \"hcpv\"\npreset = \"jaen-700x\"\n",
        "rho = 0.0104\nbeta = -0.025\nvoc_ref = 17.8\nn = 3.714\ncells = 6\n",
    ));
    for SimulatedPlant { id, is_hcpv, site: Site { latitude, longitude, altitude }, .. } in plants {
        let hours = (longitude / 15.0).round() as i32;
        let module = if *is_hcpv { "sim-hcpv" } else { "sim-flat" };
        let _ = write!(
            text,
            "\n[[plant]]\nid = \"{id}\"\nlatitude = {latitude}\nlongitude = {longitude}\naltitude = {altitude}\n\
             timezone = \"{hours:+03}:00\"\naod550 = 0.22\narray = [{{ id = \"{ARRAY}\", module = \"{module}\" }}]\n"
        );
    }
    text
}
