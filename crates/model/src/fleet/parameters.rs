//! An array's scalar coefficients, and the presets for them.

use serde::{Deserialize, Serialize};

use super::checks::check_range;
use crate::config::{ArrayConfig, Either, Kind};
use crate::ids::suggest;
use crate::physics::flat_plate;
use crate::physics::hcpv::{VocModel, rho_from_layers};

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

pub(super) fn check_coefficients(config: &ArrayConfig) -> Result<(), String> {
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

pub(super) fn resolve_parameters(config: &ArrayConfig, kind: Kind) -> Result<(Parameters, Option<&str>), String> {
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
