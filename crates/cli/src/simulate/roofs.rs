//! Simulated roofs without a weather station: an inverter's export, and one cell of a weather model for them all.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use pvtherm_model::Time;
use pvtherm_model::physics::flat_plate::{self, Lag};
use pvtherm_model::physics::irradiance::{Plane, Sky, clear_sky, extraterrestrial};
use pvtherm_model::physics::mounting::Mounting;
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{DAY, Day, HOUR, MINUTE};

use crate::arguments::Simulate;
use crate::files::write_whole;

const SITE: Site = Site { latitude: 38.0, longitude: -3.8, altitude: 0.0 };
const STEP: i64 = 5 * MINUTE;
const TILT: f64 = 30.0;
const AZIMUTHS: [f64; 3] = [180.0, 135.0, 250.0];
const ALBEDO: f64 = 0.2;
const RATED_POWER: f64 = 6000.0;
const GAMMA: f64 = -0.004;
const PERFORMANCE: f64 = 0.88;
/// Minutes.
const TAU: f64 = 9.0;

fn id(number: usize) -> String {
    format!("sim-roof-{:04}", number + 1)
}

/// The plants and sources, for the end of a fleet file.
pub(super) fn fleet_file(roofs: usize) -> String {
    let Site { latitude, longitude, .. } = SITE;
    let plant = |number: usize| {
        format!(
            "\n[[plant]]\nid = \"{}\"\nlatitude = {latitude:?}\nlongitude = {longitude:?}\ntimezone = \"UTC\"\n\
             array = [{{ id = \"a\", kind = \"flat_plate\", rated_power = {RATED_POWER}, gamma = {GAMMA}, \
             tilt = {TILT}, azimuth = {}, mounting = \"close_roof\" }}]\n",
            id(number),
            AZIMUTHS[number % AZIMUTHS.len()]
        )
    };
    let source = "\n[[source]]\nid = \"model\"\nfiles = \"weather.csv\"\nplants = [\"sim-roof-*\"]\nmodelled = true\n";
    (0..roofs).map(plant).collect::<String>() + if roofs > 0 { source } else { "" }
}

/// Weather made of slow and fast waves. A model sees only the slow ones.
struct Weather {
    ghi: f64,
    temp_air: f64,
    wind_speed: f64,
}

impl Weather {
    fn at(time: i64, apparent_zenith: f64, seed: u64, sees_detail: bool) -> Self {
        let wave = |hours: f64| (time as f64 / HOUR as f64 / hours * std::f64::consts::TAU + seed as f64).sin();
        let detail = if sees_detail { 0.5 * wave(2.3) + 0.3 * wave(0.7) } else { 0.0 };
        let cloudiness = (0.6 * wave(101.0) + 0.4 * wave(37.0) + detail).clamp(0.0, 1.0);
        let afternoon = (std::f64::consts::TAU * (time.rem_euclid(DAY) as f64 / DAY as f64 - 0.63)).cos();
        Self {
            ghi: clear_sky(apparent_zenith) * (1.0 - 0.75 * cloudiness),
            temp_air: 22.0 + 6.0 * afternoon + 3.0 * wave(140.0) - detail,
            wind_speed: 3.0 + 1.5 * wave(29.0) + detail,
        }
    }
}

pub(super) fn write_files(folder: &Path, arguments: &Simulate) -> Result<()> {
    let mut sun = Sun::new(SITE);
    let mut lags = vec![Lag::default(); arguments.roofs];
    let mut inverters = String::from("time,plant,power\n");
    let mut model = String::from("time,interval,ghi,temp_air,wind_speed\n");
    let start = arguments.start.start();
    for time in (start..start + i64::from(arguments.days) * DAY).step_by(STEP as usize) {
        let position = sun.position(time);
        if time.rem_euclid(HOUR) == HOUR / 2 {
            let Weather { ghi, temp_air, wind_speed } =
                Weather::at(time, position.apparent_zenith, arguments.seed, false);
            writeln!(model, "{},3600,{ghi:.0},{temp_air:.1},{wind_speed:.1}", Time(time))?;
        }
        let Weather { ghi, temp_air, wind_speed } = Weather::at(time, position.apparent_zenith, arguments.seed, true);
        let dni_extra = extraterrestrial(Day::of(time));
        let sky = Sky { ghi, dni: f64::NAN, dhi: f64::NAN }.completed(position.zenith, dni_extra);
        for (number, lag) in lags.iter_mut().enumerate() {
            let plane = Plane { tilt: TILT, azimuth: AZIMUTHS[number % AZIMUTHS.len()] };
            let light = sky.on_plane(plane, ALBEDO, position, dni_extra);
            let temperature =
                lag.step(time, temp_air + light * Mounting::CloseRoof.rise_per_irradiance(wind_speed), TAU);
            let power = PERFORMANCE * flat_plate::power(light, temperature, RATED_POWER, GAMMA, 25.0);
            writeln!(inverters, "{},{},{power:.0}", Time(time), id(number))?;
        }
    }
    write_whole(&folder.join("inverters.csv"), inverters.as_bytes())?;
    write_whole(&folder.join("weather.csv"), model.as_bytes())
}
