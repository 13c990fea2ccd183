//! An array, as it is on each date.

use serde::{Deserialize, Serialize};

use super::checks::{check_id, check_range};
use super::parameters::{Parameters, check_coefficients, resolve_parameters};
use crate::config::{ArrayConfig, ChangeConfig, Kind};
use crate::fit::network::Network;
use crate::ids::suggest;
use crate::physics::hcpv::DEFAULT_DELTA;
use crate::physics::irradiance::Plane;
use crate::physics::mounting::Mounting;
use crate::physics::tracking::Orientation;
use crate::physics::{STANDARD_WIND_HEIGHT, wind_height_factor};
use crate::time::Day;
use crate::{ArrayId, Channel};

/// Its fields are those before its first change. [`Self::on`] gives those of a date.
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
    /// W.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ac_limit: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bifaciality: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub system_losses: Option<f64>,
    /// °C.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference_temperature: Option<f64>,
    /// Its last local date.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retired: Option<Day>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_ids: Vec<ArrayId>,
    /// The whole array after each dated change, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<Self>,
    /// In one of `changes`: its first local date, and the channels whose sensors are new from then on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<Day>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replaced: Vec<Channel>,
}

/// Per kelvin, for crystalline silicon.
const USUAL_GAMMA: f64 = -0.004;
/// A limit under this share of the rating is in a larger unit.
const LEAST_AC_LIMIT: f64 = 0.01;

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
    /// The array with the settings of a local date.
    #[inline]
    pub fn on(&self, day: Day) -> &Self {
        self.changes.iter().rfind(|changed| changed.since <= Some(day)).unwrap_or(self)
    }

    /// Before its first change, and after each.
    pub fn versions(&self) -> impl DoubleEndedIterator<Item = &Self> {
        std::iter::once(self).chain(&self.changes)
    }

    #[inline]
    pub fn is_retired_on(&self, day: Day) -> bool {
        self.retired.is_some_and(|last| day > last)
    }

    /// Whether the same weather gives both the same temperature.
    pub fn heats_like(&self, other: &Self) -> bool {
        let coefficients = |array: &Self| {
            let Parameters { noct, rho, a, b, dynamic_u0, .. } = array.parameters;
            [noct, rho, a, b, dynamic_u0, array.wind_factor].map(f64::to_bits)
        };
        (self.mounting.unwrap_or_default(), self.orientation, &self.module, coefficients(self))
            == (other.mounting.unwrap_or_default(), other.orientation, &other.module, coefficients(other))
    }

    /// Whether the same weather gives both the same power.
    pub fn yields_like(&self, other: &Self) -> bool {
        let numbers = |array: &Self| [array.rated_power(), array.power_per_kelvin(), array.albedo].map(f64::to_bits);
        let options =
            |array: &Self| (array.orientation, array.ac_limit, array.bifaciality, array.irradiance_from_power);
        (numbers(self), options(self), &self.module) == (numbers(other), options(other), &other.module)
    }

    /// The change of its power per kelvin, which is negative; NaN if it is not set.
    pub fn power_per_kelvin(&self) -> f64 {
        if self.kind == Kind::Hcpv { -self.parameters.delta } else { self.parameters.gamma }
    }

    /// The same, or that of usual modules of its kind.
    pub fn power_per_kelvin_or_usual(&self) -> f64 {
        let usual = if self.kind == Kind::Hcpv { -DEFAULT_DELTA } else { USUAL_GAMMA };
        Some(self.power_per_kelvin()).filter(|gamma| !gamma.is_nan()).unwrap_or(usual)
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
        let options = [
            ("ac_limit", self.ac_limit),
            ("bifaciality", self.bifaciality),
            ("system_losses", self.system_losses),
            ("reference_temperature", self.reference_temperature),
        ];
        object.extend(options.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))));
        object.extend(self.since.map(|day| ("from".to_owned(), day.to_string().into())));
        if !self.replaced.is_empty() {
            object.insert("replaced".to_owned(), serde_json::json!(self.replaced));
        }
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
        let mut changes = config.change.take().unwrap_or_default();
        if changes.is_empty() {
            return Self::resolve_version(config, modules, anemometer);
        }
        changes.sort_by_key(|change| change.from.0);
        if let Some(pair) = changes.windows(2).find(|pair| pair[0].from == pair[1].from) {
            return Err(format!("two changes are `from` {}; write their keys in one", pair[0].from.0));
        }
        let mut array = Self::resolve_version(config.clone(), modules, anemometer)?;
        for ChangeConfig { from, replaced, keys, is_bare } in changes {
            let since = from.0;
            // A tracker takes the place of a fixed plane, and the reverse.
            if keys.tracker.is_some() {
                (config.tilt, config.azimuth) = (None, None);
            } else if keys.tilt.is_some() {
                config.tracker = None;
            }
            config = ArrayConfig { id: config.id.clone(), ..keys }.over(&config);
            let changed = Self::resolve_version(config.clone(), modules, anemometer)
                .map_err(|cause| format!("the change from {since}: {cause}"))?;
            if changed.kind != array.kind {
                return Err(format!("the change from {since}: `kind` cannot change; retire the array and add another"));
            }
            let origin = format!("{}, changed from {since}", changed.origin);
            let replaced = if is_bare { Channel::measured().collect() } else { replaced };
            array.changes.push(Self { since: Some(since), replaced, origin, ..changed });
        }
        Ok(array)
    }

    fn resolve_version(
        mut config: ArrayConfig,
        modules: &[ArrayConfig],
        anemometer: Option<f64>,
    ) -> Result<Self, String> {
        check_id(&config.id)?;
        if let Some(id) = &config.module {
            let unknown = || format!("unknown module {id:?}{}", suggest(id, modules.iter().map(|m| m.id.as_str())));
            let template = modules.iter().find(|module| module.id == *id).ok_or_else(unknown)?;
            if template.change.is_some() || template.former_ids.is_some() {
                return Err(format!("`change` and `former_ids` belong to an array, and not to module {id:?}"));
            }
            config = config.over(template);
        }
        let kind = config.kind.ok_or(r#"`kind` is missing; write "flat_plate" or "hcpv""#)?;
        if kind == Kind::Hcpv && config.mounting.is_some() {
            return Err("`mounting` is for flat plates".to_owned());
        }
        if kind == Kind::Hcpv && config.bifaciality.is_some() {
            return Err("`bifaciality` is for flat plates".to_owned());
        }
        config.former_ids.iter().flatten().try_for_each(|id| check_id(id))?;
        check_range("ac_limit", config.ac_limit, [1.0, 1e11], "; it is in W")?;
        check_range("bifaciality", config.bifaciality, [0.0, 1.0], "; it is a share, so 70 % is 0.7")?;
        check_range("system_losses", config.system_losses, [0.0, 0.9], "; it is a share, so 14 % is 0.14")?;
        check_range("reference_temperature", config.reference_temperature, [-40.0, 100.0], "; it is in °C")?;
        check_coefficients(&config)?;
        let (parameters, preset) = resolve_parameters(&config, kind)?;
        let rated_power = parameters.rated_power * f64::from(config.modules.unwrap_or(1));
        if let Some(limit) = config.ac_limit.filter(|limit| *limit < LEAST_AC_LIMIT * rated_power) {
            return Err(format!(
                "`ac_limit` is {limit} W for {rated_power} W of modules; it is in W, and for the whole array"
            ));
        }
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
            ac_limit: config.ac_limit,
            bifaciality: config.bifaciality,
            system_losses: config.system_losses,
            reference_temperature: config.reference_temperature,
            retired: config.retired.map(|date| date.0),
            former_ids: config.former_ids.iter().flatten().map(|id| id.as_str().into()).collect(),
            changes: Vec::new(),
            since: None,
            replaced: Vec::new(),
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
        check_range("axis_tilt", Some(tracker.axis_tilt), [0.0, 90.0], "; it slopes down towards `axis_azimuth`")?;
        check_range("axes", Some(tracker.axes.into()), [1.0, 2.0], "")?;
        if tracker.axes == 2 && (tracker.gcr.is_some() || tracker.axis_tilt > 0.0) {
            return Err("`gcr` and `axis_tilt` are for a tracker with one axis".to_owned());
        }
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
