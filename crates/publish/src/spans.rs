//! Which days share a file: few files for a reader, and little to write again when a day changes.

use std::collections::BTreeSet;

use pvtherm_model::time::Day;

use crate::manifest::Piece;

/// It is what must fit in memory.
pub(crate) const MOST_ROWS: usize = 1_000_000;
/// A file with fewer rows goes on into the next year.
const FEWEST_ROWS_A_YEAR: usize = 5000;
/// In the present year a file takes in a newer one of at least this share of its rows. So a row is rewritten only a few times.
const LEAST_SHARE: usize = 4;

/// Consecutive days, and their rows.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub first: Day,
    pub last: Day,
    pub rows: usize,
}

impl Span {
    pub fn of(pieces: &[Piece]) -> Self {
        Self { first: pieces[0].first, last: pieces[0].last, rows: pieces.iter().map(|piece| piece.rows).sum() }
    }

    pub fn joined(self, newer: Self) -> Self {
        Self { first: self.first, last: newer.last, rows: self.rows + newer.rows }
    }

    /// The source's `latest` day and the one before it still change, and so are kept apart from the others.
    pub fn can_take(self, newer: Self, latest: Day) -> bool {
        let is_recent = |day: Day| day.0 >= latest.0 - 1;
        let is_one_year = self.last.date().year() == newer.first.date().year();
        self.rows + newer.rows <= MOST_ROWS
            && is_recent(self.first) == is_recent(newer.last)
            && (is_one_year || self.rows < FEWEST_ROWS_A_YEAR)
    }
}

/// The first days of the spans that are due to be joined with a neighbour.
pub(crate) fn to_join(spans: impl Iterator<Item = Span>, latest: Day) -> BTreeSet<Day> {
    let mut due = BTreeSet::new();
    let mut stack: Vec<Span> = Vec::new();
    for mut newer in spans {
        let is_worth_it = |older: Span, newer: Span| {
            LEAST_SHARE * newer.rows >= older.rows || newer.last.date().year() < latest.date().year()
        };
        while let Some(older) = stack.pop_if(|older| older.can_take(newer, latest) && is_worth_it(*older, newer)) {
            due.extend([older.first, newer.first]);
            newer = older.joined(newer);
        }
        stack.push(newer);
    }
    due
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_of_daily_publishing_leave_few_files_and_rewrite_each_row_a_few_times() {
        let mut spans: Vec<Span> = Vec::new();
        let mut rewritten = 0;
        for today in (0..8 * 365).map(Day) {
            let due = to_join(spans.iter().copied(), today);
            rewritten += spans.iter().filter(|span| due.contains(&span.first)).map(|span| span.rows).sum::<usize>();
            spans.dedup_by(|newer, older| {
                let is_joined =
                    due.contains(&older.first) && due.contains(&newer.first) && older.can_take(*newer, today);
                *older = if is_joined { older.joined(*newer) } else { *older };
                is_joined
            });
            spans.push(Span { first: today, last: today, rows: 96 });
            assert!(spans.len() <= 8 + 7, "{} files on {today}", spans.len());
        }
        assert!(rewritten < 20 * 8 * 365 * 96, "{rewritten} rows");
    }
}
