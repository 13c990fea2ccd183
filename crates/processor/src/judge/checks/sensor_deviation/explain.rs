//! Why a temperature sensor differs from the estimate: each kind of fault is tried, and the best explanation wins.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::{median_of, robust_deviation};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::levels::{DAYLIGHT, SUNSHINE};
use crate::judge::record::residuals::{
    RecentResiduals, TRAINED_DAYS, fits_fahrenheit, in_daylight, misfit, share_of_rise,
};
use crate::learn::Hour;

/// Fewer hours show no fault but °F.
pub(super) const FEWEST_HOURS: usize = 4;
/// Before any learning, a sensor is detached only below this share of the expected rise, and this far short (K).
const PLAINLY_DETACHED_SHARE: f64 = 0.2;
const PLAINLY_DETACHED_SHORTFALL: f64 = 8.0;
/// Afterwards, the share of its rise that it must have lost.
const DETACHED_LOSS: f64 = 0.3;
/// A residual counts from this many robust deviations of recent days, kept between these two (K).
const DEVIATIONS: f64 = 3.0;
const LEAST_THRESHOLD: f64 = 2.8;
const MOST_THRESHOLD: f64 = 3.4;
/// The share of the threshold that an offset must reach in daylight too.
const OFFSET_IN_DAYLIGHT: f64 = 0.6;
/// Shifts (h) are tried once the misfit is this many times the usual one, and at least this large (K).
const SHIFTS: [f64; 4] = [1.0, -1.0, 2.0, -2.0];
const SHIFT_MISFIT_FACTOR: f64 = 1.6;
const LEAST_SHIFT_MISFIT: f64 = 1.2;
/// The share of the misfit that a shift may leave, and that the best of all explanations may.
const SHIFT_LEFT: f64 = 0.6;
const BEST_LEFT: f64 = 0.7;
/// The share of its rise that a sensor must have gained for the irradiance to be doubted.
const EXCESS_RISE: f64 = 0.33;
/// That explanation must fit this much better than an offset, which is far more common.
const EXCESS_HANDICAP: f64 = 1.25;
/// No weather makes a day this much brighter than the brightest of recent weeks.
const TOO_BRIGHT: f64 = 1.2;

/// What the other channels say of the irradiance.
#[derive(Clone, Copy)]
pub(super) struct IrradianceEvidence {
    pub channel: Channel,
    /// Whether the power fits it as usual.
    pub is_confirmed: bool,
    /// Its brightest hour over that of recent sunny days; NaN if there are too few.
    pub over_recent: f64,
}

/// One kind of fault, tried on the hours.
struct Explanation {
    kind: Kind,
    evidence: String,
    /// The misfit that remains (K).
    left: f64,
}

fn fahrenheit(hours: &[Hour]) -> Option<(Kind, String)> {
    let evidence = || format!("is {:.0} K off as °C, and fits as °F.", misfit(hours, Hour::residual));
    fits_fahrenheit(hours).then(|| (Kind::Unit, evidence()))
}

/// Whether the sensor fits the estimate of `shift` hours earlier.
fn shifted_clock(hours: &[Hour], shift: f64, strictness: f64) -> Option<Explanation> {
    let shifted = |hour: &Hour| {
        let earlier = hours.iter().find(|other| other.at.floor() == hour.at.floor() - shift);
        earlier.map_or(f64::NAN, |earlier| hour.sensor - earlier.estimate)
    };
    let has_pair = |hour: &Hour| !shifted(hour).is_nan();
    let share_left = misfit(hours, shifted) / misfit(hours, |hour| only_if(has_pair(hour), hour.residual()));
    let pairs = hours.iter().filter(|hour| has_pair(hour)).count();
    let way = if shift > 0.0 { "behind" } else { "ahead of" };
    (pairs >= FEWEST_HOURS && share_left < SHIFT_LEFT / strictness).then(|| Explanation {
        kind: Kind::ClockShift,
        evidence: format!("runs about {} h {way} the weather.", shift.abs()),
        left: share_left * misfit(hours, Hour::residual),
    })
}

pub(super) fn examine(
    recent: &RecentResiduals,
    hours: &[Hour],
    channel: Channel,
    irradiance: IrradianceEvidence,
    strictness: f64,
) -> Option<Fault> {
    if recent.is_relearning && recent.days.len() < TRAINED_DAYS {
        return None;
    }
    let subtle = || (hours.len() >= FEWEST_HOURS).then(|| explain(recent, hours, irradiance, strictness));
    let (kind, evidence) = fahrenheit(hours).or_else(|| subtle().flatten())?;
    let start = hours[0].time();
    if kind == Kind::Scale {
        let factor = 1.0 / share_of_rise(hours);
        let evidence = format!(
            "{} reads about {:.0} % of the light, as {} {evidence}",
            irradiance.channel.name(),
            100.0 * factor,
            channel.name()
        );
        return Some(Fault::new(kind, irradiance.channel, start, evidence).with(Attribution::Off(factor)));
    }
    Some(Fault::new(kind, channel, start, format!("{} {evidence}", channel.name())))
}

fn explain(
    recent: &RecentResiduals,
    hours: &[Hour],
    irradiance: IrradianceEvidence,
    strictness: f64,
) -> Option<(Kind, String)> {
    let unexplained = misfit(hours, Hour::residual);
    let rise = |hour: &Hour| hour.estimate - hour.temp_air;
    let share = share_of_rise(hours);
    let in_sun = in_daylight(hours, SUNSHINE);
    let detached = || {
        format!(
            "rises only {:.0} % as far over the air as expected, {:.1} K short in sunlight.",
            100.0 * share,
            -in_sun
        )
    };
    if recent.days.len() < TRAINED_DAYS {
        return (share.abs() < PLAINLY_DETACHED_SHARE && in_sun < -PLAINLY_DETACHED_SHORTFALL)
            .then(|| (Kind::Detached, detached()));
    }
    // The first day's residual is that of the starting values.
    let days = &recent.days[1..];
    let deviation = robust_deviation(days.iter().map(|day| f64::from(day.residual)));
    let usual = median_of(days.iter().map(|day| f64::from(day.misfit)));
    let threshold = strictness * (DEVIATIONS * deviation).clamp(LEAST_THRESHOLD, MOST_THRESHOLD);

    let mut candidates = Vec::new();
    let offset = median_of(hours.iter().map(Hour::residual));
    if offset.abs() >= threshold && in_daylight(hours, DAYLIGHT) * offset.signum() >= OFFSET_IN_DAYLIGHT * threshold {
        let way = if offset > 0.0 { "above" } else { "below" };
        let evidence = format!("reads {:.1} K {way} the estimate whatever the light.", offset.abs());
        candidates.push(Explanation {
            kind: Kind::Offset,
            evidence,
            left: misfit(hours, |hour| hour.residual() - offset),
        });
    }
    if share < 1.0 - DETACHED_LOSS * strictness && in_sun <= -threshold {
        let left = misfit(hours, |hour| hour.sensor - hour.temp_air - share * rise(hour));
        let is_too_bright = !irradiance.is_confirmed && irradiance.over_recent > TOO_BRIGHT;
        candidates.push(Explanation {
            kind: if is_too_bright { Kind::Scale } else { Kind::Detached },
            evidence: detached(),
            left,
        });
    }
    // No fault of its own makes a probe follow the sun further than the module does.
    if share > 1.0 + EXCESS_RISE * strictness && in_sun >= threshold && !irradiance.is_confirmed {
        let left = misfit(hours, |hour| hour.sensor - hour.temp_air - share * rise(hour));
        let evidence = format!("rises {:.0} % as far over the air as expected.", 100.0 * share);
        candidates.push(Explanation { kind: Kind::Scale, evidence, left: left * EXCESS_HANDICAP });
    }
    if unexplained > strictness * (SHIFT_MISFIT_FACTOR * usual).max(LEAST_SHIFT_MISFIT) {
        candidates.extend(SHIFTS.into_iter().filter_map(|shift| shifted_clock(hours, shift, strictness)));
    }
    let best = candidates.into_iter().min_by(|a, b| a.left.total_cmp(&b.left))?;
    (best.left < BEST_LEFT / strictness * unexplained).then_some((best.kind, best.evidence))
}
