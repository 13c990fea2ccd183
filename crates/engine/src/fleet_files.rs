//! Loads the fleet file with its includes and coefficients.

use std::path::{Path, PathBuf};

use pvtherm_ingest::Input;
use pvtherm_ingest::assets::add_assets;
use pvtherm_model::Fleet;
use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::config::{AssetsConfig, ConfigError, Either, FleetFile, ListedTokens, SecretSource, TokenConfig};
use pvtherm_model::fleet::matches_pattern;

#[derive(Clone, Debug)]
pub struct FleetFiles {
    pub config: PathBuf,
    /// A file from `fit`, whose coefficients replace the fleet file's.
    pub coefficients: Option<PathBuf>,
}

#[derive(Debug)]
pub struct Loaded<T> {
    pub value: T,
    pub warnings: Vec<String>,
}

/// A large coefficients file can have thousands of arrays that the fleet lacks.
const MOST_UNUSED_SHOWN: usize = 10;

/// Gives the file's name and text to `parse`.
fn read<T>(
    path: &Path,
    warnings: &mut Vec<String>,
    parse: impl FnOnce(&str, &str) -> Result<T, ConfigError>,
) -> Result<T, ConfigError> {
    let name = path.display().to_string();
    let unreadable = |error| ConfigError(format!("cannot read {name}: {error}"));
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let text = pvtherm_ingest::decode_text(&bytes).map_err(unreadable)?;
    if pvtherm_ingest::is_guessed_encoding(&bytes) {
        warnings.push(format!("{name} is not UTF-8, and is read as Windows-1252; if it is neither, save it as UTF-8"));
    }
    parse(&name, &text)
}

/// The files that the patterns name, relative to the fleet file.
fn included(config: &Path, patterns: &[String]) -> Result<Vec<PathBuf>, ConfigError> {
    let mut paths = Vec::new();
    for path in patterns.iter().map(|pattern| config.with_file_name("").join(pattern)) {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if !name.contains(['*', '?']) {
            paths.push(path);
            continue;
        }
        let folder = path.with_file_name(".");
        let entries = std::fs::read_dir(&folder)
            .map_err(|error| ConfigError(format!("cannot include from {}: {error}", folder.display())))?;
        let is_match = |file: &String| {
            matches_pattern(&name, file) && !file.starts_with('.') && path.with_file_name(file) != config
        };
        let mut names: Vec<String> =
            entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).filter(is_match).collect();
        names.sort();
        paths.extend(names.iter().map(|file| path.with_file_name(file)));
    }
    Ok(paths)
}

/// Adds the plants of the asset list that `file` names relative to `folder`, or those of `table`. Returns warnings.
pub fn load_assets(
    file: &mut FleetFile,
    folder: &Path,
    table: Option<Input>,
    before_reading: &mut dyn FnMut(&Path),
) -> Result<Vec<String>, ConfigError> {
    if file.assets.is_none() && table.is_none() {
        return Ok(Vec::new());
    }
    let mut config = file.assets.take().map(AssetsConfig::from).unwrap_or_default();
    let path = config.file.take().map(|name| folder.join(name));
    let input = match (table, &path, config.text.take()) {
        (Some(table), ..) => table,
        (None, Some(path), None) => {
            before_reading(path);
            Input::file(path)
        }
        (None, None, Some(text)) => Input::bytes("the `text` of [assets]", text),
        _ => return Err(ConfigError("[assets] needs either `file` or `text`".to_owned())),
    };
    let warnings = add_assets(file, &config, &input)?;
    file.assets = path.map(|path| Either::Short(path.display().to_string()));
    Ok(warnings)
}

impl FleetFiles {
    /// The fleet as its own files describe it.
    pub fn load_configured(&self) -> Result<Loaded<Fleet>, ConfigError> {
        self.configured(None, &mut |_| ())
    }

    /// The same with a table in place of the file of its asset list.
    pub fn load_with_assets(&self, table: Option<Input>) -> Result<Loaded<Fleet>, ConfigError> {
        self.configured(table, &mut |_| ())
    }

    fn configured(
        &self,
        assets: Option<Input>,
        before_reading: &mut dyn FnMut(&Path),
    ) -> Result<Loaded<Fleet>, ConfigError> {
        let mut warnings = Vec::new();
        before_reading(&self.config);
        let mut file = read(&self.config, &mut warnings, FleetFile::parse)?;
        for path in included(&self.config, &file.include)? {
            before_reading(&path);
            read(&path, &mut warnings, |name, text| file.include(name, text))?;
        }
        warnings.extend(load_assets(&mut file, &self.config.with_file_name(""), assets, before_reading)?);
        let fleet = Fleet::new(file).map_err(|error| ConfigError(format!("{}: {error}", self.config.display())))?;
        Ok(Loaded { value: fleet, warnings })
    }

    pub fn load_coefficients(&self) -> Result<Loaded<Option<CoefficientsFile>>, ConfigError> {
        let mut warnings = Vec::new();
        let file =
            self.coefficients.as_deref().map(|path| read(path, &mut warnings, CoefficientsFile::parse)).transpose()?;
        Ok(Loaded { value: file, warnings })
    }

    /// The fleet with the fitted coefficients in place.
    pub fn load(&self) -> Result<Loaded<Fleet>, ConfigError> {
        self.load_observed(&mut |_| ())
    }

    /// The same, and tells each path just before it reads it, so that a caller can notice any later change.
    pub fn load_observed(&self, before_reading: &mut dyn FnMut(&Path)) -> Result<Loaded<Fleet>, ConfigError> {
        let mut fleet = self.configured(None, before_reading)?;
        self.coefficients.iter().for_each(|path| before_reading(path));
        let coefficients = self.load_coefficients()?;
        fleet.warnings.extend(coefficients.warnings);
        if let Some(file) = coefficients.value {
            fleet.warnings.extend(file.apply(&mut fleet.value)?.into_iter().take(MOST_UNUSED_SHOWN));
        }
        Ok(fleet)
    }

    /// The tokens that the files list now, whatever else is wrong in them. A token that is itself wrong has an empty
    /// secret. It fails if one of the files is not TOML.
    pub fn listed_tokens(&self) -> Result<Vec<TokenConfig>, ConfigError> {
        let mut listed = read(&self.config, &mut Vec::new(), ListedTokens::parse)?;
        for path in included(&self.config, &listed.include)? {
            listed.tokens.extend(read(&path, &mut Vec::new(), ListedTokens::parse)?.tokens);
        }
        Ok(listed.tokens)
    }

    /// Every file that `fleet` and its tokens come from now.
    pub fn paths(&self, fleet: &Fleet) -> Vec<PathBuf> {
        let mut paths = vec![self.config.clone()];
        paths.extend(self.coefficients.clone());
        paths.extend(fleet.settings.asset_file().map(PathBuf::from));
        paths.extend(included(&self.config, &fleet.settings.include).unwrap_or_default());
        for token in &fleet.settings.token {
            if let Either::Full(SecretSource::File(path)) = &token.secret {
                paths.push(path.clone());
            }
        }
        paths
    }
}
