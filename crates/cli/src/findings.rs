//! Prints the findings of a run.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;
use pvtherm_engine::Summary;
use pvtherm_model::grouping::first_of_many;
use pvtherm_model::tables::Event;
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, Time};

use crate::terminal::print;

const MOST_LINES: usize = 30;

/// The findings of one kind and channel, which are either all open or all ended.
struct Group<'a> {
    /// The latest row of each, the longest first.
    findings: Vec<&'a Event>,
}

fn length(finding: &Event) -> i64 {
    finding.end.unwrap_or(Time(i64::MAX / 2)).0 - finding.start.0
}

/// Those that are open come first.
fn groups(events: &[Event]) -> Vec<Group<'_>> {
    let mut latest = BTreeMap::new();
    for event in events {
        let row = latest.entry((event.plant, event.array, event.kind, event.channel, event.detected)).or_insert(event);
        if event.end.is_some() {
            *row = event;
        }
    }
    let mut groups: BTreeMap<_, Vec<&Event>> = BTreeMap::new();
    for finding in latest.into_values() {
        groups
            .entry((finding.end.is_some(), finding.kind.as_str(), finding.channel.as_str()))
            .or_default()
            .push(finding);
    }
    groups.values_mut().for_each(|findings| findings.sort_by_key(|finding| std::cmp::Reverse(length(finding))));
    groups.into_values().map(|findings| Group { findings }).collect()
}

impl Group<'_> {
    fn describe(&self, fleet: &Fleet) -> Option<String> {
        let longest = self.findings.first()?;
        let mut arrays: Vec<String> = Vec::new();
        let mut seen = std::collections::BTreeSet::new();
        for finding in self.findings.iter().filter(|finding| seen.insert((finding.plant, finding.array))) {
            arrays.push(format!("{}/{}", finding.plant, finding.array));
        }
        let zone = &fleet.plant(longest.plant.as_str())?.zone;
        let date = |time: i64| -> Day { zone.day_of(time).day };
        let span = match longest.end {
            Some(end) => format!(
                "from {} to {}, {}",
                date(longest.start.0),
                date(end.0 - 1),
                longest.phase.as_str().replace('_', " ")
            ),
            None => format!("open since {}", date(longest.start.0)),
        };
        let times = if self.findings.len() > 1 {
            format!("{} times, the longest ", self.findings.len())
        } else {
            String::new()
        };
        Some(format!(
            " {}: {} on {}, {times}{span}\n   {}",
            first_of_many(&arrays),
            longest.kind,
            longest.channel,
            longest.evidence
        ))
    }
}

/// Findings of one kind and channel take one entry, however many arrays have them.
pub fn show(fleet: &Fleet, summary: &Summary) -> Result<()> {
    let groups = groups(&summary.events);
    let mut text =
        String::from(if groups.is_empty() { "No findings.\n" } else { "Findings; the table `events` has them all\n" });
    for line in groups.iter().take(MOST_LINES).filter_map(|group| group.describe(fleet)) {
        writeln!(text, "{line}")?;
    }
    if groups.len() > MOST_LINES {
        writeln!(text, " There are {} more kinds.", groups.len() - MOST_LINES)?;
    }
    let flags: Vec<String> = summary.flagged_days.iter().map(|(flag, days)| format!("{days} {flag}")).collect();
    if !flags.is_empty() {
        writeln!(text, "Days with a flag in `daily`: {}", flags.join(", "))?;
    }
    print(text + "\n")
}
