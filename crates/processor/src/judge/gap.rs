//! Days without any reading are never reviewed, so a plant's own outage shows only when it ends.

use pvtherm_model::Channel;
use pvtherm_model::tables::Event;

use super::checks::stuck_or_silent::silence;
use super::open_findings::OpenFindings;
use super::record::DayRecorder;
use crate::align::CLOCK_JUMP;

/// Opens `silent` if the array has had no irradiance for long before `now`.
pub(crate) fn review_gap(
    open: &mut OpenFindings,
    recorder: &mut DayRecorder,
    irradiance: Channel,
    now: i64,
) -> Option<Event> {
    // A typical year jumps from one year's month to another's.
    let silence = silence(&recorder.activities, irradiance, now).filter(|_| irradiance != Channel::Modelled)?;
    if now - silence.start > CLOCK_JUMP {
        // A reset clock is no silence, and what it showed says nothing of today's sensors.
        recorder.activities = Default::default();
        return None;
    }
    open.begin(silence, "stuck_or_silent", now)
}
