//! What can be settled only when all rows of an input are known.

use foldhash::HashMap;
use pvtherm_model::Status;

use super::fold;
use super::mapping::Mapping;
use super::parsed::Parsed;

impl Parsed {
    /// Settles the rows of a repeated hour, and what else needs all rows.
    pub(crate) fn finish(mut self, mapping: &Mapping<'_>) -> Self {
        fold::settle(std::mem::take(&mut self.folded), self.trend < 0, &mut self);
        if mapping.has_tag_medians() {
            take_tag_medians(&mut self, mapping);
        }
        self
    }
}

/// Gives every row of a long table the median of its channel's tags at that time. The repeats then drop out.
fn take_tag_medians(parsed: &mut Parsed, mapping: &Mapping<'_>) {
    for (channel, _) in mapping.channels.iter().filter(|(channel, _)| channel.columns.len() > 1) {
        let channel = channel.channel;
        let readings = &mut parsed.readings;
        let mut points: HashMap<_, Vec<usize>> = HashMap::default();
        for row in (0..readings.len()).filter(|&row| readings.columns.status(channel, row) != Status::NotSent) {
            points.entry((readings.stream_of(row), readings.columns.time[row])).or_default().push(row);
        }
        for rows in points.into_values() {
            let middle =
                pvtherm_model::statistics::median_of(rows.iter().map(|&row| readings.columns.value(channel, row)));
            for row in rows.into_iter().filter(|_| !middle.is_nan()) {
                readings.columns.set(channel, row, middle, Status::Good);
            }
        }
    }
}
