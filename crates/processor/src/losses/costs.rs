//! What the recent days have lost, and each finding since its start.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::ids::Label;
use pvtherm_model::losses::Losses;
use pvtherm_model::tables::Event;
use pvtherm_model::time::{DAY, LocalDay};

/// A slow loss is found up to about this long after its start.
const REMEMBERED: i64 = 60 * DAY;

/// Wh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DayCost {
    pub end: i64,
    pub potential: f32,
    pub outage: f32,
    pub snow: f32,
    pub curtailment: f32,
    pub other: f32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FindingCost {
    pub kind: Label,
    pub start: i64,
    /// Wh.
    pub lost: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Costs {
    pub days: Vec<DayCost>,
    pub open: Vec<FindingCost>,
}

/// The part of a day's loss that a kind of finding accounts for.
fn part_of(kind: Label, day: &DayCost) -> f64 {
    f64::from(match Kind::named(kind.as_str()) {
        Some(Kind::Outage) => day.outage,
        Some(Kind::Snow) => day.snow,
        _ => day.other,
    })
}

fn costs_energy(event: &Event) -> bool {
    match Kind::named(event.kind.as_str()) {
        Some(Kind::Outage | Kind::Snow | Kind::Underperformance) => true,
        Some(Kind::Scale) => event.channel.as_str() == Channel::Power.name(),
        _ => false,
    }
}

impl Costs {
    /// Takes a day that has a potential, after the findings that ended before it have been [priced](Self::price).
    pub fn add_day(&mut self, day: LocalDay, potential: f64, losses: Losses) {
        let [potential, outage, snow, curtailment, other] =
            [potential, losses.outage, losses.snow, losses.curtailment, losses.other].map(|energy| energy as f32);
        let today = DayCost { end: day.end, potential, outage, snow, curtailment, other };
        self.open.iter_mut().for_each(|finding| finding.lost += part_of(finding.kind, &today));
        self.days.retain(|earlier| day.end - earlier.end < REMEMBERED);
        self.days.reserve_exact(1);
        self.days.push(today);
    }

    /// Gives a row of `events` its `lost_energy`.
    pub fn price(&mut self, event: &mut Event) {
        if !costs_energy(event) || self.days.is_empty() {
            return;
        }
        let is_it = |finding: &mut FindingCost| (finding.kind, finding.start) == (event.kind, event.start.0);
        let known = self.open.extract_if(.., is_it).last();
        let since_start =
            || self.days.iter().filter(|day| day.end > event.start.0).map(|day| part_of(event.kind, day)).sum();
        let lost = known.map_or_else(since_start, |finding| finding.lost);
        event.lost_energy = lost.max(0.0);
        if event.end.is_none() {
            self.open.push(FindingCost { kind: event.kind, start: event.start.0, lost });
        }
    }

    /// The potential and the lost energy (Wh) of the days that have ended after `time`.
    pub fn since(&self, time: i64) -> Option<(f64, f64)> {
        let of_day =
            |day: &DayCost| (f64::from(day.potential), f64::from(day.outage + day.snow + day.curtailment + day.other));
        self.days.iter().filter(|day| day.end > time).map(of_day).reduce(|sums, day| (sums.0 + day.0, sums.1 + day.1))
    }
}
