//! Loads the fleet file with its includes and coefficients.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pvtherm_ingest::Input;
use pvtherm_ingest::assets::add_assets;
use pvtherm_model::Fleet;
use pvtherm_model::coefficients::{CoefficientsFile, FORMAT_VERSION};
use pvtherm_model::config::{AssetsConfig, ConfigError, Either, FleetFile, ListedTokens, SecretSource, TokenConfig};
use pvtherm_model::fleet::matches_pattern;

use crate::config_places::{ConfigPlaces, Stamp, is_url, resolve};

/// Each is a local path or a store's URL.
#[derive(Clone, Debug)]
pub struct FleetFiles {
    pub config: PathBuf,
    /// A file from `fit`, or a folder of them, whose coefficients replace the fleet file's.
    pub coefficients: Option<PathBuf>,
}

/// How much of the configuration a command uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    /// The sections of the fleet file itself, without any plant or source.
    Settings,
    Plants,
    Coefficients,
}

/// The stamp that each file had just before it was read.
pub type Stamps = BTreeMap<PathBuf, Stamp>;

#[derive(Debug)]
pub struct Loaded<T> {
    pub value: T,
    pub warnings: Vec<String>,
}

/// A large coefficients file can have thousands of arrays that the fleet lacks.
const MOST_UNUSED_SHOWN: usize = 10;

/// One pass over the files.
struct Loader<'a> {
    places: &'a mut ConfigPlaces,
    before_reading: &'a mut dyn FnMut(&mut ConfigPlaces, &Path),
    warnings: Vec<String>,
}

impl Loader<'_> {
    /// Gives the file's name and text to `parse`.
    fn read<T>(
        &mut self,
        path: &Path,
        parse: impl FnOnce(&str, &str) -> Result<T, ConfigError>,
    ) -> Result<T, ConfigError> {
        (self.before_reading)(self.places, path);
        let name = path.display().to_string();
        let unreadable = |error| ConfigError(format!("cannot read {name}: {error}"));
        let bytes = self.places.read(path).map_err(unreadable)?;
        let text = pvtherm_ingest::decode_text(&bytes).map_err(unreadable)?;
        if pvtherm_ingest::is_guessed_encoding(&bytes) {
            let warning =
                format!("{name} is not UTF-8, and is read as Windows-1252; if it is neither, save it as UTF-8");
            self.warnings.push(warning);
        }
        parse(&name, &text)
    }

    fn add_assets(&mut self, file: &mut FleetFile, folder: &Path, table: Option<Input>) -> Result<(), ConfigError> {
        if file.assets.is_none() && table.is_none() {
            return Ok(());
        }
        let mut config = file.assets.take().map(AssetsConfig::from).unwrap_or_default();
        let path = config.file.take().map(|name| resolve(folder, &name));
        let input = match (table, &path, config.text.take()) {
            (Some(table), ..) => table,
            (None, Some(path), None) => self.asset_list(path)?,
            (None, None, Some(text)) => Input::bytes("the `text` of [assets]", text),
            _ => return Err(ConfigError("[assets] needs either `file` or `text`".to_owned())),
        };
        self.warnings.extend(add_assets(file, &config, &input)?);
        file.assets = path.map(|path| Either::Short(path.display().to_string()));
        Ok(())
    }

    fn asset_list(&mut self, path: &Path) -> Result<Input, ConfigError> {
        (self.before_reading)(self.places, path);
        if !is_url(path) {
            return Ok(Input::file(path));
        }
        let name = path.display().to_string();
        let bytes = self.places.read(path).map_err(|error| ConfigError(format!("cannot read {name}: {error}")))?;
        Ok(Input::bytes(&name, bytes))
    }

    fn fleet(&mut self, config: &Path, needs: Needs, assets: Option<Input>) -> Result<Fleet, ConfigError> {
        let mut file = self.read(config, FleetFile::parse)?;
        self.places.use_settings(&file.sink);
        if needs == Needs::Settings {
            file = FleetFile { include: Vec::new(), assets: None, plant: Vec::new(), source: Vec::new(), ..file };
        }
        for path in included(self.places, config, &file.include)? {
            self.read(&path, |name, text| file.include(name, text))?;
        }
        self.add_assets(&mut file, &config.with_file_name(""), assets)?;
        Fleet::new(file).map_err(|error| ConfigError(format!("{}: {error}", config.display())))
    }

    /// Of several fits for one array and model, that of the last file holds.
    fn coefficients(&mut self, place: &Path) -> Result<CoefficientsFile, ConfigError> {
        let mut all = Vec::new();
        for path in coefficient_files(self.places, place)? {
            let mut fits = self.read(&path, CoefficientsFile::parse)?.fit;
            // One file's list can be tens of megabytes, which a copy would double.
            if all.is_empty() { all = fits } else { all.append(&mut fits) }
        }
        Ok(CoefficientsFile { version: FORMAT_VERSION, fit: all })
    }
}

/// The files that the patterns name, relative to the fleet file.
fn included(places: &mut ConfigPlaces, config: &Path, patterns: &[String]) -> Result<Vec<PathBuf>, ConfigError> {
    let mut paths = Vec::new();
    for path in patterns.iter().map(|pattern| resolve(&config.with_file_name(""), pattern)) {
        let pattern = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if !pattern.contains(['*', '?']) {
            paths.push(path);
            continue;
        }
        let folder = path.with_file_name("");
        let names = places
            .names_in(&folder)
            .map_err(|error| ConfigError(format!("cannot include from {}: {error}", folder.display())))?;
        let matching = names.iter().filter(|name| matches_pattern(&pattern, name));
        paths.extend(matching.map(|name| path.with_file_name(name)).filter(|path| path != config));
    }
    Ok(paths)
}

fn coefficient_files(places: &mut ConfigPlaces, place: &Path) -> Result<Vec<PathBuf>, ConfigError> {
    if !places.is_folder(place) {
        return Ok(vec![place.to_owned()]);
    }
    let shown = place.display();
    let names = places.names_in(place).map_err(|error| ConfigError(format!("cannot read {shown}: {error}")))?;
    let paths: Vec<PathBuf> =
        names.iter().filter(|name| name.ends_with(".toml")).map(|name| place.join(name)).collect();
    if paths.is_empty() {
        return Err(ConfigError(format!("{shown} holds no .toml file of coefficients")));
    }
    Ok(paths)
}

/// Runs `work` with a loader that tells each path just before it reads it.
fn load_with<T>(
    places: &mut ConfigPlaces,
    before_reading: &mut dyn FnMut(&mut ConfigPlaces, &Path),
    work: impl FnOnce(&mut Loader<'_>) -> Result<T, ConfigError>,
) -> Result<Loaded<T>, ConfigError> {
    let mut loader = Loader { places, before_reading, warnings: Vec::new() };
    Ok(Loaded { value: work(&mut loader)?, warnings: loader.warnings })
}

fn load_once<T>(work: impl FnOnce(&mut Loader<'_>) -> Result<T, ConfigError>) -> Result<Loaded<T>, ConfigError> {
    load_with(&mut ConfigPlaces::default(), &mut |_, _| (), work)
}

/// Adds the plants of the asset list that `file` names relative to `folder`, or those of `table`. Returns warnings.
pub fn load_assets(
    file: &mut FleetFile,
    folder: &Path,
    table: Option<Input>,
    before_reading: &mut dyn FnMut(&Path),
) -> Result<Vec<String>, ConfigError> {
    let mut places = ConfigPlaces::default();
    places.use_settings(&file.sink);
    let add = |loader: &mut Loader<'_>| loader.add_assets(file, folder, table);
    Ok(load_with(&mut places, &mut |_, path| before_reading(path), add)?.warnings)
}

impl FleetFiles {
    /// The fleet as its own files describe it.
    pub fn load_configured(&self) -> Result<Loaded<Fleet>, ConfigError> {
        self.load_with_assets(None)
    }

    /// The same with a table in place of the file of its asset list.
    pub fn load_with_assets(&self, table: Option<Input>) -> Result<Loaded<Fleet>, ConfigError> {
        load_once(|loader| loader.fleet(&self.config, Needs::Plants, table))
    }

    pub fn load_coefficients(&self) -> Result<Loaded<Option<CoefficientsFile>>, ConfigError> {
        load_once(|loader| {
            let Some(place) = &self.coefficients else { return Ok(None) };
            if is_url(place) && !self.config.as_os_str().is_empty() {
                loader.fleet(&self.config, Needs::Settings, None)?;
            }
            loader.coefficients(place).map(Some)
        })
    }

    /// The fleet with the fitted coefficients in place.
    pub fn load(&self) -> Result<Loaded<Fleet>, ConfigError> {
        self.load_only(Needs::Coefficients)
    }

    pub fn load_only(&self, needs: Needs) -> Result<Loaded<Fleet>, ConfigError> {
        load_once(|loader| self.load_through(loader, needs))
    }

    /// The same, and notes each file's stamp just before it reads it, so that a caller can notice any later change.
    pub fn load_stamped(
        &self,
        needs: Needs,
        places: &mut ConfigPlaces,
        stamps: &mut Stamps,
    ) -> Result<Loaded<Fleet>, ConfigError> {
        let mut note = |places: &mut ConfigPlaces, path: &Path| stamps.extend([(path.to_owned(), places.stamp(path))]);
        load_with(places, &mut note, |loader| self.load_through(loader, needs))
    }

    fn load_through(&self, loader: &mut Loader<'_>, needs: Needs) -> Result<Fleet, ConfigError> {
        let mut fleet = loader.fleet(&self.config, needs, None)?;
        if let Some(place) = self.coefficients.as_ref().filter(|_| needs == Needs::Coefficients) {
            let unused = loader.coefficients(place)?.apply(&mut fleet)?;
            loader.warnings.extend(unused.into_iter().take(MOST_UNUSED_SHOWN));
        }
        Ok(fleet)
    }

    /// The tokens that the files list now, whatever else is wrong in them. A token that is itself wrong has an empty
    /// secret. It fails if one of the files is not TOML.
    pub fn listed_tokens(&self, places: &mut ConfigPlaces) -> Result<Vec<TokenConfig>, ConfigError> {
        let list = |loader: &mut Loader<'_>| {
            let mut listed = loader.read(&self.config, ListedTokens::parse)?;
            for path in included(loader.places, &self.config, &listed.include)? {
                listed.tokens.extend(loader.read(&path, ListedTokens::parse)?.tokens);
            }
            Ok(listed.tokens)
        };
        Ok(load_with(places, &mut |_, _| (), list)?.value)
    }

    /// Every file that `fleet` and its tokens come from now.
    pub fn paths(&self, fleet: &Fleet) -> Vec<PathBuf> {
        let mut places = ConfigPlaces::default();
        places.use_settings(&fleet.settings.sink);
        self.paths_in(&mut places, fleet, Needs::Coefficients)
    }

    /// Those that a command with these needs has read.
    pub fn paths_in(&self, places: &mut ConfigPlaces, fleet: &Fleet, needs: Needs) -> Vec<PathBuf> {
        let mut paths = vec![self.config.clone()];
        if let Some(place) = self.coefficients.as_ref().filter(|_| needs == Needs::Coefficients) {
            paths.extend(coefficient_files(places, place).unwrap_or_default());
        }
        paths.extend(fleet.settings.asset_file().map(PathBuf::from));
        paths.extend(included(places, &self.config, &fleet.settings.include).unwrap_or_default());
        for token in &fleet.settings.token {
            if let Either::Full(SecretSource::File(path)) = &token.secret {
                paths.push(path.clone());
            }
        }
        paths
    }
}
