//! A commented fleet file from sample files.

use std::collections::BTreeSet;
use std::path::Path;

use pvtherm_model::Fleet;
use pvtherm_model::config::{AssetsConfig, FleetFile, Kind};
use pvtherm_model::fleet::{CANONICAL, Owner, PLANT_MARK};

use super::asset_list::AssetList;
use super::layouts::{Layout, Sorted, sort};
use super::plant_text::{ARRAY, Plants, to_asset_list, write_assets, write_large_plant, write_plant};
use super::sample::{Sample, toml_text};
use super::source_text::{Guessed, Placement, comment};
use crate::assets::add_assets;
use crate::{Context, Input, read_all};

const PLANT: &str = "my-plant";
/// Up to this many arrays each get their own keys. Up to the second figure, those of one plant stay in the fleet file.
const FEW_ARRAYS: usize = 6;
const MOST_ARRAYS_IN_FILE: usize = 30;
/// A larger sample is not read again to try the proposal.
const LARGEST_TRIED: u64 = 64 << 20;
const FIRST_LINE: &str =
    "# Written by `pvtherm init`. Settle each TODO and UNSURE, then run `pvtherm check` on the same files.\n";

pub struct Proposed {
    pub fleet_file: String,
    /// The name and the text of a new asset list, which belongs beside the fleet file.
    pub asset_list: Option<(String, String)>,
}

/// The plants and arrays that a layout's paths and columns name. An array that is only implied has an empty id.
fn add_plants(layout: &Layout<'_>, guessed: &Guessed, empty: &Fleet, plants: &mut Plants) {
    let Guessed { sample, ids, .. } = guessed;
    let is_weather = sample.export.is_some() || sample.is_aeronet;
    let columns = if is_weather { [None; 2] } else { [ids.plant, ids.array] };
    // In a file of several plants, those that send DNI are the concentrators.
    let dni = columns[0].and(sample.find(&["dni"]));
    let owner_of =
        |row: &Vec<String>| columns.map(|column| column.map_or("", |column| Sample::cell(row, column)).to_owned());
    let without_dni: BTreeSet<_> = sample
        .rows
        .iter()
        .filter(|row| dni.is_some_and(|dni| Sample::cell(row, dni).is_empty()))
        .map(owner_of)
        .collect();
    for (place, input) in layout.inputs.iter().enumerate() {
        let Owner { plant: by_path, .. } = layout.owner_of(input, None);
        let own_sample = (place > 0 && columns != [None; 2]).then(|| Sample::read(input, empty).ok()).flatten();
        let owners = if columns == [None; 2] {
            BTreeSet::from([Default::default()])
        } else {
            own_sample.as_ref().unwrap_or(sample).distinct_pairs(input, columns)
        };
        for owner in owners {
            let kind = match dni {
                Some(_) if without_dni.contains(&owner) => Some(Kind::FlatPlate),
                Some(_) => Some(Kind::Hcpv),
                None => guessed.kind().filter(|_| !is_weather),
            };
            let [plant, array] = owner;
            let arrays = plants
                .entry(Some(plant).filter(|id| !id.is_empty()).or(by_path.clone()).unwrap_or(PLANT.to_owned()))
                .or_default();
            if let Some(kind) = kind
                .or((!array.is_empty()).then_some(Kind::FlatPlate))
                .filter(|_| !array.is_empty() || ids.array.is_none())
            {
                let known = arrays.entry(array).or_insert(kind);
                *known = if *known == kind { kind } else { Kind::FlatPlate };
            }
        }
    }
}

fn source_id(pattern: &str, taken: &mut BTreeSet<String>) -> String {
    let stem = pattern.replace(PLANT_MARK, "plants").replace("{array}", "");
    let stem: String = stem
        .split('.')
        .next()
        .unwrap_or_default()
        .chars()
        .take(40)
        .map(|c| if c.is_alphanumeric() { c } else { '-' })
        .collect();
    let stem = Some(stem.trim_matches('-')).filter(|stem| !stem.is_empty()).unwrap_or("files");
    let is_free = stem != CANONICAL && !taken.contains(stem);
    let id = if is_free { stem.to_owned() } else { format!("{stem}-{}", taken.len() + 1) };
    taken.insert(id.clone());
    id
}

/// As the fleet file at `out` must name it.
fn path_from(out: Option<&Path>, list: &Input) -> String {
    let absolute = list.path_for_patterns();
    let folder = out.and_then(|out| std::path::absolute(out).ok()).map(|out| out.with_file_name(""));
    let relative =
        folder.and_then(|folder| Some(Path::new(&absolute).strip_prefix(folder).ok()?.display().to_string()));
    relative.unwrap_or(absolute)
}

/// The real reader knows best what is still open, such as the order of day and month.
fn troubles(text: &str, list: Option<&Input>, layouts: &[Layout<'_>], now: i64) -> Result<Vec<String>, String> {
    let mut file = FleetFile::parse("the proposed file", text).map_err(|error| error.to_string())?;
    if let Some((config, list)) = file.assets.take().map(AssetsConfig::from).zip(list)
        && let Err(error) = add_assets(&mut file, &config, list)
    {
        return Ok(vec![error.to_string()]);
    }
    let fleet = Fleet::new(file).map_err(|error| error.to_string())?;
    let mut troubles = Vec::new();
    for input in layouts.iter().map(|layout| layout.inputs[0]).filter(|input| input.size() < LARGEST_TRIED) {
        for source in fleet.sources_matching(&input.path_for_patterns()) {
            let trouble = match read_all(input, source, &Context::for_files(&fleet, now), u64::MAX) {
                Ok(parsed) => parsed.rejects.first().map(|reject| format!("line {}: {}", reject.line, reject.reason)),
                Err(error) => Some(error.to_string()),
            };
            troubles.extend(trouble.map(|trouble| format!("source {}: {trouble}", source.id)));
        }
    }
    Ok(troubles)
}

/// A sample of each layout, compared with the asset list.
fn guess(
    layouts: &mut [Layout<'_>],
    list: Option<&AssetList>,
    inputs: &[Input],
    empty: &Fleet,
) -> Result<Vec<Guessed>, String> {
    let guess_one = |layout: &mut Layout<'_>| {
        let input = layout.inputs[0];
        let mut guessed =
            Guessed::new(Sample::read(input, empty).map_err(|error| format!("{}: {error}", input.name))?, empty);
        if guessed.ids.plant.is_none() || guessed.sample.export.is_some() {
            layout.find_owners(list, empty);
        }
        let own: BTreeSet<&str> = layout.inputs.iter().map(|input| input.name.as_str()).collect();
        let others: Vec<&Input> = inputs.iter().filter(|input| !own.contains(input.name.as_str())).collect();
        layout.avoid(&others);
        if let Some(list) = list {
            let Owner { plant, array } = layout.owner_of(input, Some(list));
            guessed.compare_with(list, plant.as_deref(), array.as_deref());
        }
        Ok(guessed)
    };
    layouts.iter_mut().map(guess_one).collect()
}

/// What cannot be known from the samples is marked `TODO`, and doubtful guesses `UNSURE`.
///
/// `out` is where the fleet file will be. Without it, a new asset list stands in the fleet file itself.
pub fn propose_fleet(inputs: &[Input], out: Option<&Path>, now: i64) -> Result<Proposed, String> {
    let empty = Fleet::parse("", "").map_err(|error| error.to_string())?;
    let Sorted { mut layouts, assets } = sort(inputs, &empty)?;
    let list = assets.as_ref().map(|(_, list)| list);
    let guesses = guess(&mut layouts, list, inputs, &empty)?;

    let mut plants = Plants::new();
    if list.is_none() {
        layouts.iter().zip(&guesses).for_each(|(layout, guessed)| add_plants(layout, guessed, &empty, &mut plants));
    }
    // Files that name no plant then serve those that the others name.
    if plants.len() > 1 {
        plants.remove(PLANT);
    }
    for arrays in plants.values_mut() {
        let implied = arrays.remove("").filter(|_| arrays.is_empty());
        arrays.extend(implied.map(|kind| (ARRAY.to_owned(), kind)));
    }
    let arrays: usize = plants.values().map(|arrays| arrays.len().max(1)).sum();
    let are_flat = plants.values().flat_map(|arrays| arrays.values()).all(|kind| *kind == Kind::FlatPlate);
    let mut text = FIRST_LINE.to_owned();
    let mut new_list = None;
    let mut asset_list = None;
    let written = match (&assets, plants.first_key_value()) {
        (Some((input, list)), _) => {
            write_assets(&format!("file = {}", toml_text(&path_from(out, input))), Some(list), &mut text)
        }
        _ if arrays <= FEW_ARRAYS => {
            let place = guesses.iter().find_map(|guessed| guessed.sample.export.as_ref()?.place);
            plants
                .iter()
                .try_for_each(|(id, arrays)| write_plant(id, arrays, place.filter(|_| plants.len() == 1), &mut text))
        }
        (_, Some((id, own))) if plants.len() == 1 && arrays <= MOST_ARRAYS_IN_FILE && are_flat => {
            write_large_plant(id, own, &mut text)
        }
        _ => {
            let csv = to_asset_list(&plants);
            new_list = Some(Input::bytes("the proposed asset list", csv.clone()));
            let place = match out.and_then(Path::file_stem).map(|stem| format!("{}-assets.csv", stem.to_string_lossy()))
            {
                Some(name) => format!(
                    "file = {} # TODO: fill in what differs from array to array",
                    toml_text(&asset_list.insert((name, csv)).0)
                ),
                None => format!("text = \"\"\"\n{}\"\"\"", csv.replace('\\', "\\\\").replace('"', "\\\"")),
            };
            write_assets(&place, None, &mut text)
        }
    };
    written.map_err(|error| error.to_string())?;

    let known: Vec<&str> =
        list.map_or_else(|| plants.keys().map(String::as_str).collect(), |list| list.plants().into_iter().collect());
    let mut ids = BTreeSet::new();
    for (layout, guessed) in layouts.iter().zip(&guesses) {
        let plant = known.first().copied().filter(|_| known.len() == 1 && !layout.patterns[0].contains(PLANT_MARK));
        let id = source_id(&layout.patterns[0], &mut ids);
        let placement =
            Placement { id: &id, patterns: &layout.patterns, plant, is_brief: list.is_some() || arrays > FEW_ARRAYS };
        guessed.write_sources(&placement, &mut text).map_err(|error| error.to_string())?;
    }
    for trouble in troubles(&text, new_list.as_ref().or(assets.as_ref().map(|(input, _)| *input)), &layouts, now)? {
        text += &comment(&format!("# TODO: {trouble}"));
        text.push('\n');
    }
    Ok(Proposed { fleet_file: text, asset_list })
}

/// The same as one text.
pub fn fleet_file(inputs: &[Input], now: i64) -> Result<String, String> {
    propose_fleet(inputs, None, now).map(|proposed| proposed.fleet_file)
}
