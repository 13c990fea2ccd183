//! Each array's newest values, as if no more readings were to come. It works on copies, and changes nothing.

use pvtherm_model::latest::{Latest, OpenFinding};
use pvtherm_model::tables::Tables;
use pvtherm_model::time::{Day, MAX_TIME};
use pvtherm_model::{ArrayId, Time};

use crate::align::{Aligner, repeats};
use crate::array::Span;
use crate::plant::PlantProcessor;

impl PlantProcessor {
    /// The signals with the readings that still wait for the watermark.
    fn all_signals(&self) -> Aligner {
        let mut aligner = self.aligner.clone();
        if !self.pending.is_empty() {
            let (merged, _) =
                repeats::merge(self.pending.take(&self.pending.order_by_time()), &self.plant, &self.feeds);
            aligner.add(&self.plant, &self.feeds, &merged);
        }
        aligner.end_opening(&self.plant, &self.feeds, None);
        aligner.settle(&self.plant, MAX_TIME);
        aligner
    }

    /// Of the arrays that have a sample and are not retired. After midnight, the calibration is still that of the day
    /// before until the watermark has passed it.
    pub fn latest(&self) -> Vec<Latest> {
        let (plant, aligner) = (&*self.plant, self.all_signals());
        let mut spans = Vec::new();
        let mut cursor = self.cursor;
        while let Some(day) = aligner.next_activity(cursor).map(|time| self.day_of(time)) {
            spans.push(Span { day, range: cursor..day.end, goes_by_midpoint: false });
            cursor = day.end;
        }
        let mut unused = Tables::default();
        let mut all = Vec::new();
        for (place, (array, state)) in plant.arrays.iter().zip(&self.arrays).enumerate() {
            if array.is_retired_on(spans.last().map_or(Day::of(self.latest), |span| span.day.day)) {
                continue;
            }
            let view = aligner.view(plant, place);
            let mut running = state.running.for_estimates(array);
            for span in &spans {
                let array = array.on(span.day.day);
                let samples = running.take_samples(plant, array, view, span);
                running.days = Default::default();
                running.add_samples(
                    state.learned.context(plant, array),
                    &samples,
                    &span.day,
                    &mut view.meter(),
                    &mut unused,
                );
                unused.flat_samples.clear();
                unused.hcpv_samples.clear();
            }
            let findings = state.learned.open_findings.0.iter().map(|open| OpenFinding {
                kind: open.fault.kind.name(),
                channel: open.fault.channel.name(),
                start: Time(open.fault.start),
            });
            let findings = findings.collect();
            all.extend(running.newest.map(|newest| Latest { array: array.id, findings, ..newest.values() }));
        }
        all
    }

    /// The cell temperature of each array's newest sample that is written.
    pub(crate) fn written_cell_temperatures(&self) -> Vec<(ArrayId, f64)> {
        let in_service = self
            .plant
            .arrays
            .iter()
            .zip(&self.arrays)
            .filter(|(array, _)| !array.is_retired_on(self.day.map_or(Day::of(self.latest), |day| day.day)));
        in_service
            .filter_map(|(array, state)| Some((array.id, state.running.newest.as_ref()?.values().temp_cell_estimate?)))
            .collect()
    }
}
