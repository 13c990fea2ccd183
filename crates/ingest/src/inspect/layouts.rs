//! Sorts the sample files by their layout, and finds the pattern of each layout's paths, with the files' owners.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::Fleet;
use pvtherm_model::fleet::{ARRAY_MARK, Owner, OwnerPattern, PLANT_MARK, matches_pattern};
use rayon::prelude::*;

use super::asset_list::AssetList;
use super::sample::Sample;
use super::timing::Timing;
use crate::Input;

/// Enough for a header under a block of metadata, and some rows.
const ROWS_FOR_LAYOUT: usize = 100;
/// So many files of a layout are compared to see whether they are of the same time.
const FILES_COMPARED: usize = 6;
/// More files than this are not listed one by one.
const MOST_LISTED: usize = 8;

/// Files with the same columns.
pub(super) struct Layout<'a> {
    pub inputs: Vec<&'a Input>,
    pub patterns: Vec<String>,
}

pub(super) struct Sorted<'a> {
    pub layouts: Vec<Layout<'a>>,
    pub assets: Option<(&'a Input, AssetList)>,
}

enum Look {
    Telemetry(Vec<String>),
    Assets(AssetList),
}

fn look(input: &Input, empty: &Fleet) -> Result<Look, String> {
    let sample = Sample::read_top(input, empty, ROWS_FOR_LAYOUT);
    let may_be_list = sample.as_ref().map_or(true, |sample| {
        sample.export.is_none() && (Timing::of(sample).is_none() || AssetList::may_be(&sample.header))
    });
    if let Some(list) = may_be_list.then(|| AssetList::of(input)).flatten() {
        return Ok(Look::Assets(list));
    }
    let sample = sample.map_err(|error| format!("{}: {error}", input.name))?;
    Ok(Look::Telemetry(match (&sample.export, sample.header.first()) {
        (Some(export), _) => vec![export.service.to_owned()],
        (None, Some(names)) => names.clone(),
        (None, None) => vec![sample.width().to_string()],
    }))
}

/// A file's folder and its name.
fn tail(input: &Input) -> [String; 2] {
    let path = input.path_for_patterns();
    let mut names = path.rsplit('/').map(str::to_owned);
    let name = names.next().unwrap_or_default();
    [names.next().unwrap_or_default(), name]
}

/// Runs of letters and digits, and each mark between them.
fn words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = name;
    while let Some(first) = rest.chars().next() {
        let length = if first.is_alphanumeric() {
            rest.find(|letter: char| !letter.is_alphanumeric()).unwrap_or(rest.len())
        } else {
            first.len_utf8()
        };
        words.push(&rest[..length]);
        rest = &rest[length..];
    }
    words
}

/// The words that all names begin with, and those that they end with.
fn common_ends(names: &[String]) -> (String, String) {
    let split: Vec<Vec<&str>> = names.iter().map(|name| words(name)).collect();
    let shortest = split.iter().map(Vec::len).min().unwrap_or(0);
    let first = &split[0];
    let start = (0..shortest).take_while(|at| split.iter().all(|other| other[*at] == first[*at])).count();
    let end = (1..=shortest - start)
        .take_while(|back| split.iter().all(|other| other[other.len() - back] == first[first.len() - back]))
        .count();
    (first[..start].concat(), first[first.len() - end..].concat())
}

/// One pattern for all names, with `*` where they differ.
fn generalised(names: &[String]) -> String {
    if names.iter().all(|name| *name == names[0]) {
        return names[0].clone();
    }
    let (start, end) = common_ends(names);
    format!("{start}*{end}")
}

/// The same for names that hold `marks`, each of which stays.
fn generalised_around(names: &[String], marks: &[&str]) -> Option<String> {
    let Some(mark) = marks.iter().find(|mark| names[0].contains(**mark)) else { return Some(generalised(names)) };
    let halves: Vec<(&str, &str)> = names.iter().map(|name| name.split_once(mark)).collect::<Option<_>>()?;
    let before: Vec<String> = halves.iter().map(|(before, _)| (*before).to_owned()).collect();
    let after: Vec<String> = halves.iter().map(|(_, after)| (*after).to_owned()).collect();
    Some(format!("{}{mark}{}", generalised_around(&before, marks)?, generalised_around(&after, marks)?))
}

/// With `mark` in place of the longest of `ids` that the name holds as whole words.
fn marked(name: &str, ids: &BTreeSet<&str>, mark: &str) -> Option<String> {
    let words = words(name);
    let spans = (0..words.len()).flat_map(|start| (start + 1..=words.len()).map(move |end| start..end));
    let span =
        spans.filter(|span| ids.contains(words[span.clone()].concat().as_str())).max_by_key(ExactSizeIterator::len)?;
    Some(format!("{}{mark}{}", words[..span.start].concat(), words[span.end..].concat()))
}

/// Where the names of dated files have their date, it begins with such a word.
fn is_date(word: &str) -> bool {
    matches!(word.len(), 4 | 6 | 8 | 12 | 14)
        && (word.starts_with("19") || word.starts_with("20"))
        && word.bytes().all(|byte| byte.is_ascii_digit())
}

impl Layout<'_> {
    fn pattern_with(&self, plants: &BTreeSet<&str>, arrays: &BTreeSet<&str>) -> Option<String> {
        let in_each = |with_folder: bool| {
            let mark = |input: &&Input| {
                let [folder, name] = tail(input);
                let path = marked(&if with_folder { format!("{folder}/{name}") } else { name }, plants, PLANT_MARK)?;
                Some(marked(&path, arrays, ARRAY_MARK).unwrap_or(path))
            };
            generalised_around(&self.inputs.iter().map(mark).collect::<Option<Vec<_>>>()?, &[PLANT_MARK, ARRAY_MARK])
        };
        in_each(false).or_else(|| in_each(true))
    }

    /// Without an asset list: what differs between the files' folders, or between their names but for a date.
    fn guessed_plants(&self, empty: &Fleet) -> Option<Vec<String>> {
        let (folders, names): (Vec<String>, Vec<String>) = self.inputs.iter().map(|input| tail(input).into()).unzip();
        let (start, end) = common_ends(&names);
        let own_part = |name: &String| {
            let words = words(name.get(start.len()..name.len() - end.len()).unwrap_or_default());
            let before_date = words.iter().take_while(|word| !is_date(word)).copied().collect::<String>();
            before_date.trim_matches(|letter: char| !letter.is_alphanumeric()).to_owned()
        };
        let are_apart = |ids: &Vec<String>| {
            ids.iter().all(|id| !id.is_empty() && !is_date(id)) && ids.iter().any(|id| *id != ids[0])
        };
        let ids = [folders, names.iter().map(own_part).collect()].into_iter().find(are_apart)?;
        // Parts of one plant's history differ in their names too, but are not of the same time.
        let mut firsts: BTreeMap<&str, &Input> = BTreeMap::new();
        ids.iter().zip(&self.inputs).for_each(|(id, input)| _ = firsts.entry(id).or_insert(input));
        let span = |input: &&Input| Timing::of(&Sample::read(input, empty).ok()?)?.span();
        let spans: Vec<(i64, i64)> = firsts.values().take(FILES_COMPARED).filter_map(span).collect();
        let overlap = |one: &(i64, i64), other: &(i64, i64)| {
            one.1.min(other.1).saturating_sub(one.0.max(other.0))
                >= one.1.saturating_sub(one.0).min(other.1.saturating_sub(other.0)) / 2
        };
        spans.iter().enumerate().any(|(at, one)| spans[..at].iter().any(|other| overlap(one, other))).then_some(ids)
    }

    /// Lets the pattern name each file's plant, if the paths tell it.
    pub fn find_owners(&mut self, assets: Option<&AssetList>, empty: &Fleet) {
        let pattern = match assets {
            Some(list) => self.pattern_with(&list.plants(), &list.arrays()),
            None if self.inputs.len() < 2 => None,
            None => self
                .guessed_plants(empty)
                .and_then(|ids| self.pattern_with(&ids.iter().map(String::as_str).collect(), &BTreeSet::new())),
        };
        if let Some(pattern) = pattern {
            self.patterns = vec![pattern];
        }
    }

    /// A pattern must not take in the files of another layout. Where it would, a few files are listed by name.
    pub fn avoid(&mut self, others: &[&Input]) {
        let wide = self.patterns[0].replace(PLANT_MARK, "*").replace(ARRAY_MARK, "*");
        let is_taken_in = |other: &&Input| matches_pattern(&wide, &tail(other)[1]);
        if self.inputs.len() <= MOST_LISTED && !self.patterns[0].contains(PLANT_MARK) && others.iter().any(is_taken_in)
        {
            self.patterns = self.inputs.iter().map(|input| tail(input)[1].clone()).collect();
            self.patterns.dedup();
        }
    }

    /// The plant and array that the pattern gives a file.
    pub fn owner_of(&self, input: &Input, assets: Option<&AssetList>) -> Owner {
        let plants = assets.map(AssetList::plants).unwrap_or_default();
        let is_known = |plant: Option<&str>, _: Option<&str>| plant.is_some_and(|id| plants.contains(id));
        let pattern = OwnerPattern::of_files(&self.patterns[0]);
        pattern.and_then(|pattern| pattern.owner_in(&input.path_for_patterns(), &is_known)).unwrap_or_default()
    }
}

/// The layouts are in the order of their first files.
pub(super) fn sort<'a>(inputs: &'a [Input], empty: &Fleet) -> Result<Sorted<'a>, String> {
    let looks: Vec<Look> = inputs.par_iter().map(|input| look(input, empty)).collect::<Result<_, _>>()?;
    let mut sorted = Sorted { layouts: Vec::new(), assets: None };
    let mut places = BTreeMap::new();
    for (input, look) in inputs.iter().zip(looks) {
        match look {
            Look::Assets(list) => {
                if let Some((first, _)) = sorted.assets.replace((input, list)) {
                    return Err(format!(
                        "{} and {} both look like an asset list; give only one",
                        first.name, input.name
                    ));
                }
            }
            Look::Telemetry(names) => {
                let place = *places.entry(names).or_insert(sorted.layouts.len());
                if place == sorted.layouts.len() {
                    sorted.layouts.push(Layout { inputs: Vec::new(), patterns: Vec::new() });
                }
                sorted.layouts[place].inputs.push(input);
            }
        }
    }
    for layout in &mut sorted.layouts {
        layout.patterns =
            vec![generalised(&layout.inputs.iter().map(|input| tail(input)[1].clone()).collect::<Vec<_>>())];
    }
    Ok(sorted)
}
