//! Divides a day's shortfall among its causes.

use pvtherm_model::losses::Losses;
use pvtherm_model::physics::only_if;

use super::intervals::{Interval, Intervals};
use super::power_line::PowerLine;
use super::system_factor::{SoundDay, SystemFactor};

/// A counter must stand still for this many hours to show an outage.
const COUNTER_STANDSTILL: f64 = 1.0;
/// Power within this share of its neighbour's is at the same level.
const LEVEL: f64 = 0.012;
/// Power is held down only if that lasts for so many hours.
const LEAST_HELD_HOURS: f64 = 0.9;
/// Over a level stretch, the ideal power must move by this share for the level to be a limit.
const LEAST_MOVE: f64 = 0.025;
/// Only intervals with this share of the rating as their ideal can show that the power was turned down.
const BRIGHT: f64 = 0.2;
/// On a day that the review calls curtailed, power under this share of the array's own ratio is held down, level or not.
const TURNED_DOWN: f64 = 0.75;
/// A level within this share of the highest power of any day is the inverter's limit.
const NEAR_PEAK: f64 = 0.97;

/// Intervals from this share of the rating on tell the array's power line, if a day has so many hours of them.
const STEADY: f64 = 0.1;
const LEAST_STEADY_HOURS: f64 = 1.5;
const LEAST_STEADY_HOURS_WITH_LIMIT: f64 = 0.9;
const UNDER_LIMIT: f64 = 0.95;
/// A day must lie this share under that line for the array to count as weak.
const WEAKER: f64 = 0.06;

/// What is known of the array and its day.
pub(crate) struct Conditions {
    /// Watts.
    pub rated_power: f64,
    pub ac_limit: Option<f64>,
    /// The highest power of earlier days, or 0.
    pub peak: f64,
    pub has_snow: bool,
    pub is_curtailed: bool,
    /// Whether the power says anything of single hours.
    pub has_hourly_power: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Free,
    Down,
    Limited,
    Held,
}

/// The day's intervals, each with what the array was doing.
pub(crate) struct SortedDay<'a> {
    intervals: Vec<(Interval, State)>,
    sums: &'a Intervals,
    conditions: &'a Conditions,
}

/// Of the time that has both irradiance and power.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DayLosses {
    pub system_factor: f64,
    /// Wh and Wh/m².
    pub potential: f64,
    pub potential_down: f64,
    pub irradiation: f64,
    /// Its `other` goes by the intervals' own energy, which the day's row replaces by the meter's.
    pub losses: Losses,
    pub lit_hours: f64,
    pub down_hours: f64,
    pub temp_cell: f64,
}

fn power(interval: &Interval) -> f64 {
    f64::from(interval.energy / interval.hours)
}

fn ideal_power(interval: &Interval) -> f64 {
    f64::from(interval.ideal / interval.hours)
}

fn hours_of(intervals: &[(Interval, State)]) -> f64 {
    intervals.iter().map(|(interval, _)| f64::from(interval.hours)).sum()
}

impl<'a> SortedDay<'a> {
    pub fn new(sums: &'a Intervals, conditions: &'a Conditions) -> Self {
        let state = |interval: &Interval| match conditions.ac_limit {
            _ if interval.down_hours > 0.0 => State::Down,
            Some(limit) if power(interval) >= NEAR_PEAK * limit => State::Limited,
            _ => State::Free,
        };
        let mut day = Self {
            intervals: sums.all.iter().map(|interval| (*interval, state(interval))).collect(),
            sums,
            conditions,
        };
        if sums.is_counted {
            day.forget_short_standstills();
        }
        if conditions.has_hourly_power {
            day.find_levels();
        }
        if conditions.is_curtailed {
            day.find_turned_down();
        }
        day
    }

    fn forget_short_standstills(&mut self) {
        let is_still = |(interval, _): &(Interval, State)| interval.energy <= 0.0;
        for run in self.intervals.chunk_by_mut(|one, next| is_still(one) && is_still(next)) {
            if run.iter().map(|(interval, _)| f64::from(interval.down_hours)).sum::<f64>() < COUNTER_STANDSTILL {
                run.iter_mut().for_each(|(interval, state)| {
                    (interval.down_hours, interval.down_ideal, *state) = (0.0, 0.0, State::Free)
                });
            }
        }
    }

    /// Power that keeps one level while the sunlight does not is at a limit. So is any other interval at that level.
    fn find_levels(&mut self) {
        let is_level = |one: f64, other: f64| other > 0.0 && (one - other).abs() <= LEVEL * other;
        let mut levels = Vec::new();
        let mut rest = &self.intervals[..];
        while let Some((first, _)) = rest.first() {
            let length = rest
                .iter()
                .take_while(|(next, state)| *state == State::Free && is_level(power(next), power(first)))
                .count();
            let run;
            (run, rest) = rest.split_at(length.max(1));
            let ideals = || run.iter().map(|(interval, _)| ideal_power(interval));
            let moved = ideals().fold(0.0, f64::max) / ideals().fold(f64::INFINITY, f64::min) - 1.0;
            let is_steady =
                run.windows(2).all(|pair| (power(&pair[0].0) / power(&pair[1].0) - 1.0).abs() < moved / 10.0);
            if run.len() > 2 && hours_of(run) >= LEAST_HELD_HOURS && moved > LEAST_MOVE && is_steady {
                levels.push(power(&run[run.len() / 2].0));
            }
        }
        let peak = self.conditions.peak.max(self.peak());
        for (interval, state) in self.intervals.iter_mut().filter(|(_, state)| *state == State::Free) {
            if let Some(level) = levels.iter().find(|level| is_level(power(interval), **level)) {
                let is_inverter = self.conditions.ac_limit.is_none() && *level >= NEAR_PEAK * peak;
                *state = if is_inverter { State::Limited } else { State::Held };
            }
        }
    }

    fn is_bright(&self, interval: &Interval) -> bool {
        ideal_power(interval) >= BRIGHT * self.conditions.rated_power
    }

    fn find_turned_down(&mut self) {
        let bright =
            self.intervals.iter().filter(|(interval, state)| *state == State::Free && self.is_bright(interval));
        let mut ratios: Vec<f64> = bright.map(|(interval, _)| f64::from(interval.energy / interval.ideal)).collect();
        ratios.sort_by(|a, b| b.total_cmp(a));
        let Some(&best) = ratios.get(ratios.len() / 8) else { return };
        let least_ideal = BRIGHT * self.conditions.rated_power;
        let is_low = |(interval, state): &(Interval, State)| {
            *state == State::Free
                && ideal_power(interval) >= least_ideal
                && f64::from(interval.energy / interval.ideal) < TURNED_DOWN * best
        };
        for run in self.intervals.chunk_by_mut(|one, next| is_low(one) && is_low(next)) {
            if is_low(&run[0]) && hours_of(run) >= LEAST_HELD_HOURS {
                run.iter_mut().for_each(|(_, state)| *state = State::Held);
            }
        }
    }

    /// Watts.
    pub fn peak(&self) -> f64 {
        self.intervals.iter().map(|(interval, _)| power(interval)).fold(0.0, f64::max)
    }

    fn in_state(&self, wanted: State) -> impl Iterator<Item = &Interval> {
        self.intervals.iter().filter(move |(_, state)| *state == wanted).map(|(interval, _)| interval)
    }

    /// What it can teach, if it has enough bright hours. `metered` is all its energy (Wh), and `factor` the present one.
    pub fn to_learn(&self, metered: f64, factor: f64, is_modelled: bool) -> Option<SoundDay> {
        let rated_power = self.conditions.rated_power;
        let sum = |state: State, part: fn(&Interval) -> f32| {
            self.in_state(state).map(|each| f64::from(part(each))).sum::<f64>()
        };
        let (mut energy, ideal) = (sum(State::Free, |each| each.energy), sum(State::Free, |each| each.ideal));
        // Near the limit, only the intervals that did badly are free.
        let is_under_limit = |each: &&Interval| {
            self.conditions.ac_limit.is_none_or(|limit| factor * ideal_power(each) < UNDER_LIMIT * limit)
        };
        let mut line = PowerLine::default();
        for each in
            self.in_state(State::Free).filter(|each| ideal_power(each) >= STEADY * rated_power).filter(is_under_limit)
        {
            line.add(each.hours.into(), ideal_power(each) / rated_power, power(each) / rated_power);
        }
        if !self.conditions.has_hourly_power {
            // A day's total is spread over its night too.
            let (hours, mean_ideal) = (line.hours, line.ideal / line.hours);
            energy = metered;
            line = PowerLine::default();
            line.add(hours, mean_ideal, mean_ideal * energy / ideal);
        }
        let limited_hours = sum(State::Limited, |each| each.hours);
        // Under a low limit a sunny day has only one free hour, and cloudy days alone would teach too high a factor.
        let least_hours = if limited_hours > 0.0 { LEAST_STEADY_HOURS_WITH_LIMIT } else { LEAST_STEADY_HOURS };
        let limited = (
            limited_hours,
            if limited_hours > 0.0 {
                sum(State::Limited, |each| each.ideal) / limited_hours / rated_power
            } else {
                0.0
            },
        );
        (line.hours >= least_hours).then_some(SoundDay { line, energy, ideal, limited, rated_power, is_modelled })
    }

    /// `system_factor` is what `learned` gives for the array.
    pub fn losses(&self, learned: &SystemFactor, system_factor: f64) -> DayLosses {
        let rated_power = self.conditions.rated_power;
        let ac_limit = self.conditions.ac_limit.unwrap_or(f64::INFINITY);
        let sound_power = |ideal: f64| learned.power_at(ideal, system_factor);
        // An array that is weak anyway loses less to a limit than a sound one would.
        let today =
            self.to_learn(0.0, system_factor, false).filter(|_| self.conditions.has_hourly_power).map(|day| day.line);
        let own_share = today.map(|line| line.power / line.hours / sound_power(line.ideal / line.hours));
        let own_share = own_share
            .filter(|share| *share < 1.0 - WEAKER && self.in_state(State::Limited).next().is_none())
            .unwrap_or(1.0);
        let mut losses = Losses::default();
        let (mut all_potential, mut potential_down, mut down_hours) = (0.0, 0.0, 0.0);
        for (interval, state) in &self.intervals {
            let [hours, ideal, energy] = [interval.hours, interval.ideal, interval.energy].map(f64::from);
            let potential = system_factor * ideal;
            let unlimited = own_share * sound_power(ideal / hours / rated_power) * rated_power * hours;
            let most = ac_limit * hours;
            let clipping = match state {
                State::Down => potential - most,
                State::Limited => unlimited - energy,
                State::Held | State::Free => unlimited - most,
            }
            .max(0.0);
            // Near the horizon, a concentrator in direct sunlight has no potential.
            let outage = if *state == State::Down && ideal > 0.0 {
                (potential - clipping) * f64::from(interval.down_ideal / interval.ideal)
            } else {
                0.0
            };
            let curtailment = if *state == State::Held { (unlimited - clipping - energy).max(0.0) } else { 0.0 };
            losses += Losses {
                outage,
                snow: 0.0,
                clipping,
                curtailment,
                other: potential - energy - outage - clipping - curtailment,
            };
            all_potential += potential;
            potential_down += system_factor * f64::from(interval.down_ideal);
            down_hours += f64::from(interval.down_hours);
        }
        if self.conditions.has_snow {
            let snow = losses.lost().max(0.0);
            losses = Losses { snow, clipping: losses.clipping, other: losses.lost() - snow, ..Losses::default() };
        }
        let sums = self.sums;
        DayLosses {
            system_factor,
            potential: only_if(!self.conditions.rated_power.is_nan(), all_potential),
            potential_down,
            irradiation: sums.irradiation,
            losses,
            lit_hours: sums.lit_hours,
            down_hours: down_hours.min(sums.lit_hours),
            temp_cell: sums.irradiation_temperature / sums.irradiation_with_temperature,
        }
    }
}
