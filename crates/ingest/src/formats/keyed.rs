//! A row that comes as keys and values: JSON, line protocol or MQTT. A key that was not sent is no point.

use std::ops::Range;

use pvtherm_model::Channel;
use pvtherm_model::ids::nearest;

use crate::bytes::text::lossless;
use crate::cells::mapping::{Mapping, label};
use crate::cells::names::normalise;
use crate::cells::row::RowReader;

/// Unknown keys beyond this many are passed over without being remembered.
const MOST_KEYS: usize = 4096;
const LONGEST_KEY: usize = 2048;
/// What the budget is charged for looking a key up by its normalised name, beside its length.
const NEW_KEY_COST: usize = 512;
/// What Telegraf calls the time and the measurement.
const ALIASES: [(&str, &str); 2] = [("timestamp", "time"), ("name", "measurement")];

struct Key {
    spelling: Vec<u8>,
    slots: Vec<usize>,
    /// An alias yields to the key itself.
    is_alias: bool,
}

pub(crate) struct KeyedReader<'a> {
    pub rows: RowReader<'a>,
    names: Vec<String>,
    /// In the order that they were met, which is nearly always the order of the next row too.
    keys: Vec<Key>,
    places: foldhash::HashMap<Vec<u8>, usize>,
    expected: usize,
    text: Vec<u8>,
    cells: Vec<Option<Range<usize>>>,
    /// Keys that every row has, from outside its own text.
    pub given: Vec<(&'static str, String)>,
    /// For each slot, what the object around the present rows has for it.
    inherited: Vec<Option<Vec<u8>>>,
}

/// A warning for a name that is nearly a channel's, as its values would otherwise go missing unnoticed.
pub(crate) fn near_miss(mapping: &Mapping<'_>, name: &str) -> Option<String> {
    let name = normalise(name);
    let channel = nearest(&name, Channel::measured().map(Channel::name).chain(["array", "interval"]))?;
    let is_near = mapping.source.canonical_channels
        && !mapping.is_aeronet
        && name != channel
        && strsim::jaro_winkler(&name, channel) > 0.88;
    is_near.then(|| format!("{name:?} is not read; did you mean {channel:?}?"))
}

impl<'a> KeyedReader<'a> {
    pub fn new(rows: RowReader<'a>) -> Self {
        let names: Vec<String> = rows.mapping.slots.iter().map(|slot| normalise(&label(&slot.column))).collect();
        Self {
            cells: vec![None; names.len()],
            rows,
            names,
            keys: Vec::new(),
            places: Default::default(),
            expected: 0,
            text: Vec::new(),
            given: Vec::new(),
            inherited: Vec::new(),
        }
    }

    pub fn begin(&mut self) {
        self.begin_with("");
    }

    pub fn begin_with(&mut self, text: &str) {
        self.expected = 0;
        self.rows.own_time = None;
        text.as_bytes().clone_into(&mut self.text);
        self.cells.fill(None);
    }

    fn find(&mut self, key: &[u8]) -> Option<usize> {
        if let Some(&place) = self.places.get(key) {
            return Some(place);
        }
        if key.len() > LONGEST_KEY || !self.rows.context.charge(NEW_KEY_COST + 4 * key.len()) {
            return None;
        }
        let text = lossless(key);
        let name = normalise(&text);
        let slots_of = |name: &str| (0..self.names.len()).filter(|&slot| self.names[slot] == name).collect::<Vec<_>>();
        let mut slots = slots_of(&name);
        let is_alias = slots.is_empty();
        if is_alias {
            slots.extend(ALIASES.iter().filter(|alias| alias.0 == name).flat_map(|alias| slots_of(alias.1)));
        }
        if slots.is_empty() {
            (self.keys.len() < MOST_KEYS).then_some(())?;
            self.rows.parsed.warnings.extend(near_miss(self.rows.mapping, &text));
        }
        self.places.insert(key.to_owned(), self.keys.len());
        self.keys.push(Key { spelling: key.to_owned(), slots, is_alias });
        Some(self.keys.len() - 1)
    }

    pub fn set(&mut self, key: &str, value: &[u8]) {
        // No number, stamp or id is that long, and its start is enough to say so.
        let value = &value[..value.len().min(LONGEST_KEY)];
        self.text.extend_from_slice(value);
        self.set_place(key.as_bytes(), self.text.len() - value.len()..self.text.len());
    }

    /// Takes a value from the text that the row began with.
    #[inline]
    pub fn set_place(&mut self, key: &[u8], value: Range<usize>) {
        let is_expected = self.keys.get(self.expected).is_some_and(|expected| expected.spelling == key);
        let Some(place) = (if is_expected { Some(self.expected) } else { self.find(key) }) else { return };
        self.expected = place + 1;
        let Key { slots, is_alias, .. } = &self.keys[place];
        for &slot in slots {
            if !is_alias || self.cells[slot].is_none() {
                self.cells[slot] = Some(value.clone());
            }
        }
    }

    /// Whether the keys so far give any channel a value.
    pub fn has_values(&self) -> bool {
        let is_value = |place: &Range<usize>| !self.text[place.clone()].starts_with(b"[");
        self.rows.mapping.value_slots().any(|slot| self.cells[slot].as_ref().is_some_and(is_value))
    }

    /// The normalised name of each slot.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Lets the rows that `read` gives take the keys so far, but for those of values.
    pub fn around(&mut self, read: impl FnOnce(&mut Self)) {
        self.inherited = self.cells.iter().map(|place| place.clone().map(|place| self.text[place].to_vec())).collect();
        self.rows.mapping.value_slots().for_each(|slot| self.inherited[slot] = None);
        read(self);
        self.inherited.clear();
    }

    pub fn end(&mut self, line: i64, raw: &[u8]) {
        let given = std::mem::take(&mut self.given);
        given.iter().for_each(|(key, value)| self.set(key, value.as_bytes()));
        self.given = given;
        let text = &self.text;
        let cells = &self.cells;
        let inherited = &self.inherited;
        let own = |slot: usize| cells[slot].clone().map(|range| text[range].trim_ascii());
        self.rows.read(line, raw, |slot| own(slot).or_else(|| inherited.get(slot)?.as_deref()));
    }
}
