//! From an array's counts to the causes of what it lacks, each with its cure.

use pvtherm_model::Channel::{
    Dni, EnergyTotal, Ghi, PoaGlobal, Power, TempAir, TempCell, TempHeatsink, TempModule, Voc, WindSpeed,
};
use pvtherm_model::config::Kind;
use pvtherm_model::time::{DAY, HOUR, SECOND};
use pvtherm_model::{Array, Channel, Plant, Time};

use super::explanation::{Cause, Explanation, Found, spell};
use super::tally::{Counts, Implausible, Input, Tally};
use super::weather::{azimuth_warning, cure_for_no_irradiance};
use crate::aggregate::daily::{HIGHEST_RATIO, TINY_RATIO};
use crate::align::{ClockJump, LONGEST_STEP};

/// An input or a result is thin if fewer than this share of the samples or hours have it.
const THIN: f64 = 0.9;
const THIN_HOURS: f64 = 0.75;
/// The share of its points from which a trait of an input counts as the cause.
const MANY: f64 = 0.2;
/// Power falls about as often as it rises. A counter falls once a day at most, which is under this share of its changes.
const COUNTER_FALLS: f64 = 0.12;
/// A morning's power also only rises, so a counter needs this many changes over this long.
const FEWEST_CHANGES: u64 = 10;
const LONGER_THAN_A_MORNING: i64 = 14 * HOUR;
/// Fewer implausible days than this can each have a cause of their own.
const FEWEST_ODD_DAYS: u64 = 3;
/// The performance ratios of working plants.
const USUAL_RATIOS: std::ops::Range<f64> = 0.6..1.1;

fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole as f64
}

fn step_of(input: &Input) -> Option<i64> {
    let usual = if 2 * input.counts.irregular > input.counts.points && input.step.value == 0 {
        input.gap.value
    } else {
        input.step.value
    };
    (usual > 0).then_some(if usual > SECOND { (usual + SECOND / 2) / SECOND * SECOND } else { usual })
}

struct Explainer<'a> {
    plant: &'a Plant,
    array: &'a Array,
    tally: &'a Tally,
    causes: Vec<Cause>,
}

impl<'a> Explainer<'a> {
    fn warn(&mut self, name: &'static str, channel: Option<Channel>, text: String) {
        self.causes.push(Cause { name, channel, is_warning: true, text });
    }

    fn note(&mut self, name: &'static str, text: &str) {
        self.causes.push(Cause { name, channel: None, is_warning: false, text: text.to_owned() });
    }

    /// Wide files have an empty column for every sensor that an array lacks.
    fn sent(&self, channel: Channel) -> Option<&'a Input> {
        self.tally.input(channel).filter(|input| input.counts.points > input.counts.empty)
    }

    fn has(&self, channel: Channel) -> bool {
        self.sent(channel).is_some_and(|input| input.values() > 0)
    }

    fn required_inputs(&mut self) {
        let irradiance = self.array.irradiance();
        if self.sent(irradiance).is_none() && self.tally.results.samples == 0 {
            let cure = cure_for_no_irradiance(self.plant, self.array, |channel| self.has(channel));
            let text = format!("it has no {}, so no estimates, hours or performance ratios; {cure}", irradiance.name());
            self.warn("no_input", Some(irradiance), text);
        }
        if let Some(text) = azimuth_warning(self.plant, self.array, self.tally) {
            self.warn("orientation", Some(Power), text);
        }
        let has_own_method = self.array.kind == Kind::Hcpv && (self.has(TempHeatsink) || self.has(Voc));
        if self.sent(TempAir).is_none() && !has_own_method {
            let text = "it has no temp_air, so no estimates, hours or scores; map `temp_air` in a source of this array or its plant, or add the file of `pvtherm weather`";
            self.warn("no_input", Some(TempAir), text.to_owned());
        }
    }

    /// Why a sent input is in few samples.
    fn thin_input(&mut self, input: &Input) {
        let Counts { points, empty, breaks, refused, impossible, irregular, repeats, samples, lit_samples, .. } =
            input.counts;
        let is_irradiance = input.channel == self.array.irradiance() || input.channel == Ghi;
        // Much is rightly missing at night, so sunlight decides where there is any.
        let present = match self.tally.lit_samples {
            _ if is_irradiance => share(input.values(), points),
            0 => share(samples, self.tally.results.samples),
            lit => share(lit_samples, lit),
        };
        if present >= THIN || present.is_nan() {
            return;
        }
        let missing = 1.0 - share(samples, self.tally.results.samples);
        let is_many = |count: u64| count > 0 && share(count, points) >= MANY.min(missing / 2.0);
        let stands_between_empty_cells = 2 * breaks > input.values();
        if is_irradiance && is_many(empty) && !stands_between_empty_cells && !is_many(refused) {
            return self.note(
                "empty_stretches",
                "its irradiance is empty for long stretches, such as nights, which give no results",
            );
        }
        let step = step_of(input).unwrap_or(0);
        let (name, cause) = if is_many(impossible) {
            ("impossible_values", "it is far above the array's rated power or far below zero; check its `unit` and sign, `rated_power` and `modules`".to_owned())
        } else if is_many(refused) {
            (
                "refused_values",
                "its cells are text, sentinels or out of range; check its column, `unit`, `missing` and [ranges]"
                    .to_owned(),
            )
        } else if is_many(empty) && !stands_between_empty_cells {
            ("empty_stretches", "its cells are empty at those times, so the logger had no value; `power_coverage` and `flags` mark the days".to_owned())
        } else if is_many(empty) {
            ("empty_cells", "it is logged less often than the other columns, and an empty cell ends a signal; set skip_empty = true in its source".to_owned())
        } else if step > LONGEST_STEP {
            (
                "slow_signal",
                format!(
                    "it comes only every {0}; for means give `time` a `label` and interval = \"{0}\", and otherwise set `hold`",
                    spell(step)
                ),
            )
        } else if share(irregular, points) >= MANY && share(repeats, points) < MANY {
            ("logged_on_change", "it comes at uneven times, as if logged on change; if so, set `hold`, such as hold = \"6h\", in its source".to_owned())
        } else if matches!(input.channel, Power | EnergyTotal) && samples == 0 && self.shares_meter_without_ratings() {
            ("unrated_shared_meter", "the plant's one meter cannot be shared among its arrays; give each a `rated_power`, or the source its `array`".to_owned())
        } else {
            ("gaps", "it was not sent at those times; add its other files, check its source's `timezone`, or set `hold` if it is logged on change".to_owned())
        };
        let of_what = if is_irradiance || self.tally.lit_samples == 0 { "samples" } else { "samples in sunlight" };
        let text =
            format!("only {} % of the {of_what} have {}, as {cause}", (100.0 * present).floor(), input.channel.name());
        self.warn(name, Some(input.channel), text);
    }

    fn shares_meter_without_ratings(&self) -> bool {
        self.plant.arrays.len() > 1 && self.plant.arrays.iter().any(|array| array.rated_power().is_nan())
    }

    fn odd_values(&mut self, input: &Input) {
        let name = input.channel.name();
        let Counts { points, conflicts, impossible, spikes, .. } = input.counts;
        if share(conflicts, points) >= MANY {
            let cure = "if rows are of several inverters or sensors, name their column in `array_column` or `plant_column`, or pick one with `only`";
            self.warn(
                "conflicts",
                Some(input.channel),
                format!("{name} was replaced by another value of the same time at {conflicts} of its points; {cure}"),
            );
        }
        if impossible + spikes > 0 {
            let text = format!(
                "impossible values and lone spikes of {name} are flagged and not used: {}",
                impossible + spikes
            );
            self.note("unused_values", &text);
        }
    }

    fn is_power_a_counter(&self) -> bool {
        self.sent(Power).is_some_and(|power| {
            let Counts { points, rises, falls, .. } = power.counts;
            let is_long =
                step_of(power).is_some_and(|step| step.saturating_mul(points as i64) >= LONGER_THAN_A_MORNING);
            is_long && rises >= FEWEST_CHANGES && share(falls, rises + falls) < COUNTER_FALLS
        })
    }

    /// `None` where the days are too few to tell.
    fn likely_cause_of(&self, ratio: f64, days: u64) -> Option<String> {
        let is_usual = share(days, days + self.tally.results.performance_ratios) >= MANY;
        let per_hour =
            |channel| self.sent(channel).and_then(step_of).map_or(f64::NAN, |step| HOUR as f64 / step as f64);
        let irradiance = self.array.irradiance();
        let cause = match ratio {
            _ if self.is_power_a_counter() => "power is a counter",
            _ if !is_usual && (days < FEWEST_ODD_DAYS || ratio < 0.0) => return None,
            ..0.0 => "the meter counts production as negative, so give power scale = -1",
            0.0..TINY_RATIO => {
                "power is in kW or MW on those days, so check its `unit`, and give a changed format a source of its own"
            }
            HIGHEST_RATIO.. if !is_usual => "the irradiance sensor was covered, shaded or failing on those days",
            HIGHEST_RATIO.. if USUAL_RATIOS.contains(&(ratio / 1000.0)) => {
                "irradiance is in kW/m², or `rated_power` in kW; check its `unit`"
            }
            HIGHEST_RATIO.. if USUAL_RATIOS.contains(&(ratio / per_hour(irradiance))) => {
                return Some(format!(
                    "{} is an amount for each interval, so set its unit = \"Wh/m2\"; or else it is measured in another plane",
                    irradiance.name()
                ));
            }
            HIGHEST_RATIO.. if !self.has(irradiance) => {
                "`rated_power` or `modules` is too low, or ghi has the wrong `unit`"
            }
            HIGHEST_RATIO.. => {
                "the irradiance is horizontal (GHI, to be mapped as `ghi`) or shaded, and not the array's; or `rated_power` or `modules` is too low"
            }
            _ => "power has the wrong `unit` or sign, or `rated_power` or `modules` is too low",
        };
        Some(cause.to_owned())
    }

    fn results(&mut self) {
        let results = self.tally.results;
        if self.is_power_a_counter() {
            let text = "power hardly ever falls, so it looks like a counter; map that column to `energy_total`, with its `unit`";
            self.warn("counter_as_power", Some(Power), text.to_owned());
        }
        if let Some(Implausible { days, first, ratio }) = self.tally.implausible {
            let example = if ratio.is_finite() {
                format!("a performance ratio of {ratio:.4}")
            } else {
                "no possible power".to_owned()
            };
            let text = format!(
                "`implausible` is flagged on {days} of its days, first on {first} with {example}; {}",
                self.likely_cause_of(ratio, days)
                    .map_or("see the findings of those days".to_owned(), |cause| format!("most likely {cause}"))
            );
            self.warn("implausible_days", None, text);
        }
        let irradiance = self.sent(self.array.irradiance()).or(self.sent(Ghi));
        let is_explained =
            self.causes.iter().any(|cause| cause.is_warning && cause.channel.is_some_and(|channel| channel != Power));
        if let Some(irradiance) = irradiance
            .filter(|_| !is_explained && results.hours > 2 && share(results.valid_hours, results.hours) < THIN_HOURS)
        {
            let cause = match step_of(irradiance) {
                _ if self.plant.rules.filters == pvtherm_model::config::Filters::Published => "filters = \"published\" leaves out most samples".to_owned(),
                Some(step) if step > LONGEST_STEP => format!("its irradiance comes only every {}, and hours need a step of at most 1h", spell(step)),
                _ => "its irradiance has gaps of over 20 minutes; if values are means, give `time` a `label` and an `interval`, and if they are logged on change, set `hold`".to_owned(),
            };
            self.warn(
                "few_valid_hours",
                None,
                format!("only {} of {} hours are valid, as {cause}", results.valid_hours, results.hours),
            );
        }
    }

    fn optional_inputs(&mut self) {
        let parameters = &self.array.parameters;
        let is_hcpv = self.array.kind == Kind::Hcpv;
        let sensors: &[Channel] = if is_hcpv { &[TempCell, TempHeatsink, Voc] } else { &[TempModule] };
        if !sensors.iter().any(|sensor| self.has(*sensor)) {
            self.note(
                "no_sensor",
                &format!(
                    "without {}, nothing is scored or learned",
                    if is_hcpv { "temp_heatsink, voc or temp_cell" } else { "temp_module" }
                ),
            );
            if !is_hcpv && self.array.mounting.is_none() {
                self.note(
                    "no_mounting",
                    "without `mounting`, the estimate is that of an open rack, and its interval reaches up to a roof",
                );
            }
        } else if self.tally.lit_samples == 0 {
            self.note("no_sunlight", "nothing is scored or learned, as no sample reaches 100 W/m²");
        }
        if is_hcpv && self.has(TempHeatsink) && parameters.rho.is_nan() {
            self.warn(
                "no_coefficient",
                Some(TempHeatsink),
                "temp_heatsink is not used; give the array `rho`, `layers` or a `preset`".to_owned(),
            );
        }
        if share(self.tally.voc_misfits, self.tally.voc_samples) >= MANY {
            let text = format!(
                "the Voc coefficients do not fit this module: in {:.0} % of the samples they give a temperature that is impossible or far from the heat sink's; \
                 set its own `voc_ref`, `beta`, `n` and `cells`, or use `pvtherm fit`",
                100.0 * share(self.tally.voc_misfits, self.tally.voc_samples)
            );
            self.warn("voc_misfit", Some(Voc), text);
        }
        if !self.has(WindSpeed) {
            self.note(
                "no_wind",
                "without wind_speed, the estimate assumes a wind and the published wind models give nothing",
            );
        }
        let has_energy = self.has(Power) || self.has(EnergyTotal);
        if self.array.rated_power().is_nan() {
            self.note("no_rating", "without `rated_power`, there is no expected energy or performance ratio");
        } else if self.array.power_per_kelvin().is_nan() {
            self.note(
                "no_rating",
                &format!(
                    "without `{}`, there is no expected energy or corrected ratio",
                    if is_hcpv { "delta" } else { "gamma" }
                ),
            );
        } else if !has_energy {
            self.note("no_meter", "without power or energy_total, there is no performance ratio");
        }
    }

    fn clock(&mut self, ClockJump { from, to, strays }: ClockJump) {
        let outcome = match strays {
            0 => "if a logger's clock was reset, the rows on one side are misdated".to_owned(),
            _ => format!(
                "what stands alone ({strays} of them) looks like a reset clock, and is stored but gives no results"
            ),
        };
        let text = format!(
            "the plant's readings jump by {} days, from {} to {}; {outcome}",
            (to - from) / DAY,
            Time(from),
            Time(to)
        );
        self.warn("clock_jump", None, text);
    }
}

pub(crate) fn explain(plant: &Plant, array: &Array, tally: &Tally, clock_jump: Option<ClockJump>) -> Explanation {
    let mut explainer = Explainer { plant, array, tally, causes: Vec::new() };
    let used: &[Channel] = match array.kind {
        Kind::FlatPlate => &[PoaGlobal, Ghi, TempAir, WindSpeed, TempModule, Power, EnergyTotal],
        Kind::Hcpv => {
            &[Dni, Ghi, TempAir, WindSpeed, TempHeatsink, TempCell, Voc, Channel::Airmass, Power, EnergyTotal]
        }
    };
    let sent: Vec<&Input> = used.iter().filter_map(|channel| explainer.sent(*channel)).collect();
    explainer.required_inputs();
    for input in &sent {
        explainer.thin_input(input);
        explainer.odd_values(input);
    }
    explainer.results();
    explainer.optional_inputs();
    if let Some(jump) = clock_jump {
        explainer.clock(jump);
    }
    let found = |input: &&Input| Found {
        channel: input.channel,
        step: step_of(input),
        is_held: 2 * input.counts.held > input.counts.points,
        share: share(input.counts.samples, tally.results.samples),
    };
    Explanation {
        plant: plant.id,
        array: array.id,
        inputs: sent.iter().map(found).collect(),
        results: tally.results,
        causes: explainer.causes,
    }
}

#[cfg(test)]
mod tests;
