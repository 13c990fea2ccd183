//! The coefficients file that `pvtherm fit` writes and the other commands load.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::config::{ConfigError, parse_toml};
use crate::fit::network::Network;
use crate::ids::SetId;
use crate::{Array, Fleet, Plant, PlantId};

pub const FORMAT_VERSION: u32 = 1;
/// The TOML parser takes about 30 times the memory of its text, so a large file is parsed in sections.
const SECTION_BYTES: usize = 64 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CoefficientsFile {
    pub version: u32,
    #[serde(default)]
    pub fit: Vec<Fit>,
}

/// One model's result for one array, or for every array of a module type.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fit {
    pub plant: Option<String>,
    pub array: Option<String>,
    pub module: Option<String>,
    pub model: String,
    /// The first and last date of the data.
    pub span: Vec<String>,
    /// Points that the coefficients were fitted to.
    pub points: usize,
    /// Points left out as spikes.
    pub outliers: usize,
    /// What could not be fitted, and why.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub coefficients: BTreeMap<String, f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub standard_errors: BTreeMap<String, f64>,
    pub held_out: Option<HeldOut>,
    pub network: Option<Network>,
}

/// The score on days that the fit never saw.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HeldOut {
    pub days: String,
    pub points: u64,
    pub bias: f64,
    pub mae: f64,
    pub rmse: f64,
}

/// The text, cut before a `[[fit]]` about every [`SECTION_BYTES`], each part with the number of lines before it.
fn sections_of(text: &str) -> Vec<(usize, &str)> {
    let mut sections = Vec::new();
    let (mut start, mut end, mut lines_before) = (0, 0, 0);
    let mut is_in_text = false;
    for (number, line) in text.split_inclusive('\n').enumerate() {
        if end - start >= SECTION_BYTES && !is_in_text && line.trim() == "[[fit]]" {
            sections.push((lines_before, &text[start..end]));
            (start, lines_before) = (end, number);
        }
        is_in_text ^= (line.matches(r#"""""#).count() + line.matches("'''").count()) % 2 == 1;
        end += line.len();
    }
    sections.push((lines_before, &text[start..]));
    sections
}

impl CoefficientsFile {
    pub fn parse(name: &str, text: &str) -> Result<Self, ConfigError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Fits {
            fit: Vec<Fit>,
        }
        let mut sections = sections_of(text).into_iter();
        let first = sections.next().map_or("", |(_, section)| section);
        let Versioned { version } = parse_toml(name, first)?;
        if version > FORMAT_VERSION {
            let known = FORMAT_VERSION;
            return Err(ConfigError(format!(
                "{name} has format version {version}, newer than {known}; upgrade pvtherm"
            )));
        }
        let mut file: Self = parse_toml(name, first)?;
        file.fit.reserve_exact(text.matches("[[fit]]").count());
        for (lines_before, section) in sections {
            // Blank lines in place of the earlier sections give an error its line in the file.
            let in_place = |_| parse_toml::<Fits>(name, &("\n".repeat(lines_before) + section));
            file.fit.extend(parse_toml::<Fits>(name, section).or_else(in_place)?.fit);
        }
        Ok(file)
    }

    pub fn to_toml(&self) -> Result<String, ConfigError> {
        let body = toml::to_string(self).map_err(|error| ConfigError(error.to_string()))?;
        Ok(format!("# Written by `pvtherm fit`. Load it with --coefficients.\n{body}"))
    }

    /// The fits that apply to an array, in order: its own come last, and so go before its module type's.
    pub fn fits_for<'a>(&'a self, plant: PlantId, array: &'a Array) -> impl Iterator<Item = &'a Fit> {
        applying(self.fit.iter(), plant, array)
    }

    /// Puts the fits in place of the fleet file's coefficients. Returns a warning for each subject that it lacks.
    /// After an error, some plants may have theirs already.
    pub fn apply(&self, fleet: &mut Fleet) -> Result<Vec<String>, ConfigError> {
        let mut unused: BTreeSet<String> = self.fit.iter().map(Fit::subject).collect();
        // Each plant looks only through its own and the pooled fits, as a fleet may have thousands.
        let mut by_plant: BTreeMap<Option<&str>, Vec<&Fit>> = BTreeMap::new();
        for fit in &self.fit {
            by_plant.entry(fit.plant.as_deref().filter(|_| fit.module.is_none())).or_default().push(fit);
        }
        let fits_of = |plant: PlantId, array: &Array| -> Vec<Fit> {
            let keys = [None, Some(plant.as_str())];
            let candidates = keys.iter().filter_map(|key| by_plant.get(key)).flatten().copied();
            applying(candidates, plant, array).cloned().collect()
        };
        let mut warnings = Vec::new();
        // Plant by plant, so that a large fleet is not held twice.
        for place in 0..fleet.plants.len() {
            let mut plant = Plant::clone(&fleet.plants[place]);
            for array in &mut plant.arrays {
                let mut fits = Vec::new();
                if let Some((other_plant, other)) = fleet.identical_array(array).map_err(ConfigError)? {
                    fits = fits_of(other_plant.id, other);
                    // Its rating is its own, however alike the modules are.
                    fits.iter_mut().for_each(|fit| fit.coefficients.retain(|name, _| name != "rated_power"));
                    if fits.is_empty() {
                        let (id, other) = (array.id, other.id);
                        warnings.push(format!(
                            "{}/{id} has `coefficients_from`, but this file has no fit of {}/{other}",
                            plant.id, other_plant.id
                        ));
                    }
                }
                // Its own fits replace those, and one that is pooled over its module type does not.
                let (pooled, own): (Vec<Fit>, Vec<Fit>) =
                    fits_of(plant.id, array).into_iter().partition(|fit| fit.module.is_some());
                let fits: Vec<&Fit> = pooled.iter().chain(&fits).chain(&own).collect();
                apply_by_date(&fits, array)?;
                fits.iter().for_each(|fit| _ = unused.remove(&fit.subject()));
            }
            fleet.plants[place] = plant.into();
        }
        Ok(unused
            .into_iter()
            .map(|subject| format!("the coefficients of {subject} are not used: the fleet has no such array"))
            .chain(warnings)
            .collect())
    }
}

fn applying<'a>(
    fits: impl Iterator<Item = &'a Fit> + Clone,
    plant: PlantId,
    array: &Array,
) -> impl Iterator<Item = &'a Fit> {
    let pooled = fits.clone().filter(|fit| fit.module.as_ref() == Some(&array.module));
    let is_own = move |fit: &&Fit| {
        (fit.plant.as_deref(), fit.array.as_deref()) == (Some(plant.as_str()), Some(array.id.as_str()))
    };
    pooled.chain(fits.filter(is_own))
}

/// A fit holds for the array as it was on the fit's last date, and for as long before and after as its temperature
/// behaved the same.
fn apply_by_date(fits: &[&Fit], array: &mut Array) -> Result<(), ConfigError> {
    if fits.is_empty() {
        return Ok(());
    }
    let configured = array.clone();
    let holds = |fit: &Fit, version: &Array| {
        let last_day = fit.span.last().and_then(|date| date.parse().ok());
        let fitted = last_day.map_or(&configured, |day| configured.on(day));
        fit.module.as_ref().map_or(version.heats_like(fitted), |module| *module == version.module)
    };
    let apply = |version: &mut Array| {
        let own: Vec<&Fit> = fits.iter().copied().filter(|fit| holds(fit, version)).collect();
        for fit in &own {
            let place = |cause| ConfigError(format!("the {} fit of {}: {cause}", fit.model, fit.subject()));
            fit.apply(version).map_err(place)?;
        }
        if !own.is_empty() {
            // Of its own fits alone, so that a new fit of another array leaves this one as it is.
            let digest = SetId::of(&serde_json::to_string(&own).unwrap_or_default());
            version.origin += &format!(", coefficients file {:016x}", digest.0);
        }
        Ok(())
    };
    apply(array)?;
    array.changes.iter_mut().try_for_each(apply)
}

impl Fit {
    /// `plant/array` or the module type.
    pub fn subject(&self) -> String {
        match &self.module {
            Some(module) => format!("module {module}"),
            None => format!("{}/{}", self.plant.as_deref().unwrap_or(""), self.array.as_deref().unwrap_or("")),
        }
    }

    pub fn apply(&self, array: &mut Array) -> Result<(), String> {
        if self.coefficients.contains_key("noct") {
            array.parameters.noct_2p_noct = array.parameters.noct_for_2p();
        }
        self.coefficients.iter().try_for_each(|(name, value)| array.parameters.set(name, *value))?;
        if let Some(network) = &self.network {
            match network.checked_inputs() {
                Some(3) => array.network = Some(network.clone()),
                Some(2) => array.surface_network = Some(network.clone()),
                _ => return Err("the network's weights do not match its inputs and hidden units".to_owned()),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn many_fits() -> String {
        let fit = |number| {
            format!("[[fit]]\nplant = 'p{number}'\nnotes = ['''\n[[fit]]\n''']\n[fit.coefficients]\nnoct = 45.0\n")
        };
        "version = 1\n".to_owned() + &(0..3000).map(fit).collect::<String>()
    }

    #[test]
    fn a_file_of_several_sections_gives_every_fit_in_order() {
        let text = many_fits();
        assert!(sections_of(&text).len() > 2);
        let plants = CoefficientsFile::parse("fits", &text).unwrap().fit.into_iter().map(|fit| fit.plant.unwrap());
        assert!(plants.eq((0..3000).map(|number| format!("p{number}"))));
    }

    #[test]
    fn a_mistake_in_a_later_section_has_its_line_in_the_file() {
        let text = many_fits().replace("plant = 'p2999'", "plnat = 'p2999'");
        let error = CoefficientsFile::parse("fits", &text).unwrap_err().to_string();
        assert!(error.starts_with(&format!("fits, line {}: unknown key `plnat`", 3 + 7 * 2999)), "{error}");
    }
}
