//! An array's open findings.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::tables::Event;

use super::finding::{Fault, Finding};

#[derive(Clone, Debug, Default)]
pub(crate) struct OpenFindings(pub Vec<Finding>);

impl OpenFindings {
    pub fn faults(&self) -> impl Iterator<Item = &Fault> {
        self.0.iter().map(|finding| &finding.fault)
    }

    pub fn has(&self, test: impl Fn(&Fault) -> bool) -> bool {
        self.faults().any(test)
    }

    pub fn has_kind(&self, kind: Kind) -> bool {
        self.has(|open| open.kind == kind)
    }

    /// Whether the values of `channel` may be wrong.
    pub fn spoil(&self, channel: Channel) -> bool {
        self.has(|open| open.channel == channel && open.spoils_values())
    }

    /// Keeps what today says of a finding that is open already. Returns that finding.
    pub fn update(&mut self, today: &Fault) -> Option<&mut Finding> {
        let open = self.0.iter_mut().find(|open| open.fault.is(today.kind, today.channel))?;
        open.latest_evidence = (today.evidence != open.fault.evidence).then(|| today.evidence.clone());
        Some(open)
    }

    /// Only [updates](Self::update) it if one of that kind is open on the channel already.
    pub fn begin(&mut self, fault: Fault, check: &str, detected: i64) -> Option<Event> {
        if self.update(&fault).is_some() {
            return None;
        }
        self.0.push(Finding { fault, detected, check: check.into(), latest_evidence: None });
        self.0.last().map(|finding| finding.event("opened", None))
    }

    pub fn remove(&mut self, test: impl Fn(&Finding) -> bool) -> Vec<Finding> {
        self.0.extract_if(.., |finding| test(finding)).collect()
    }
}
