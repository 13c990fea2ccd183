//! A row that comes as keys and values: JSON, line protocol or MQTT. A key that was not sent is no point.

use std::ops::Range;

use pvtherm_model::Channel;
use pvtherm_model::ids::nearest;

use crate::mapping::{Mapping, label};
use crate::names::normalise;
use crate::row::RowReader;

/// Unknown keys beyond this many are passed over without being remembered.
const MOST_KEYS: usize = 4096;
/// What Telegraf calls the time and the measurement.
const ALIASES: [(&str, &str); 2] = [("timestamp", "time"), ("name", "measurement")];

pub(crate) struct KeyedReader<'a> {
    pub rows: RowReader<'a>,
    names: Vec<String>,
    /// The slots of each spelling met so far; an alias yields to the key itself.
    spellings: foldhash::HashMap<String, (Vec<usize>, bool)>,
    text: Vec<u8>,
    cells: Vec<Option<Range<usize>>>,
    /// Keys that every row has, from outside its own text.
    pub given: Vec<(&'static str, String)>,
}

/// A warning for a name that is nearly a channel's, as its values would otherwise go missing unnoticed.
pub(crate) fn near_miss(mapping: &Mapping<'_>, name: &str) -> Option<String> {
    let name = normalise(name);
    let channel = nearest(&name, Channel::ALL.map(Channel::name).into_iter().chain(["array", "interval"]))?;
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
            spellings: Default::default(),
            text: Vec::new(),
            given: Vec::new(),
        }
    }

    pub fn begin(&mut self) {
        self.text.clear();
        self.cells.fill(None);
    }

    #[cold]
    fn learn(&mut self, key: &str) {
        let name = normalise(key);
        let slots_of = |name: &str| (0..self.names.len()).filter(|&slot| self.names[slot] == name).collect::<Vec<_>>();
        let mut found = (slots_of(&name), false);
        if found.0.is_empty() {
            found =
                (ALIASES.iter().filter(|alias| alias.0 == name).flat_map(|alias| slots_of(alias.1)).collect(), true);
        }
        if self.spellings.len() < MOST_KEYS {
            self.rows.parsed.warnings.extend(near_miss(self.rows.mapping, key).filter(|_| found.0.is_empty()));
        } else if found.0.is_empty() {
            return;
        }
        self.spellings.insert(key.to_owned(), found);
    }

    #[inline]
    pub fn set(&mut self, key: &str, value: &[u8]) {
        let Some((slots, is_alias)) = self.spellings.get(key) else {
            self.learn(key);
            return if self.spellings.contains_key(key) {
                self.set(key, value)
            };
        };
        for &slot in slots {
            if !is_alias || self.cells[slot].is_none() {
                self.cells[slot] = Some(self.text.len()..self.text.len() + value.len());
                self.text.extend_from_slice(value);
            }
        }
    }

    pub fn end(&mut self, line: i64, raw: &[u8]) {
        let given = std::mem::take(&mut self.given);
        given.iter().for_each(|(key, value)| self.set(key, value.as_bytes()));
        self.given = given;
        let (text, cells) = (&self.text, &self.cells);
        self.rows.read(line, raw, |slot| cells[slot].clone().map(|range| text[range].trim_ascii()));
    }
}
