//! From the open findings to what the estimator may use.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;

use super::finding::{Attribution, Fault, Usable};
use super::open_findings::OpenFindings;
use super::record::DayRecord;
use super::record::residuals::misfit;
use crate::estimate::{ActiveFaults, Trust, Trusts};
use crate::learn::Hour;

/// A stuck input gives no estimate once the sensor shows that estimate to be this far off (K).
const CONTRADICTED: f64 = 2.5;

pub(super) fn trusts(open: &OpenFindings, record: &DayRecord) -> Trusts {
    let is_contradicted = record.is_trained
        && misfit(&record.sensed, Hour::residual) > CONTRADICTED
        && !open.has(|open| open.is(Kind::Stuck, Channel::TempModule));
    let trust = |fault: &Fault| match (fault.attribution, fault.usable) {
        (Attribution::Off(size), _) => Trust::Off(size),
        (_, Usable::Never) => Trust::None,
        (_, Usable::UntilContradicted) if is_contradicted => Trust::None,
        _ => Trust::Doubted,
    };
    let trust_in = |channel: Channel| {
        let all = || open.faults().filter(|open| open.channel == channel && open.spoils_values()).map(trust);
        all().find(|trust| *trust == Trust::None).or_else(|| all().next()).unwrap_or(Trust::Full)
    };
    Trusts { air: trust_in(Channel::TempAir), irradiance: trust_in(record.irradiance) }
}

pub(crate) fn active_faults(open: &OpenFindings, trusts: Trusts) -> ActiveFaults {
    let mut faults = ActiveFaults { trusts, ..ActiveFaults::default() };
    for fault in open.faults() {
        faults.notes.note(Note::OpenFinding, fault.kind.is_wrong_value() && fault.attribution != Attribution::Outvoted);
        faults.notes.note(Note::Snow, fault.kind == Kind::Snow);
        faults.notes.note(Note::Outage, fault.kind == Kind::Outage);
        faults.wrong_channels |= u64::from(fault.is_wrong(fault.channel)) << fault.channel as usize;
        faults.is_power_unlike_irradiance |= fault.kind.changes_array() || fault.is_wrong(Channel::Power);
        faults.is_wind_stuck |= fault.is(Kind::Stuck, Channel::WindSpeed);
    }
    faults
}
