//! A source as numbered slots. A format fills the slots from its own cells or keys, and the row reader takes them.

use std::ops::Range;

use pvtherm_model::Channel;
use pvtherm_model::config::ColumnRef;
use pvtherm_model::fleet::{ChannelMapping, Source};
use pvtherm_model::time::DAY;

use crate::cells::names::normalise;
use crate::cells::stamp::StampReader;

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub column: ColumnRef,
    /// Whether a table without it is an error.
    pub is_required: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Long {
    pub tag: usize,
    pub value: usize,
    pub status: Option<usize>,
    pub good: Vec<String>,
    /// Each tag, normalised, with its place among the channels.
    pub tags: Vec<(String, usize)>,
}

/// The slots that say what a channel's numbers mean in each row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Qualifiers {
    pub channel: Channel,
    pub unit: Option<usize>,
    pub exponent: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Mapping<'a> {
    pub source: &'a Source,
    pub slots: Vec<Slot>,
    pub time: Range<usize>,
    pub plant: Option<usize>,
    pub array: Option<usize>,
    pub interval: Option<usize>,
    pub only: Vec<(usize, &'a str)>,
    pub channels: Vec<(&'a ChannelMapping, Range<usize>)>,
    pub qualifiers: Vec<Qualifiers>,
    pub long: Option<Long>,
    pub is_aeronet: bool,
    pub stamps: StampReader,
    pub decimal: u8,
    /// A table's lines before its first row, for its rejects.
    pub header: Option<String>,
}

pub(crate) fn label(column: &ColumnRef) -> String {
    match column {
        ColumnRef::Name(name) => name.clone(),
        ColumnRef::Position(position) => position.to_string(),
    }
}

impl<'a> Mapping<'a> {
    pub fn new(source: &'a Source) -> Self {
        let mut slots = Vec::new();
        let mut add = |columns: &[ColumnRef], is_required: bool| {
            slots.extend(columns.iter().map(|column| Slot { column: column.clone(), is_required }));
            slots.len() - columns.len()..slots.len()
        };
        let is_strict = !source.canonical_channels;
        let time = add(&source.time_columns, true);
        let mut add_one = |column: &ColumnRef, is_required: bool| add(std::slice::from_ref(column), is_required).start;
        let named = |name: &str| ColumnRef::Name(name.to_owned());
        let plant = source.plant_column.as_ref().map(|column| add_one(column, source.default_plant.is_none()));
        let array = source.array_column.as_ref().map(|column| add_one(column, is_strict || *column != named("array")));
        let interval = (!is_strict && source.interval == 0).then(|| add_one(&named("interval"), false));
        let only = source.only.iter().map(|(name, pattern)| (add_one(&named(name), true), pattern.as_str())).collect();
        let qualifiers_of = |mapping: &ChannelMapping| Qualifiers {
            channel: mapping.channel,
            unit: mapping.unit_column.as_ref().map(|column| add_one(column, true)),
            exponent: mapping.exponent_column.as_ref().map(|column| add_one(column, true)),
        };
        let qualifiers = source.channels.iter().filter(|mapping| !mapping.is_plain()).map(qualifiers_of).collect();
        let long = source.long.as_ref().map(|long| {
            let tags = source.channels.iter().enumerate();
            let usual = ["good", "ok", "192", ""].map(str::to_owned);
            Long {
                tag: add_one(&long.tag, true),
                value: add_one(&long.value, true),
                status: long.status.as_ref().map(|column| add_one(column, true)),
                good: long.good.as_deref().unwrap_or(&usual).iter().map(|word| normalise(word)).collect(),
                tags: tags
                    .flat_map(|(at, channel)| channel.columns.iter().map(move |tag| (normalise(&label(tag)), at)))
                    .collect(),
            }
        });
        let columns = |channel: &'a ChannelMapping| {
            (channel, add(if long.is_some() { &[] } else { &channel.columns }, is_strict))
        };
        let channels = source.channels.iter().map(columns).collect();
        let stamps = StampReader::new(source.time_format.as_deref());
        let decimal = source.decimal.unwrap_or(b'.');
        Self {
            source,
            header: None,
            slots,
            time,
            plant,
            array,
            interval,
            only,
            channels,
            qualifiers,
            long,
            is_aeronet: false,
            stamps,
            decimal,
        }
    }

    /// The slots that hold numbers.
    pub fn value_slots(&self) -> impl Iterator<Item = usize> + '_ {
        self.channels.iter().flat_map(|channel| channel.1.clone()).chain(self.long.iter().map(|long| long.value))
    }

    /// Whether a long table has several tags for one channel, which to combine needs all rows at once.
    pub fn combines_tags(&self) -> bool {
        self.long.as_ref().is_some_and(|long| long.tags.len() > self.channels.len())
    }

    pub fn accumulates(&self) -> bool {
        !self.qualifiers.is_empty() && self.channels.iter().any(|(channel, _)| channel.is_cumulative)
    }

    /// Whether no reading is complete before all rows are known.
    pub fn needs_all_rows(&self) -> bool {
        self.combines_tags() || self.accumulates()
    }

    /// Whether its rows are of whole days, whose length depends on their date.
    #[inline]
    pub fn has_whole_days(&self) -> bool {
        i64::from(self.source.interval) * 1000 == DAY
    }

    /// Whether every row can be read without a look at its other cells or its date, as the fast paths do.
    pub fn is_plain(&self) -> bool {
        let source = self.source;
        self.long.is_none()
            && self.only.is_empty()
            && self.qualifiers.is_empty()
            && !source.skips_empty
            && !self.has_whole_days()
    }

    /// The row's time cells, joined with spaces.
    pub fn join_time<'c>(&self, cell: impl Fn(usize) -> Option<&'c [u8]>, joined: &mut Vec<u8>) {
        joined.clear();
        for (index, part) in self.time.clone().filter_map(cell).enumerate() {
            if index > 0 {
                // A workbook's date cell carries a midnight of its own.
                joined.truncate(joined.strip_suffix(b" 00:00:00.000").unwrap_or(joined).len());
                joined.push(b' ');
            }
            joined.extend_from_slice(part);
        }
    }
}
