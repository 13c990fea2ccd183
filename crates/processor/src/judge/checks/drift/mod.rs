//! A channel that has slowly left its long-term baseline. The other checks compare a day with recent ones, and follow such a change.
//!
//! Each day gives some `measures` that hold the module, the air, the irradiance, the power and the clear sky against each
//! other. When one has left its `baseline`, the pattern of them all tells which of the `causes` it is.

mod baseline;
mod causes;
mod measures;

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use pvtherm_model::time::{DAY, Day};
use serde::{Deserialize, Serialize};

use self::baseline::Baseline;
use self::causes::{CAUSES, Cause, Fit, Moved};
use self::measures::{MEASURES, Measure};
use crate::estimate::calibration::Calibration;
use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::DayRecord;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};

/// A measure's limit allows for this many standard errors.
const ERRORS: f64 = 3.0;
/// These three are in squares of the limits, as [`Fit::explained`] is. A cause opens a finding from the first on. The
/// finding ends under the second, and from the third on the calibration is kept for later.
const OPENS: f64 = 0.85;
const ENDS: f64 = 0.25;
const BEGINS: f64 = 0.1;
/// A second cause that explains this share of what the best does could as well be the true one.
const RIVAL: f64 = 0.85;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct OpenCause {
    cause: Cause,
    is_upwards: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Drift {
    /// In the order of [`MEASURES`].
    baselines: [Baseline; MEASURES.len()],
    open: Vec<OpenCause>,
    /// The start of the last day on which nothing had begun to move.
    still_at: Option<i64>,
    /// The irradiance sensor that the baselines are of.
    pyranometer: Option<Channel>,
}

/// Whether today's values of a channel show something that another check has seen, and so nothing of the long term.
fn is_disturbed(review: &Review<'_>, channel: Channel) -> bool {
    let doubts = &review.doubts;
    let has_other_loss = review
        .open
        .0
        .iter()
        .any(|open| open.fault.kind == Kind::Underperformance && open.check.as_str() != review.check);
    let is_idle = doubts.looks_like_snow || review.open.has(|open| open.kind.changes_array());
    review.is_spoiled_by_other(channel)
        || match channel {
            Channel::Power => is_idle || has_other_loss || doubts.stuck.power || doubts.notes.has(Note::Curtailed),
            _ if channel == review.record.sensor => is_idle || doubts.stuck.sensor || doubts.stuck.wind,
            _ => doubts.stuck.weather || review.open.has_kind(Kind::ClockShift),
        }
}

impl Drift {
    fn add_day(&mut self, review: &Review<'_>) {
        let record = review.record;
        // A model that stands in for some days leaves the sensor's baselines alone.
        if record.irradiance != Channel::Modelled
            && self.pyranometer.replace(record.irradiance).is_some_and(|old| old != record.irradiance)
        {
            self.after_confirmation(record.irradiance, record);
        }
        let start = Calibration::initial(review.context.array);
        for (measure, baseline) in MEASURES.into_iter().zip(&mut self.baselines) {
            let channels = measure.channels(review.record);
            let is_disturbed = channels.iter().any(|channel| is_disturbed(review, *channel));
            let has_moved = self.open.iter().any(|open| open.cause.moves(measure))
                || channels.iter().any(|channel| review.is_unconfirmed(*channel));
            let value = if is_disturbed { f64::NAN } else { measure.today(review, &start) };
            baseline.add(
                review.context.day.day.0,
                value,
                !has_moved,
                measure.level(),
                measure.range(review.context.array.kind).yearly,
            );
        }
    }

    fn moved(&self, review: &Review<'_>) -> Vec<Moved> {
        let moved = |(measure, baseline): (Measure, &Baseline)| {
            let deviation = baseline.deviation(review.context.day.day.0, measure.level())?;
            let range = measure.range(review.context.array.kind);
            let tolerance = measure.tolerance(review.record, deviation.size);
            let by_season = if measure.can_follow_season(deviation, review.context.plant.site) {
                range.between_seasons
            } else {
                0.0
            };
            let limit = (range.in_season + by_season * deviation.seasons_apart).hypot(ERRORS * deviation.error);
            Some(Moved { measure, size: deviation.size, limit: tolerance * limit })
        };
        MEASURES.into_iter().zip(&self.baselines).filter_map(moved).collect()
    }

    /// Ends each unconfirmed change whose channel is back where it was before that change.
    fn end_unconfirmed(&self, review: &mut Review<'_>, moved: &[Moved]) {
        let record = review.record;
        review.unconfirmed.retain(|change| {
            let tells = |each: &&Moved| {
                let is_older = self.baselines[each.measure as usize].was_set_before(Day::of(change.start).0);
                is_older && each.measure.channels(record).contains(&change.channel)
            };
            let measures: Vec<&Moved> = moved.iter().filter(tells).collect();
            measures.is_empty() || measures.iter().any(|each| (each.size / each.limit).powi(2) > ENDS)
        });
    }

    fn follow_open(&mut self, review: &mut Review<'_>, moved: &[Moved]) {
        let record = review.record;
        self.open.retain(|open| {
            let channel = open.cause.channel(record);
            let Some(fit) = open.cause.fit(moved) else { return review.has_own(|own| own.channel == channel) };
            if fit.explained < ENDS || (fit.size > 0.0) != open.is_upwards {
                review.recover_where(|own| own.channel == channel);
            } else {
                let today = fit.fault(None, record, 0);
                if let Some(finding) = review
                    .open
                    .update(&today)
                    .filter(|finding| matches!(finding.fault.attribution, Attribution::Off(_)))
                {
                    finding.fault.attribution = today.attribution;
                }
            }
            review.has_own(|own| own.channel == channel)
        });
    }

    /// The best cause of a measure that is beyond its limit, and its rival.
    fn explain(review: &Review<'_>, moved: &[Moved]) -> Option<(Fit, Option<Fit>)> {
        // A dull spell lowers the clearness too. So it counts alone only without power, and low only if a model tells the clear days.
        let has_yield = moved.iter().any(|each| each.measure == Measure::Yield);
        let may_be_clouds = |each: &Moved| {
            each.measure == Measure::Clearness
                && (has_yield || each.size < 0.0 && review.record.model.irradiation == 0.0)
        };
        let beyond = || moved.iter().filter(|each| each.size.abs() > each.limit && !may_be_clouds(each));
        let has_sensor = |cause: &Cause| match cause {
            Cause::Air => !review.record.sources.has_modelled_air,
            _ => cause.channel(review.record) != Channel::Modelled,
        };
        let causes =
            CAUSES.into_iter().filter(|cause| has_sensor(cause) && beyond().any(|each| cause.moves(each.measure)));
        let mut fits: Vec<Fit> = causes.filter_map(|cause| cause.fit(moved)).collect();
        fits.sort_by(|a, b| (b.explained as f32).total_cmp(&(a.explained as f32)));
        let best = *fits.first().filter(|best| best.explained >= OPENS)?;
        let shares_measure =
            |other: &Fit| beyond().any(|each| best.cause.moves(each.measure) && other.cause.moves(each.measure));
        Some((
            best,
            fits[1..].iter().copied().find(|other| other.explained > RIVAL * best.explained && shares_measure(other)),
        ))
    }

    /// Forgets the measures that rest on any of these channels.
    pub fn restart(&mut self, channels: &[Channel]) {
        for &channel in channels {
            // It stands for the sensor or for the irradiance, whichever it can be. `Modelled` fills the other place.
            let (sensor, irradiance) = match channel {
                Channel::PoaGlobal | Channel::Dni | Channel::Ghi | Channel::PoaRear => (Channel::Modelled, channel),
                Channel::TempModule | Channel::TempHeatsink | Channel::TempCell | Channel::Voc => {
                    (channel, Channel::Modelled)
                }
                _ => (Channel::Modelled, Channel::Modelled),
            };
            for (measure, baseline) in MEASURES.into_iter().zip(&mut self.baselines) {
                let is_cooled_by_it = channel == Channel::WindSpeed && measure == Measure::Rise;
                if is_cooled_by_it || measure.channels_with(sensor, irradiance).contains(&channel) {
                    *baseline = Baseline::default();
                }
            }
        }
    }

    /// Forgets the module's measures if a source that they rest on has been replaced.
    pub fn change_sources(&mut self, has_other_irradiance: bool, has_other_air: bool) {
        for (measure, baseline) in MEASURES.into_iter().zip(&mut self.baselines) {
            let has_changed = match measure {
                Measure::Rise => has_other_irradiance || has_other_air,
                Measure::Offset => has_other_air,
                _ => false,
            };
            if has_changed {
                *baseline = Baseline::default();
            }
        }
    }
}

impl Check for Drift {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        self.add_day(review);
        let mut moved = self.moved(review);
        self.end_unconfirmed(review, &moved);
        self.follow_open(review, &moved);

        // What is known to have moved says nothing of the other channels.
        let is_known = |channel: &Channel| {
            review.is_unconfirmed(*channel)
                || review.open.has(|open| {
                    open.channel == *channel
                        && (open.spoils_values() || matches!(open.kind, Kind::Underperformance | Kind::Drift))
                })
        };
        moved.retain(|each| {
            !each.measure.channels(record).iter().any(is_known)
                && !self.open.iter().any(|open| open.cause.moves(each.measure))
        });
        let fits = CAUSES.iter().filter_map(|cause| cause.fit(&moved));
        review.doubts.is_drifting |= fits.filter(|fit| fit.misleads_calibration()).any(|fit| fit.explained > BEGINS);
        if moved.iter().all(|each| (each.size / each.limit).powi(2) <= BEGINS) {
            self.still_at = Some(review.context.day.start);
        }
        // A sudden change that today has shown gets its name from another check tomorrow.
        let suspect = review.doubts.suspect;
        let is_sudden = suspect.sensor || suspect.weather || suspect.power;
        if let Some((best, rival)) = Self::explain(review, &moved).filter(|_| !is_sudden) {
            review.begin(best.fault(rival, record, self.still_at.unwrap_or(review.context.day.start - DAY)));
            review.doubts.has_found_drift |= best.misleads_calibration() && rival.is_none();
            self.open.push(OpenCause { cause: best.cause, is_upwards: best.size > 0.0 });
        }
    }

    /// Time accepts none: a sensor that keeps drifting would be learned from, and a loss would be forgotten.
    fn acceptance(&self, _: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        if today.is_unphysical { Acceptance::Never } else { Acceptance::ByOperator }
    }

    fn after_acceptance(&mut self, _: &Fault) {
        self.baselines.iter_mut().for_each(Baseline::forget_recent);
    }

    fn after_confirmation(&mut self, channel: Channel, record: &DayRecord) {
        for (measure, baseline) in MEASURES.into_iter().zip(&mut self.baselines) {
            if measure.channels(record).contains(&channel) {
                *baseline = Baseline::default();
            }
        }
    }
}

#[cfg(test)]
mod tests;
