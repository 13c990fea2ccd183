//! A source whose file patterns or column names hold `{plant}` or `{array}`, as plain sources for one input.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::Fleet;
use pvtherm_model::config::ColumnRef;
use pvtherm_model::fleet::{ARRAY_MARK, ChannelMapping, Owner, OwnerPattern, PLANT_MARK, Source, matches_pattern};
use pvtherm_model::grouping::first_of_many;

use crate::formats::names::names_in;
use crate::{Context, Input, ReadError};

pub(crate) struct Parts<'a> {
    /// One for the columns that name no owner, and one for each owner that the input has columns of.
    pub sources: Vec<Cow<'a, Source>>,
    pub warnings: Vec<String>,
}

/// The source with the owner that the input's path names, if it has a pattern for that.
pub fn source_for_input<'a>(source: &'a Source, input: &Input, fleet: &Fleet) -> Cow<'a, Source> {
    if source.owner_patterns.is_empty() {
        return Cow::Borrowed(source);
    }
    let owned = source.for_path(&input.path_for_patterns(), |plant, array| fleet.has_owner(plant, array));
    owned.map_or(Cow::Borrowed(source), Cow::Owned)
}

fn pattern_of(column: &ColumnRef) -> Option<OwnerPattern> {
    if let ColumnRef::Name(name) = column { OwnerPattern::of_column(name) } else { None }
}

fn has_pattern(mapping: &ChannelMapping) -> bool {
    mapping.columns.iter().any(|column| pattern_of(column).is_some())
}

/// With the owner's ids in place of the marks.
fn filled(mapping: &ChannelMapping, owner: &Owner) -> ChannelMapping {
    let mut mapping = mapping.clone();
    for column in mapping.columns.iter_mut().chain(&mut mapping.unit_column).chain(&mut mapping.exponent_column) {
        if let ColumnRef::Name(name) = column {
            let id = |id: &Option<String>| id.clone().unwrap_or_default();
            *name = name.replace(PLANT_MARK, &id(&owner.plant)).replace(ARRAY_MARK, &id(&owner.array));
        }
    }
    mapping
}

/// The names that the tags of a long table can have.
fn possible_tags(source: &Source, fleet: &Fleet) -> BTreeSet<String> {
    let plants = fleet.plants.iter().filter(|plant| source.plant.as_deref().is_none_or(|id| plant.id.as_str() == id));
    let mut tags = BTreeSet::new();
    for (plant, array) in plants.flat_map(|plant| plant.arrays.iter().map(move |array| (plant, array))) {
        for id in [array.id].iter().chain(&array.former_ids) {
            let owner = Owner { plant: Some(plant.id.to_string()), array: Some(id.to_string()) };
            let columns = source.channels.iter().flat_map(|mapping| filled(mapping, &owner).columns);
            tags.extend(columns.map(|column| crate::cells::mapping::label(&column)));
        }
    }
    tags
}

pub(crate) fn parts_of<'a>(source: &'a Source, input: &Input, context: &Context<'_>) -> Result<Parts<'a>, ReadError> {
    let fleet = context.fleet;
    let source = source_for_input(source, input, fleet);
    let (owned, common): (Vec<&ChannelMapping>, Vec<_>) =
        source.channels.iter().partition(|mapping| has_pattern(mapping));
    if owned.is_empty() {
        return Ok(Parts { sources: vec![source], warnings: Vec::new() });
    }
    let patterns: Vec<OwnerPattern> =
        owned.iter().filter_map(|mapping| mapping.columns.iter().find_map(pattern_of)).collect();
    let fits = |name: &str| patterns.iter().any(|pattern| pattern.owner_in(name, &|_, _| true).is_some());
    let names =
        if source.long.is_some() { possible_tags(&source, fleet) } else { names_in(input, &source, context, &fits)? };

    // To a token, a plant that it does not cover looks like one that is not there.
    let is_covered =
        |plant: &str| context.allowed.is_none_or(|all| all.iter().any(|each| matches_pattern(each, plant)));
    let is_known = |plant: Option<&str>, array: Option<&str>| {
        plant.is_none_or(is_covered) && fleet.has_owner(plant.or(source.plant.as_deref()), array)
    };
    let mut channels_by_owner: BTreeMap<Owner, Vec<ChannelMapping>> = BTreeMap::new();
    let mut unknown = Vec::new();
    for name in names.iter().filter(|name| fits(name) && !is_named_outright(&source, name)) {
        let mut is_read = false;
        for (mapping, pattern) in owned.iter().zip(&patterns) {
            let owner = pattern.owner_in(name, &is_known);
            if let Some(owner) = owner.filter(|owner| is_known(owner.plant.as_deref(), owner.array.as_deref())) {
                let mapping = filled(mapping, &owner);
                channels_by_owner.entry(owner).or_default().push(mapping);
                is_read = true;
            }
        }
        unknown.extend((!is_read).then(|| format!("{name:?}")));
    }
    if channels_by_owner.is_empty() {
        let pattern =
            owned[0].columns.iter().find(|column| pattern_of(column).is_some()).map(crate::cells::mapping::label);
        let found = if unknown.is_empty() { String::new() } else { format!("; it has {}", first_of_many(&unknown)) };
        return Err(ReadError::Columns(format!(
            "it has no column {:?} with an id of the fleet file{found}",
            pattern.unwrap_or_default()
        )));
    }

    let part = |Owner { plant, array }: Owner, mut channels: Vec<ChannelMapping>| {
        channels.sort_by_key(|mapping| mapping.channel);
        channels.dedup_by_key(|mapping| mapping.channel);
        let mut part = source.owned_by(plant, array);
        (part.channels, part.is_for_one_owner) = (channels, true);
        Cow::Owned(part)
    };
    // Without a plant of their own, the common columns serve each plant that the input has columns of.
    let plants: BTreeSet<Option<String>> = channels_by_owner.keys().map(|owner| owner.plant.clone()).collect();
    let common_parts = plants.into_iter().filter(|_| !common.is_empty());
    let mut sources: Vec<_> = common_parts
        .map(|plant| part(Owner { plant, array: None }, common.iter().copied().cloned().collect()))
        .collect();
    sources.extend(channels_by_owner.into_iter().map(|(owner, channels)| part(owner, channels)));
    let warning = (!unknown.is_empty() && source.long.is_none()).then(|| {
        format!("{} is not read, as the fleet file has no plant or array of that name", first_of_many(&unknown))
    });
    Ok(Parts { sources, warnings: warning.into_iter().collect() })
}

/// A pattern such as `{array}` alone fits every name, also that of the time.
fn is_named_outright(source: &Source, name: &str) -> bool {
    let columns = source.channels.iter().flat_map(|mapping| &mapping.columns);
    let mut all = columns.chain(&source.time_columns).chain(&source.plant_column).chain(&source.array_column);
    all.any(|column| matches!(column, ColumnRef::Name(own) if own.eq_ignore_ascii_case(name)))
}
