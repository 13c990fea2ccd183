//! One row of any format to a reading or a reject.

use std::ops::Range;

use pvtherm_model::fleet::matches_pattern;
use pvtherm_model::readings::Reading;
use pvtherm_model::tables::Reject;
use pvtherm_model::time::{DAY, PLAUSIBLE, SECOND, Zone};
use pvtherm_model::{Plant, Time};

use crate::bytes::text::lossless;
use crate::cells::fold::{Instant, time_on_one_offset, to_utc};
use crate::cells::mapping::{Mapping, Slot, label};
use crate::cells::names::{normalise, quote};
use crate::cells::number;
use crate::cells::parsed::{Folded, reject_bytes};
use crate::cells::row_context::RowContext;
use crate::cells::stamp::Stamp;
use crate::cells::streams::{NOT_COVERED, Streams};
use crate::cells::values::ValueReader;
use crate::{Context, Parsed};

/// More of a row than this is not kept in `rejects`.
const MOST_RAW_BYTES: usize = 256 << 10;

pub(crate) struct Place {
    pub stream: u32,
    pub time: i64,
    /// The other time that it could be, in the hour that comes twice.
    pub later: Option<i64>,
    pub interval: u32,
}

pub(crate) struct RowReader<'a> {
    pub mapping: &'a Mapping<'a>,
    pub context: &'a Context<'a>,
    origin: &'a str,
    pub parsed: Parsed,
    /// What the `stream` column of `parsed` refers to.
    pub streams: Streams<'a>,
    time_text: Vec<u8>,
    /// Rows in time order repeat their stamp, once for each plant.
    last_stamp: (Vec<u8>, Result<Stamp, &'static str>),
    last_time: Option<i64>,
    pub values: ValueReader<'a>,
    /// The present row's time from outside its keys, for a row without the source's time key.
    pub own_time: Option<i64>,
    /// The same as a local clock shows it.
    pub own_clock: Option<i64>,
    /// No more than one reject beyond this many is kept.
    pub most_rejects: usize,
    /// The bytes of readings that the budget has been charged for.
    charged: usize,
}

impl<'a> RowReader<'a> {
    pub fn new(mapping: &'a Mapping<'a>, context: &'a Context<'a>, origin: &'a str) -> Self {
        let (parsed, streams, time_text) = Default::default();
        let last_stamp = (Vec::new(), Err("is empty"));
        let last_time = None;
        Self {
            mapping,
            context,
            origin,
            parsed,
            streams,
            time_text,
            last_stamp,
            last_time,
            values: ValueReader::new(mapping, context),
            own_time: None,
            own_clock: None,
            most_rejects: context.most_rejects,
            charged: 0,
        }
    }

    /// Charges the budget for the readings so far, and tells whether more rows are worth reading.
    pub fn can_go_on(&mut self) -> bool {
        let bytes = self.parsed.reading_bytes();
        let new_bytes = bytes.saturating_sub(std::mem::replace(&mut self.charged, bytes));
        self.context.charge(new_bytes) && self.parsed.rejects.len() <= self.context.most_rejects
    }

    /// The rows read so far, before [`Parsed::finish`].
    pub fn take(&mut self) -> Parsed {
        self.can_go_on();
        self.charged = 0;
        self.parsed.warnings.extend(self.values.take_warnings(self.parsed.rows));
        self.parsed.readings.streams.clone_from(&self.streams.all);
        Parsed { forbidden: self.streams.forbidden.take(), ..std::mem::take(&mut self.parsed) }
    }

    /// The result of an input that this reader has read whole.
    pub fn finish(mut self) -> Parsed {
        self.take().finish(self.mapping, self.context)
    }

    fn rejection(&self, line: i64, raw: &[u8], mut reason: String) -> Reject {
        if raw.len() > MOST_RAW_BYTES {
            reason.push_str("; only the start of the text is kept");
        }
        let raw = lossless(&raw[..raw.len().min(MOST_RAW_BYTES)]).into_owned();
        Reject {
            source: self.mapping.source.id,
            line,
            raw,
            reason,
            origin: self.origin.to_owned(),
            received: Time(self.context.received),
            context: None,
        }
    }

    /// Counts and keeps a row that its format could not take apart.
    pub fn reject(&mut self, line: i64, raw: &[u8], reason: String) {
        if line > self.context.lines_done {
            self.parsed.rows += 1;
            if self.parsed.rejects.len() <= self.most_rejects && !self.context.is_spent() {
                let reject = self.rejection(line, raw, reason);
                self.context.charge(reject_bytes(&reject));
                self.parsed.rejects.push(reject);
            }
        }
    }

    /// The same for a row that has its cells. It can be read again, unless its sender may not write its plant.
    #[cold]
    fn reject_cells<'c>(&mut self, line: i64, raw: &[u8], reason: String, cell: impl Fn(usize) -> Option<&'c [u8]>) {
        let can_be_retried = reason != NOT_COVERED;
        let earlier = self.parsed.rejects.len();
        self.reject(line, raw, reason);
        let Some(reject) = self.parsed.rejects.get_mut(earlier).filter(|_| can_be_retried) else { return };
        let mut row = RowContext { header: self.mapping.header.clone(), ..RowContext::default() };
        if row.header.is_none() {
            let named =
                |(number, slot): (usize, &Slot)| Some((label(&slot.column), lossless(cell(number)?).into_owned()));
            row.cells = self.mapping.slots.iter().enumerate().filter_map(named).collect();
            row.time = self.own_time.or(self.context.default_time);
            row.clock = self.own_clock;
        }
        reject.context = serde_json::to_string(&row).ok();
        self.context.charge(2 * reject.context.as_ref().map_or(0, String::len));
    }

    /// `cell` gives a slot's text, or `None` if the row does not have that key.
    #[inline]
    pub fn read<'c>(&mut self, line: i64, raw: &[u8], cell: impl Fn(usize) -> Option<&'c [u8]> + Copy) {
        let is_read_before = line <= self.context.lines_done;
        if is_read_before && !self.mapping.accumulates() {
            return;
        }
        let is_excluded =
            |&(slot, pattern): &(usize, &str)| !matches_pattern(pattern, &lossless(cell(slot).unwrap_or_default()));
        let series = match &self.mapping.long {
            None => Some(0),
            Some(long) => {
                let tag = normalise(&lossless(cell(long.tag).unwrap_or_default()));
                long.tags.iter().position(|known| known.0 == tag)
            }
        };
        match series
            .filter(|_| !self.mapping.only.iter().any(is_excluded))
            .map(|series| self.accept(line, raw, series, cell))
        {
            None | Some(Err(_)) if is_read_before => {}
            Some(Ok(())) if is_read_before => {
                let columns = &self.parsed.readings.columns;
                let last = columns.stream.last().zip(columns.time.last());
                self.parsed.read_before.extend(last.map(|(stream, time)| (self.streams.all[*stream as usize], *time)));
            }
            // The row is of other owners.
            Some(Err(_))
                if self.mapping.source.is_for_one_owner
                    && self.mapping.value_slots().all(|slot| cell(slot).is_none_or(<[u8]>::is_empty)) => {}
            None => self.parsed.ignored += 1,
            Some(Ok(())) => self.parsed.rows += 1,
            Some(Err(reason)) => self.reject_cells(line, raw, reason, cell),
        }
    }

    /// The row's stream and its plant.
    #[inline(always)]
    fn owner<'c>(&mut self, cell: impl Fn(usize) -> Option<&'c [u8]> + Copy) -> Result<(u32, &'a Plant), String> {
        let mapping = self.mapping;
        let source = self.mapping.source;
        let name = |slot: Option<usize>, fixed: &'a Option<String>| {
            slot.and_then(cell).ok_or(fixed.as_deref().unwrap_or("").as_bytes())
        };
        let plant = name(mapping.plant, if source.plant.is_some() { &source.plant } else { &source.default_plant });
        let array = name(mapping.array, &source.array);
        let names = [plant.unwrap_or_else(|fixed| fixed), array.unwrap_or_else(|fixed| fixed)];
        self.streams.find(names, source.id, self.context)
    }

    /// The zone of the row's local times. `None` if its plant is not known.
    pub fn zone_of<'c>(&mut self, cell: impl Fn(usize) -> Option<&'c [u8]> + Copy) -> Option<&'a Zone> {
        let (_, plant) = self.owner(cell).ok()?;
        Some(self.mapping.source.zone.as_ref().unwrap_or(&plant.zone))
    }

    /// Everything of a row but its channels.
    #[inline]
    pub fn locate<'c>(&mut self, cell: impl Fn(usize) -> Option<&'c [u8]> + Copy) -> Result<Place, String> {
        let mapping = self.mapping;
        let source = mapping.source;
        let (stream, plant) = self.owner(cell)?;
        let (stamp, later) = match self.instant(cell, source.zone.as_ref().unwrap_or(&plant.zone))? {
            Instant::Once(stamp) => (stamp, None),
            Instant::Twice(stamp, later) => (stamp, Some(later + source.to_midpoint)),
        };
        let mut place = Place { stream, time: stamp + source.to_midpoint, later, interval: source.interval };
        if mapping.has_whole_days() {
            let day = source.zone.as_ref().unwrap_or(&plant.zone).day_of(place.time);
            if stamp == day.start || stamp == day.end {
                (place.time, place.interval) = (day.start.midpoint(day.end), ((day.end - day.start) / 1000) as u32);
            }
        }
        if place.time > self.context.latest_time {
            return Err(format!(
                "time {} is more than an hour ahead of the clock; check the logger's clock and zone",
                Time(stamp)
            ));
        }
        if let Some(text) = mapping.interval.and_then(cell).filter(|text| !text.is_empty()) {
            let seconds = number::parse(text, mapping.decimal)
                .ok()
                .filter(|seconds| (0.0..=(31 * DAY / SECOND) as f64).contains(seconds));
            place.interval = (seconds
                .ok_or_else(|| format!("interval {} is not a number of seconds up to 31 days", quote(text)))?
                * 1e3)
                .round() as u32;
        }
        Ok(place)
    }

    /// The stamps from `stamp` on that would be located as that was, at `place` but for the time since.
    pub fn stamps_like(&self, place: &Place, stamp: i64, is_utc: bool) -> Range<i64> {
        let source = self.mapping.source;
        let mut room = self.context.latest_time.saturating_sub(place.time);
        if !is_utc {
            let zone = source.zone.as_ref().unwrap_or(&self.streams.plant_of(place.stream).zone);
            room = room.min(time_on_one_offset(place.time - source.to_midpoint, zone));
        }
        stamp..stamp.saturating_add(room)
    }

    /// Accepts a row like `place` at each of `times`, of which the first is its own. Their channels are still to be added.
    #[inline]
    pub fn add_places(&mut self, place: &Place, times: impl ExactSizeIterator<Item = i64>) {
        self.follow(place.time);
        self.parsed.rows += times.len() as u64;
        let columns = &mut self.parsed.readings.columns;
        let first = columns.len();
        columns.time.extend(times);
        self.parsed.trend += columns.time[first..].windows(2).map(|pair| (pair[1] - pair[0]).signum()).sum::<i64>();
        self.last_time = columns.time.last().copied();
        columns.stream.resize(columns.time.len(), place.stream);
        columns.interval.resize(columns.time.len(), place.interval);
    }

    /// Notes an accepted row whose time is certain, as evidence of the input's order.
    #[inline]
    pub fn follow(&mut self, time: i64) {
        self.parsed.trend += self.last_time.replace(time).map_or(0, |before| (time - before).signum());
        self.parsed.ends_in_fold = false;
    }

    #[inline]
    fn accept<'c>(
        &mut self,
        line: i64,
        raw: &[u8],
        series: usize,
        cell: impl Fn(usize) -> Option<&'c [u8]> + Copy,
    ) -> Result<(), String> {
        let (mapping, Place { stream, time, later, interval }) = (self.mapping, self.locate(cell)?);
        let mut reading = Reading::new(stream, time, interval);
        self.values.fill(&mut reading, series, cell);
        // With `skip_empty`, a row of empty cells is a reading of nothing.
        if reading.all_flags().is_empty() && !mapping.source.skips_empty {
            let wanted: Vec<String> =
                mapping.value_slots().take(4).map(|slot| label(&mapping.slots[slot].column)).collect();
            return Err(format!("it has no channel; expected keys such as {}", wanted.join(", ")));
        }
        if let Some(later) = later {
            self.parsed.ends_in_fold = true;
            let reason = format!(
                "time {} is ambiguous: that hour comes twice as the clocks go back, and the order of the rows does not settle it",
                quote(&self.last_stamp.0)
            );
            let stream = self.streams.all[stream as usize];
            let reject = self.rejection(line, raw, reason);
            self.context.charge(size_of::<Folded>() + reject_bytes(&reject));
            self.parsed.folded.push(Folded { stream, series, reading, later, reject });
        } else {
            self.follow(time);
            self.parsed.readings.columns.push(&reading);
            if mapping.combines_tags() {
                self.parsed.tags.push(series as u32);
            }
        }
        Ok(())
    }

    #[inline]
    fn instant<'c>(&mut self, cell: impl Fn(usize) -> Option<&'c [u8]> + Copy, zone: &Zone) -> Result<Instant, String> {
        let mapping = self.mapping;
        let Some(first) = cell(mapping.time.start) else {
            if let Some(clock) = self.own_clock {
                return to_utc(clock, "", zone);
            }
            let missing = || format!("it has no {:?}", label(&mapping.slots[mapping.time.start].column));
            return self.own_time.or(self.context.default_time).map(Instant::Once).ok_or_else(missing);
        };
        if mapping.time.len() > 1 {
            mapping.join_time(cell, &mut self.time_text);
        }
        let text = if mapping.time.len() > 1 { &self.time_text } else { first };
        if text != self.last_stamp.0 {
            self.last_stamp.1 = mapping.stamps.parse(text);
            text.clone_into(&mut self.last_stamp.0);
        }
        let instant = match &self.last_stamp.1 {
            Ok(Stamp::Utc(time) | Stamp::Local(time, _))
                if !(PLAUSIBLE.start + 32 * DAY..PLAUSIBLE.end - 32 * DAY).contains(time) =>
            {
                Err("is outside the years 1900 to 2199".to_owned())
            }
            Ok(Stamp::Utc(time)) => Ok(Instant::Once(*time)),
            Ok(Stamp::Local(clock, word)) => to_utc(*clock, word, zone),
            Err(cause) => Err((*cause).to_owned()),
        };
        instant.map_err(|cause| format!("time {} {cause}", quote(text)))
    }
}
