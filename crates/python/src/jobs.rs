//! `estimate`, `run` and `read`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use pvtherm_engine::{
    Account, EngineError, FleetFiles, Input, InputAccount, Loaded, RunOptions, Summary, load_assets, read_table,
    run_in_memory_packed, store_in_memory,
};
use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::config::{ConfigError, FleetFile};
use pvtherm_model::ids::suggest;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_sink::{Selection, Store};
use pyo3::prelude::*;

use crate::errors::{InputError, raised, warn};
use crate::frame::{Frame, batches_of};
use crate::one_array;
use crate::work::work;

/// The plants, and the first and last UTC date.
pub type Chosen = (Option<Vec<String>>, Option<String>, Option<String>);

pub fn selection((plants, since, until): Chosen) -> PyResult<Selection> {
    let all = Selection::default().days;
    let day = |text: Option<String>, or: Day| {
        text.map_or(Ok(or), |text| {
            text.parse().map_err(|_| ConfigError(format!("{text:?} is no date such as 2024-06-30")))
        })
    };
    let days = day(since, *all.start()).map_err(raised)?..=day(until, *all.end()).map_err(raised)?;
    if days.is_empty() {
        return Err(raised(ConfigError("since is after until".to_owned())));
    }
    Ok(Selection { plants: plants.map(|names| names.iter().map(|name| PlantId::from(name.as_str())).collect()), days })
}

pub enum Place {
    Memory(BTreeMap<Table, Vec<RecordBatch>>),
    Stored(String),
}

/// A job's tables, and the fleet that they are of.
#[pyclass(frozen, module = "pvtherm._native")]
pub struct Results {
    pub place: Place,
    pub fleet: Option<Fleets>,
    /// What each array was given, and what came of it.
    #[pyo3(get)]
    pub explanation: String,
}

/// A fleet as its file has it, and with fitted coefficients in place.
pub struct Fleets {
    pub configured: Fleet,
    pub fitted: Fleet,
    pub coefficients: Option<CoefficientsFile>,
}

impl Fleets {
    fn new(python: Python<'_>, configured: Fleet, files: FleetFiles) -> PyResult<Self> {
        let mut fitted = configured.clone();
        let coefficients = files.load_coefficients().map_err(raised)?;
        let unused = coefficients.value.as_ref().map(|file| file.apply(&mut fitted)).transpose().map_err(raised)?;
        warn(python, coefficients.warnings.into_iter().chain(unused.into_iter().flatten().take(1)))?;
        Ok(Self { configured, fitted, coefficients: coefficients.value })
    }

    fn load(
        python: Python<'_>,
        fleet: GivenFleet,
        assets: Option<Input>,
        coefficients: Option<PathBuf>,
    ) -> PyResult<Self> {
        let files = FleetFiles { config: fleet.path.unwrap_or_default(), coefficients };
        let loaded = match fleet.keys {
            Some(keys) => from_keys(&keys, assets),
            None => files.load_with_assets(assets),
        };
        let loaded = loaded.map_err(raised)?;
        warn(python, loaded.warnings)?;
        Self::new(python, loaded.value, files)
    }
}

/// A fleet file's path, or its keys as a JSON object.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct GivenFleet {
    path: Option<PathBuf>,
    keys: Option<String>,
}

fn from_keys(keys: &str, assets: Option<Input>) -> Result<Loaded<Fleet>, ConfigError> {
    let keys = serde_json::from_str(keys).map_err(|error| ConfigError(format!("the fleet: {error}")))?;
    let mut file = FleetFile::from_json(&keys)?;
    if !file.include.is_empty() {
        return Err(ConfigError("`include` is for a fleet file; put its plants in the dict".to_owned()));
    }
    let warnings = load_assets(&mut file, Path::new(""), assets, &mut |_| ())?;
    Ok(Loaded { value: Fleet::new(file)?, warnings })
}

impl Results {
    pub fn store(&self) -> Result<Store, EngineError> {
        match &self.place {
            Place::Memory(tables) => store_in_memory(tables),
            Place::Stored(place) => {
                let settings = self.fleet.as_ref().map(|fleets| fleets.configured.settings.sink.clone());
                Ok(Store::open(place, &settings.unwrap_or_default(), false)?)
            }
        }
    }
}

#[pymethods]
impl Results {
    #[classattr]
    fn names() -> Vec<&'static str> {
        Table::ALL.map(Table::name).into()
    }

    /// For each source of means that can send for the plant: the microseconds from a stamp to its interval's middle.
    fn to_midpoints(&self, plant: &str) -> BTreeMap<&'static str, i64> {
        let plant = self.fleet.as_ref().and_then(|fleets| fleets.configured.plant(plant));
        plant.iter().flat_map(|plant| &plant.source_rules).map(|rules| (rules.id.as_str(), rules.to_midpoint)).collect()
    }

    /// Only stored tables can be narrowed by `chosen`.
    fn table(&self, python: Python<'_>, name: &str, chosen: Chosen) -> PyResult<Frame> {
        let unknown = || raised(ConfigError(format!("there is no table {name:?}{}", suggest(name, Self::names()))));
        let table = Table::ALL.into_iter().find(|table| table.name() == name).ok_or_else(unknown)?;
        let batches =
            match &self.place {
                Place::Memory(tables) => tables[&table].clone(),
                Place::Stored(place) => {
                    let selection = selection(chosen)?;
                    let rows = work(python, |stop| {
                        self.store().and_then(|store| read_table(&store, table, &selection, stop)).map_err(raised)
                    })?;
                    vec![rows.ok_or_else(|| {
                        InputError::new_err(format!("{place} holds no tables of run, sink or compact"))
                    })?]
                }
            };
        Ok(Frame { schema: table.schema(), batches })
    }
}

fn troubles(InputAccount { name, outcome, .. }: &InputAccount) -> impl Iterator<Item = String> {
    let causes: String =
        outcome.first_rejects.iter().map(|reject| format!("\n  line {}: {}", reject.line, reject.reason)).collect();
    let rejected =
        (outcome.rejected > 0).then(|| format!("{} of {} rows rejected{causes}", outcome.rejected, outcome.rows));
    outcome.warnings.iter().cloned().chain(rejected).map(move |text| format!("{name}: {text}"))
}

/// Raises if an input could not be read, and warns of the rest. Returns the explanation.
pub fn tell(python: Python<'_>, account: &Account, summary: Option<&Summary>) -> PyResult<String> {
    if let Some((input, error)) = account.inputs.iter().find_map(|input| Some((input, input.error.as_ref()?))) {
        let more: String = troubles(input).map(|text| format!("\n{text}")).collect();
        return Err(InputError::new_err(format!("{}: {error}{more}", input.name)));
    }
    account.verdict().map_err(raised)?;
    warn(python, account.inputs.iter().flat_map(troubles))?;
    warn(python, summary.iter().flat_map(|summary| pvtherm_engine::warnings(&summary.explanations)))?;
    let mut text = String::new();
    for each in summary.iter().flat_map(|summary| &summary.explanations) {
        let name = format!("{}/{}", each.plant, each.array);
        text += &format!("{name}: {}\n  gives {}\n", each.inputs_in_words(), each.results);
        text.extend(each.causes.iter().map(|cause| format!("  {}\n", cause.text)));
    }
    Ok(text)
}

fn in_memory(python: Python<'_>, fleets: Fleets, inputs: &[Input]) -> PyResult<Results> {
    let done =
        work(python, |stop| run_in_memory_packed(&fleets.fitted, inputs, pvtherm_bus::now(), stop).map_err(raised))?;
    let explanation = tell(python, &done.account, Some(&done.summary))?;
    Ok(Results { place: Place::Memory(done.tables), fleet: Some(fleets), explanation })
}

/// `frames` come with the names by which the sources know them.
pub fn inputs_of(
    python: Python<'_>,
    fleet: &Fleet,
    paths: &[PathBuf],
    frames: &[(String, Bound<'_, PyAny>)],
) -> PyResult<Vec<Input>> {
    let (mut inputs, passed_over) = pvtherm_ingest::find_inputs(fleet, paths)?;
    let count = passed_over.len();
    warn(
        python,
        passed_over.first().map(|first| {
            format!(
                "passed over {count} files that match no source and are not named like data, such as {}",
                first.display()
            )
        }),
    )?;
    for (name, frame) in frames {
        inputs.push(Input::batches(name, batches_of(frame)?));
    }
    Ok(inputs)
}

/// `keys` is a JSON object.
#[pyfunction]
pub fn estimate(
    python: Python<'_>,
    frame: &Bound<'_, PyAny>,
    keys: &str,
    coefficients: Option<PathBuf>,
) -> PyResult<Results> {
    let batches = batches_of(frame)?;
    let keys = serde_json::from_str(keys)
        .map_err(|error| raised(ConfigError(format!("an argument cannot be used: {error}"))))?;
    let fleet = one_array::fleet(keys, &batches).map_err(raised)?;
    let fleets = Fleets::new(python, fleet, FleetFiles { config: PathBuf::new(), coefficients })?;
    in_memory(python, fleets, &[Input::batches(one_array::INPUT, batches)])
}

#[pyfunction]
pub fn run(
    python: Python<'_>,
    fleet: (GivenFleet, Option<Bound<'_, PyAny>>),
    coefficients: Option<PathBuf>,
    paths: Vec<PathBuf>,
    frames: Vec<(String, Bound<'_, PyAny>)>,
    out: Option<PathBuf>,
    writing: (bool, Option<String>),
) -> PyResult<Results> {
    let (fleet, assets) = fleet;
    let (replace, layout) = writing;
    let layout = layout
        .map(|name| name.parse())
        .transpose()
        .map_err(|cause| raised(EngineError::Config(pvtherm_model::config::ConfigError(cause))))?;
    let assets = match assets {
        Some(given) => Some(given.extract::<PathBuf>().map_or_else(
            |_| batches_of(&given).map(|batches| Input::batches("assets", batches)),
            |path| Ok(Input::file(&path)),
        )?),
        None => None,
    };
    let fleets = Fleets::load(python, fleet, assets, coefficients)?;
    let inputs = inputs_of(python, &fleets.fitted, &paths, &frames)?;
    let Some(out) = out else { return in_memory(python, fleets, &inputs) };
    let options = RunOptions { out: &out, replace, now: pvtherm_bus::now() };
    let ran = work(python, |stop| {
        pvtherm_engine::run_with_layout(&fleets.fitted, &inputs, &options, layout, stop).map_err(raised)
    })?;
    let explanation = tell(python, &ran.account, ran.summary.as_ref())?;
    Ok(Results {
        place: Place::Stored(std::path::absolute(out)?.display().to_string()),
        fleet: Some(fleets),
        explanation,
    })
}

/// Tables that are stored already.
#[pyfunction]
pub fn open(
    python: Python<'_>,
    place: String,
    config: Option<PathBuf>,
    coefficients: Option<PathBuf>,
) -> PyResult<Results> {
    let fleet = config
        .map(|config| Fleets::load(python, GivenFleet { path: Some(config), keys: None }, None, coefficients))
        .transpose()?;
    Ok(Results { place: Place::Stored(place), fleet, explanation: String::new() })
}
