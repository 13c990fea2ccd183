//! An array's open findings, and what they mean for its rows.

use pvtherm_model::flags::Note;
use pvtherm_model::tables::Event;
use pvtherm_model::{AllFlags, Channel};
use serde::{Deserialize, Serialize};

use super::finding::{Blame, Check, Finding, Kind, Symptom};

/// What the open findings say of the rows of a day.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Standing {
    pub notes: AllFlags,
    /// A bit for each channel.
    at_fault: u64,
}

impl Standing {
    /// Whether the channel's values are known to be wrong.
    #[inline]
    pub fn is_at_fault(self, channel: Channel) -> bool {
        self.at_fault >> channel as usize & 1 == 1
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Ledger(pub Vec<Finding>);

impl Ledger {
    pub fn symptoms(&self) -> impl Iterator<Item = &Symptom> {
        self.0.iter().map(|finding| &finding.symptom)
    }

    pub fn has(&self, test: impl Fn(&Symptom) -> bool) -> bool {
        self.symptoms().any(test)
    }

    pub fn has_from(&self, check: Check) -> bool {
        self.has(|symptom| symptom.check() == check)
    }

    /// Nothing if one of that kind is open on the channel already.
    pub fn begin(&mut self, symptom: Symptom, detected: i64) -> Option<Event> {
        if self.has(|open| (open.kind, open.channel) == (symptom.kind, symptom.channel)) {
            return None;
        }
        self.0.push(Finding { symptom, detected });
        self.0.last().map(|finding| finding.event("opened", None))
    }

    pub fn remove(&mut self, test: impl Fn(&Finding) -> bool) -> Vec<Finding> {
        self.0.extract_if(.., |finding| test(finding)).collect()
    }

    pub fn standing(&self) -> Standing {
        let mut standing = Standing::default();
        for symptom in self.symptoms() {
            standing.notes.note(Note::OpenFinding, symptom.kind.is_wrong_value() && symptom.blame != Blame::Outvoted);
            standing.notes.note(Note::Snow, symptom.kind == Kind::Snow);
            standing.notes.note(Note::Outage, symptom.kind == Kind::Outage);
            standing.at_fault |= u64::from(symptom.condemns(symptom.channel)) << symptom.channel as usize;
        }
        standing
    }
}
