//! A table with a row for each day, and a column for each time of day.

use pvtherm_model::time::DAY;

use super::cells::Row;
use super::header::Layout;
use crate::cells::fold::to_utc;
use crate::cells::names::quote;
use crate::cells::number;
use crate::cells::row::RowReader;
use crate::cells::stamp::Stamp;

/// Each cell under a time of day is a row of its own.
pub(super) fn read_row(reader: &mut RowReader<'_>, layout: &Layout, row: &Row<'_, '_>) {
    let mapping = reader.mapping;
    let of_slot = |slot: usize| layout.columns[slot].map(|column| row.cell(column));
    let mut date = Vec::new();
    mapping.join_time(of_slot, &mut date);
    let midnight = match mapping.stamps.parse(&date) {
        Ok(Stamp::Local(clock, _) | Stamp::Utc(clock)) => clock.div_euclid(DAY) * DAY,
        Err(cause) => return reader.reject(row.line, row.raw, format!("date {} {cause}", quote(&date))),
    };
    let ends_interval = mapping.source.to_midpoint < 0;
    let is_value = |slot: usize| {
        layout.columns[slot].is_some_and(|column| layout.clocks.iter().any(|clock| clock.column == column))
    };
    let rejects = reader.parsed.rejects.len();
    for clock in layout.clocks.iter() {
        let value = row.cell(clock.column);
        let time = midnight + if ends_interval { clock.last } else { clock.first };
        let cell = |slot: usize| match () {
            () if mapping.time.contains(&slot) => None,
            () if is_value(slot) => Some(value),
            () => of_slot(slot),
        };
        // Such a table has the same columns on the two days when the clocks change. Those hours are dark, and so nothing is lost.
        let is_nothing = || value.is_empty() || number::parse(value, mapping.decimal) == Ok(0.0);
        if is_nothing()
            && reader
                .zone_of(cell)
                .is_some_and(|zone| !to_utc(time, "", zone).is_ok_and(|instant| instant.is_certain()))
        {
            continue;
        }
        reader.own_clock = Some(time);
        reader.read(row.line, row.raw, cell);
        // What is wrong with the row, such as its plant, is said once.
        if let [first, _] = &reader.parsed.rejects[rejects..]
            && Some(&first.reason) == reader.parsed.rejects.last().map(|last| &last.reason)
        {
            reader.parsed.rejects.pop();
            reader.parsed.rows -= 1;
        }
    }
}
