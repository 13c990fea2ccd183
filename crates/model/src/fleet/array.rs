//! An array and its coefficients.

use serde::{Deserialize, Serialize};

use super::checks::{check_id, check_range};
use crate::config::{ArrayConfig, Either, Kind};
use crate::fit::network::Network;
use crate::ids::suggest;
use crate::physics::hcpv::{VocModel, rho_from_layers};
use crate::physics::irradiance::Plane;
use crate::physics::mounting::Mounting;
use crate::physics::tracking::Orientation;
use crate::physics::{STANDARD_WIND_HEIGHT, flat_plate, wind_height_factor};
use crate::time::Day;
use crate::{ArrayId, Channel};

macro_rules! parameters {
    ($($name:ident)*) => {
        /// Every scalar coefficient, by its name in a coefficients file; NaN where it is not set.
        #[derive(Clone, Copy, Debug, Serialize, Deserialize)]
        #[serde(default)]
        pub struct Parameters { $(pub $name: f64,)* }

        impl Default for Parameters {
            fn default() -> Self {
                Self { $($name: f64::NAN,)* }
            }
        }

        impl Parameters {
            pub fn entries(&mut self) -> Vec<(&'static str, &mut f64)> {
                vec![$((stringify!($name), &mut self.$name),)*]
            }
        }
    };
}

parameters!(
    rated_power gamma noct noct_sample noct_2p_b noct_2p_c noct_2p_sample_b noct_2p_sample_c noct_2p_noct faiman_u0 faiman_u1
    dynamic_u0 dynamic_u1 dynamic_sky_loss dynamic_tau
    rho beta voc_ref n cells a b delta epsilon airmass_threshold phi aod_threshold alpha
);

impl Parameters {
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), String> {
        let mut entries = self.entries();
        if let Some(entry) = entries.iter_mut().find(|entry| entry.0 == name) {
            *entry.1 = value;
            return Ok(());
        }
        Err(format!("unknown coefficient {name:?}{}", suggest(name, entries.iter().map(|entry| entry.0))))
    }

    pub fn voc_model(&self) -> VocModel {
        VocModel { beta: self.beta, voc_ref: self.voc_ref, ideality: self.n, cells: self.cells }
    }

    /// The NOCT that b and c go with. It stays the data sheet's when `noct` itself is replaced by a fit.
    pub fn noct_for_2p(&self) -> f64 {
        if self.noct_2p_noct.is_nan() { self.noct } else { self.noct_2p_noct }
    }

    pub fn noct_for_samples(&self) -> f64 {
        if self.noct_sample.is_nan() { self.noct } else { self.noct_sample }
    }

    pub fn faiman(&self) -> [f64; 2] {
        if self.faiman_u0.is_nan() { flat_plate::FAIMAN } else { [self.faiman_u0, self.faiman_u1] }
    }

    pub fn dynamic(&self) -> [f64; 3] {
        [self.dynamic_u0, self.dynamic_u1, self.dynamic_sky_loss]
    }
}

/// Each preset describes the one module that its paper studied.
const HCPV_PRESETS: [(&str, &[(&str, f64)]); 2] = [
    (
        "jaen-500x",
        &[
            ("rho", 0.0104),
            ("beta", -0.02516),
            ("voc_ref", 17.82),
            ("n", 3.714),
            ("cells", 6.0),
            ("a", 0.0611),
            ("b", -2.33),
        ],
    ),
    (
        "jaen-700x",
        &[
            ("rated_power", 280.0),
            ("a", 0.044),
            ("b", -3.41),
            ("delta", 0.0016),
            ("epsilon", 0.041),
            ("airmass_threshold", 2.10),
            ("phi", 0.32),
            ("aod_threshold", 0.25),
        ],
    ),
];
const A_SI: (f64, f64) = (0.81, -1.71);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Array {
    pub id: ArrayId,
    pub kind: Kind,
    /// The module type or preset; arrays that share it can be fitted together. Empty for neither.
    pub module: String,
    pub modules: f64,
    /// `None` if the fleet file does not say.
    #[serde(default)]
    pub mounting: Option<Mounting>,
    #[serde(default)]
    pub orientation: Option<Orientation>,
    #[serde(default = "usual_albedo")]
    pub albedo: f64,
    /// From the plant's anemometer to the height of the coefficients.
    pub wind_factor: f64,
    /// The same from the standard height of modelled wind.
    #[serde(default = "unchanged")]
    pub modelled_wind_factor: f64,
    /// The plant's mean wind speed (m/s), at the height of the coefficients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_wind_speed: Option<f64>,
    /// Whether its power is that of the modules, with no battery or export limit in between.
    #[serde(default = "yes")]
    pub irradiance_from_power: bool,
    /// The array whose fitted coefficients it starts from, as "plant/array".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coefficients_from: Option<String>,
    pub accept: Vec<Day>,
    pub parameters: Parameters,
    /// Irradiance, air temperature and wind to temperature.
    pub network: Option<Network>,
    /// Irradiance and air temperature to temperature.
    pub surface_network: Option<Network>,
    /// Where the coefficients came from, in words.
    pub origin: String,
}

fn usual_albedo() -> f64 {
    0.2
}

fn yes() -> bool {
    true
}

fn unchanged() -> f64 {
    1.0
}

impl Array {
    /// The change of its power per kelvin, which is negative; NaN if it is not set.
    pub fn power_per_kelvin(&self) -> f64 {
        if self.kind == Kind::Hcpv { -self.parameters.delta } else { self.parameters.gamma }
    }

    pub fn irradiance(&self) -> Channel {
        if self.kind == Kind::Hcpv { Channel::Dni } else { Channel::PoaGlobal }
    }

    /// Watts for all modules together.
    pub fn rated_power(&self) -> f64 {
        self.parameters.rated_power * self.modules
    }

    /// The coefficients that are set, as a JSON object.
    pub fn coefficients_json(&self) -> String {
        let mut parameters = self.parameters;
        let set = parameters.entries().into_iter().filter(|entry| !entry.1.is_nan());
        let mut object: serde_json::Map<_, _> = set.map(|(name, value)| (name.to_owned(), (*value).into())).collect();
        object.insert("modules".to_owned(), self.modules.into());
        object.extend(self.mounting.map(|mounting| ("mounting".to_owned(), serde_json::json!(mounting))));
        object.extend(self.mean_wind_speed.map(|speed| ("mean_wind_speed".to_owned(), speed.into())));
        if let Some(orientation) = self.orientation {
            object.insert("orientation".to_owned(), serde_json::json!(orientation));
            object.insert("albedo".to_owned(), self.albedo.into());
        }
        for (name, network) in [("network", &self.network), ("surface_network", &self.surface_network)] {
            object.extend(network.iter().map(|network| (name.to_owned(), serde_json::json!(network))));
        }
        serde_json::Value::Object(object).to_string()
    }

    pub(super) fn resolve(
        mut config: ArrayConfig,
        modules: &[ArrayConfig],
        anemometer: Option<f64>,
    ) -> Result<Self, String> {
        check_id(&config.id)?;
        if let Some(id) = &config.module {
            let unknown = || format!("unknown module {id:?}{}", suggest(id, modules.iter().map(|m| m.id.as_str())));
            let template = modules.iter().find(|module| module.id == *id).ok_or_else(unknown)?;
            config = config.over(template);
        }
        let kind = config.kind.ok_or(r#"`kind` is missing; write "flat_plate" or "hcpv""#)?;
        if kind == Kind::Hcpv && config.mounting.is_some() {
            return Err("`mounting` is for flat plates".to_owned());
        }
        check_coefficients(&config)?;
        let (parameters, preset) = resolve_parameters(&config, kind)?;
        Ok(Self {
            id: config.id.as_str().into(),
            kind,
            module: config.module.as_ref().or(config.preset.as_ref()).cloned().unwrap_or_default(),
            modules: f64::from(config.modules.unwrap_or(1)),
            mounting: config.mounting,
            orientation: resolve_orientation(&config, kind)?,
            albedo: config.albedo.unwrap_or(usual_albedo()),
            modelled_wind_factor: config
                .wind_height
                .or(anemometer)
                .map_or(1.0, |to| wind_height_factor(STANDARD_WIND_HEIGHT, to)),
            wind_factor: anemometer.zip(config.wind_height).map_or(1.0, |(from, to)| wind_height_factor(from, to)),
            mean_wind_speed: None,
            irradiance_from_power: config.irradiance_from_power.unwrap_or(true),
            coefficients_from: config.coefficients_from.clone(),
            accept: config.accept.iter().flatten().map(|date| date.parse()).collect::<Result<_, _>>()?,
            parameters,
            network: None,
            surface_network: None,
            origin: preset.map_or("fleet file".to_owned(), |name| format!("fleet file, preset {name}")),
        })
    }
}

fn resolve_orientation(config: &ArrayConfig, kind: Kind) -> Result<Option<Orientation>, String> {
    const COMPASS: &str = "; south is 180, so add 180 to an azimuth from PVGIS or PVsyst";
    check_range("tilt", config.tilt, [0.0, 180.0], "")?;
    check_range("azimuth", config.azimuth, [0.0, 360.0], COMPASS)?;
    check_range("albedo", config.albedo, [0.0, 1.0], "")?;
    if let Some(tracker) = config.tracker {
        check_range("axis_azimuth", Some(tracker.axis_azimuth), [0.0, 360.0], COMPASS)?;
        check_range("max_angle", Some(tracker.max_angle), [0.0, 90.0], "")?;
        check_range("gcr", tracker.gcr, [0.01, 1.0], "; it is a share, so 35 % is 0.35")?;
    }
    let cause = match (config.tilt, config.azimuth, config.tracker) {
        (None, None, None) => return Ok(None),
        _ if kind == Kind::Hcpv => "`tilt`, `azimuth` and `tracker` are for flat plates; HCPV tracks on two axes",
        (None, None, Some(tracker)) => return Ok(Some(Orientation::Tracker(tracker))),
        (_, _, Some(_)) => "give `tilt` and `azimuth`, or `tracker`, but not both",
        (Some(tilt), Some(azimuth), None) => return Ok(Some(Orientation::Fixed(Plane { tilt, azimuth }))),
        (Some(0.0), None, None) => return Ok(Some(Orientation::Fixed(Plane { tilt: 0.0, azimuth: 0.0 }))),
        (Some(_), None, None) => "`tilt` needs `azimuth`, which is 180 for south",
        (None, Some(_), None) => "`azimuth` needs `tilt`",
    };
    Err(cause.to_owned())
}

fn check_coefficients(config: &ArrayConfig) -> Result<(), String> {
    check_range("gamma", config.gamma, [-0.02, 0.0], "; it is per kelvin and negative, so -0.4 %/K is -0.004")?;
    check_range("delta", config.delta, [0.0, 0.02], "; it is per kelvin and positive, so 0.16 %/K is 0.0016")?;
    check_range("noct", config.noct, [20.5, 100.0], "; it is in °C")?;
    check_range("beta", config.beta, [-100.0, -1e-6], "; it is in V/K and negative")?;
    check_range("alpha", config.alpha, [-100.0, -1e-6], "; it is in V/K and negative")?;
    check_range("rho", config.rho, [0.0, 1.0], "")?;
    check_range("rated_power", config.rated_power, [1e-6, 1e11], "")?;
    check_range("optical_efficiency", config.optical_efficiency, [0.0, 1.0], "")?;
    for layer in config.layers.iter().flatten() {
        check_range("thickness", Some(layer.thickness), [0.0, 0.5], "; it is in metres")?;
        check_range("conductivity", Some(layer.conductivity), [1e-3, 1e4], "")?;
    }
    check_range("wind_height", config.wind_height, [0.1, 300.0], "")
}

fn resolve_parameters(config: &ArrayConfig, kind: Kind) -> Result<(Parameters, Option<&str>), String> {
    let mut parameters = Parameters::default();
    let mut preset = config.preset.as_deref();
    if let Some(name) = preset {
        if kind != Kind::Hcpv {
            return Err(r#"`preset` is for HCPV arrays; a flat plate takes `noct_2p = "a-si"`"#.to_owned());
        }
        let unknown = || format!("unknown preset {name:?}{}", suggest(name, HCPV_PRESETS.map(|preset| preset.0)));
        let (_, values) = HCPV_PRESETS.iter().find(|preset| preset.0 == name).ok_or_else(unknown)?;
        values.iter().try_for_each(|(name, value)| parameters.set(name, *value))?;
    }
    match &config.noct_2p {
        Some(Either::Full(pair)) => (parameters.noct_2p_b, parameters.noct_2p_c) = (pair.b, pair.c),
        Some(Either::Short(name)) if name == "a-si" => {
            (parameters.noct_2p_b, parameters.noct_2p_c) = A_SI;
            preset = Some(name);
        }
        Some(Either::Short(name)) => {
            return Err(format!(
                r#"unknown noct_2p preset {name:?}; only "a-si" is published, so give b and c or fit them"#
            ));
        }
        None => {}
    }
    if let Some(pair) = config.noct_2p_sample {
        parameters.noct_2p_sample_b = pair.b;
        parameters.noct_2p_sample_c = pair.c;
    }
    if config.noct.is_none() && (config.noct_2p.is_some() || config.noct_2p_sample.is_some()) {
        return Err("NOCT-2p needs `noct`, from the module's data sheet".to_owned());
    }
    if let Some(layers) = &config.layers {
        let optics = config.concentration.zip(config.optical_efficiency);
        let (concentration, efficiency) = optics.ok_or("`layers` needs `concentration` and `optical_efficiency`")?;
        parameters.rho =
            rho_from_layers(concentration * efficiency, layers.iter().map(|l| (l.thickness, l.conductivity)));
    }
    macro_rules! take {
        ($($name:ident)*) => { $(parameters.$name = config.$name.unwrap_or(parameters.$name);)* };
    }
    take!(rated_power gamma noct rho beta voc_ref n cells a b delta epsilon airmass_threshold phi aod_threshold alpha);
    Ok((parameters, preset))
}
