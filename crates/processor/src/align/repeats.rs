//! Puts readings in order and removes repeated points.

use pvtherm_model::readings::Reading;
use pvtherm_model::{ArrayId, Channel, Columns, Plant, Status};

use super::intake::{Feed, is_modelled};
use super::point::grade;

/// Sorts by time, array and source, so that each point appears once. Also returns how many rows added no new point.
///
/// `columns` is in order of arrival within each time, and its `stream` column refers to `feeds`.
pub(crate) fn merge(columns: Columns, plant: &Plant, feeds: &[Feed]) -> (Columns, u64) {
    if columns.time.is_sorted_by(|earlier, later| earlier < later) {
        return (columns, 0);
    }
    let mut arrays: Vec<ArrayId> = feeds.iter().map(|feed| feed.array).collect();
    arrays.sort();
    let ranks: Vec<usize> = feeds.iter().map(|feed| arrays.partition_point(|array| *array < feed.array)).collect();
    let key = |row: &u32| (columns.time[*row as usize], ranks[columns.stream[*row as usize] as usize]);
    let mut order: Vec<u32> = (0..columns.len() as u32).collect();
    order.sort_by_key(key);
    if order.is_sorted_by(|earlier, later| key(earlier) < key(later)) {
        return (columns.take(&order), 0);
    }
    let mut merged = Columns::default();
    let mut duplicates = 0;
    for group in order.chunk_by(|a, b| key(a) == key(b)) {
        let mut kept = vec![columns.row(group[0] as usize)];
        for &row in &group[1..] {
            duplicates += u64::from(!absorb(&mut kept, &columns.row(row as usize), plant, feeds));
        }
        kept.sort_by_key(|reading| (feeds[reading.stream as usize].source, grade(reading.interval)));
        if kept.iter().any(|reading| !reading.all_flags().is_empty()) {
            kept.retain(|reading| !reading.all_flags().is_empty());
        } else {
            kept.truncate(1);
        }
        kept.iter().for_each(|reading| merged.push(reading));
    }
    (merged, duplicates)
}

/// Folds a later arrival into the readings of the same array and time, one for each source and clock. Tells if it
/// brought a new point. An hourly mean and an instant at its midpoint are two points, unless one source sent both for one channel.
/// So are a sensor's value and a model's.
fn absorb(kept: &mut Vec<Reading>, later: &Reading, plant: &Plant, feeds: &[Feed]) -> bool {
    let has_same_clock = |reading: &Reading| grade(reading.interval) == grade(later.interval);
    let is_of_model = |reading: &Reading| {
        is_modelled(&plant.rules_of(feeds[reading.stream as usize].source), reading.values[Channel::Modelled as usize])
    };
    let is_later_modelled = is_of_model(later);
    let own = kept.iter().position(|reading| reading.stream == later.stream && has_same_clock(reading)).unwrap_or_else(
        || {
            kept.push(Reading::new(later.stream, later.time, later.interval));
            kept.len() - 1
        },
    );
    kept[own].interval = kept[own].interval.max(later.interval);
    let mut is_new = false;
    for channel in Channel::ALL {
        let value = later.values[channel as usize];
        let mut status = later.status(channel);
        if status == Status::NotSent {
            continue;
        }
        let is_same_point = |reading: &&mut Reading| {
            let is_rival =
                || has_same_clock(reading) && is_of_model(reading) == is_later_modelled && !channel.describes_row();
            reading.status(channel) != Status::NotSent && (reading.stream == later.stream || is_rival())
        };
        if let Some(holder) = kept.iter_mut().find(is_same_point) {
            let held = holder.values[channel as usize];
            let held_status = holder.status(channel);
            if held == value || held_status == status && !status.has_value() {
                // Equal points stay with the source whose name sorts first, whichever file came first.
                if feeds[holder.stream as usize].source <= feeds[later.stream as usize].source {
                    continue;
                }
                status = if status == Status::Conflict { status } else { held_status };
            } else if status == Status::Empty {
                continue; // In a wide table, each logger's rows leave the other's columns empty.
            } else if held_status == Status::Empty {
                is_new = true;
            } else if status.has_value() {
                status = Status::Conflict;
            }
            holder.set(channel, f64::NAN, Status::NotSent);
        } else {
            is_new = true;
        }
        kept[own].set(channel, value, status);
    }
    is_new
}
