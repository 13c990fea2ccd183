//! Local time to UTC, including the hour that comes twice when clocks go back.

use std::collections::BTreeMap;

use jiff::tz::{AmbiguousOffset, Offset};
use pvtherm_model::readings::Reading;
use pvtherm_model::time::{DAY, SECOND, Zone, timestamp};

use super::parsed::{Folded, Parsed};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Instant {
    Once(i64),
    /// The earlier and the later of two.
    Twice(i64, i64),
}

impl Instant {
    pub fn is_certain(self) -> bool {
        matches!(self, Self::Once(_))
    }
}

/// `word` is what followed the stamp, such as `DST` or `CEST`.
pub(crate) fn to_utc(clock: i64, word: &str, zone: &Zone) -> Result<Instant, String> {
    let at = |offset: Offset| clock - i64::from(offset.seconds()) * SECOND;
    let candidates = match zone.rules().to_ambiguous_timestamp(Offset::UTC.to_datetime(timestamp(clock))).offset() {
        AmbiguousOffset::Unambiguous { offset } => [at(offset); 2],
        AmbiguousOffset::Fold { before, after } => [at(before), at(after)],
        AmbiguousOffset::Gap { .. } => {
            return Err(format!("does not exist in {}: the clocks went forward over it", zone.name()));
        }
    };
    if word.is_empty() {
        return Ok(if candidates[0] == candidates[1] {
            Instant::Once(candidates[0])
        } else {
            Instant::Twice(candidates[0], candidates[1])
        });
    }
    let is_meant = |time: &i64| {
        let info = zone.rules().to_offset_info(timestamp(*time));
        match word {
            "DST" => info.dst().is_dst(),
            "ST" | "STD" => !info.dst().is_dst(),
            // A fixed offset has no name to compare, and is the user's word on a standard time.
            _ => {
                info.abbreviation() == word
                    || zone.name().starts_with(['+', '-']) && !word.ends_with("DT") && word.len() <= 3
            }
        }
    };
    let meant = candidates.into_iter().find(is_meant).map(Instant::Once);
    meant.ok_or_else(|| {
        format!("is marked {word}, which {} is not at that time; set `timezone` to the IANA zone", zone.name())
    })
}

/// For how long after `time` the zone's clock is sure to show each time once, and to keep its offset.
pub(crate) fn time_on_one_offset(time: i64, zone: &Zone) -> i64 {
    // No zone has ever set its clocks back by more than a day.
    const MARGIN: i64 = 2 * DAY;
    let change = zone.rules().following(timestamp(time)).next();
    change.map_or(i64::MAX, |change| change.timestamp().as_microsecond() - MARGIN - time)
}

/// Settles each series of folded rows by the one place where its clock steps back, and rejects it if there is none.
pub(crate) fn settle(mut rows: Vec<Folded>, is_newest_first: bool, parsed: &mut Parsed) {
    rows.sort_by_key(|row| row.reject.line);
    let mut series: BTreeMap<_, Vec<Folded>> = BTreeMap::new();
    for row in rows {
        series.entry((row.stream, row.series)).or_default().push(row);
    }
    for rows in series.values_mut() {
        for night in rows.chunk_by_mut(|a, b| (a.later - b.later).abs() < DAY) {
            if is_newest_first {
                night.reverse();
            }
            let steps_back: Vec<usize> =
                (1..night.len()).filter(|&at| night[at].later <= night[at - 1].later).collect();
            let [second_pass] = steps_back[..] else {
                parsed.rejects.extend(night.iter().map(|row| row.reject.clone()));
                continue;
            };
            parsed.readings.streams.push(night[0].stream);
            let stream = parsed.readings.streams.len() as u32 - 1;
            for (at, row) in night.iter().enumerate() {
                let time = if at < second_pass { row.reading.time } else { row.later };
                parsed.readings.columns.push(&Reading { stream, time, ..row.reading });
                parsed.tags.push(row.series as u32);
            }
        }
    }
}
