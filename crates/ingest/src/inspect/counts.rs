//! Counts over the values of an input. They merge, so any size fits.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use pvtherm_model::Channel::{Dni, Ghi, PoaGlobal, TempAir, TempModule};
use pvtherm_model::time::{DAY, MAX_TIME, MIN_TIME, MINUTE};
use pvtherm_model::{Channel, Columns, Status};

/// W/m².
const UNLIT_IRRADIANCE: f64 = 20.0;
const BRIGHT: f64 = 500.0;
/// A module is not this far over the air (K) at night, nor this far at 1000 W/m².
const MOST_RISE_AT_NIGHT: f64 = 15.0;
const MOST_RISE_IN_SUN: f64 = 65.0;

/// The hottest air on record is 57 °C.
const EXTREME_AIR: f64 = 55.0;
/// Even a plane that faces away from the sun has this much (W/m²) from the sky all day, so its daylight is symmetric.
const TWILIGHT: f64 = 4.0;

/// No site has half its values of a temperature above this (°C).
fn too_warm(channel: Channel) -> f64 {
    match channel {
        TempAir => 43.0,
        TempModule => 70.0,
        _ => 90.0,
    }
}

/// The values of one channel.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub channel: Channel,
    pub values: u64,
    pub missing: u64,
    pub lowest: f64,
    pub highest: f64,
    pub(super) out_of_range: u64,
    pub(super) unreadable: u64,
    pub(super) too_warm: u64,
    pub(super) extreme: u64,
    pub(super) sum: f64,
}

impl Extent {
    fn new(channel: Channel) -> Self {
        Self {
            channel,
            values: 0,
            missing: 0,
            lowest: f64::INFINITY,
            highest: f64::NEG_INFINITY,
            out_of_range: 0,
            unreadable: 0,
            too_warm: 0,
            extreme: 0,
            sum: 0.0,
        }
    }

    /// One for each of `streams` streams.
    pub(super) fn of(columns: &Columns, channel: Channel, streams: usize) -> Vec<Self> {
        let mut extents = vec![Self::new(channel); streams];
        let values = &columns.values[channel as usize];
        let too_warm = too_warm(channel);
        if let [only] = &mut extents[..]
            && values.iter().fold(true, |all, value| all & !value.is_nan())
        {
            only.add_values(values, too_warm);
            return extents;
        }
        for (row, (&stream, &value)) in columns.stream.iter().zip(values).enumerate() {
            let extent = &mut extents[stream as usize];
            if value.is_nan() {
                extent.add_missing(columns.status(channel, row))
            } else {
                extent.add_value(value, too_warm)
            }
        }
        extents
    }

    #[inline]
    fn add_value(&mut self, value: f64, too_warm: f64) {
        self.values += 1;
        self.lowest = if value < self.lowest { value } else { self.lowest };
        self.highest = if value > self.highest { value } else { self.highest };
        self.too_warm += u64::from(value > too_warm);
        self.extreme += u64::from(value > EXTREME_AIR);
        self.sum += value;
    }

    /// The same for many values, of which none is missing. It keeps several sums at once, which vectorises.
    fn add_values(&mut self, values: &[f64], too_warm: f64) {
        const LANES: usize = 4;
        let (blocks, rest) = values.as_chunks::<LANES>();
        let mut lanes = [Self::new(self.channel); LANES];
        for block in blocks {
            lanes.iter_mut().zip(block).for_each(|(lane, &value)| lane.add_value(value, too_warm));
        }
        lanes.iter().for_each(|lane| self.merge(lane));
        rest.iter().for_each(|&value| self.add_value(value, too_warm));
    }

    #[inline]
    fn add_missing(&mut self, status: Status) {
        self.missing += u64::from(status != Status::NotSent);
        self.out_of_range += u64::from(status == Status::OutOfRange);
        self.unreadable += u64::from(matches!(status, Status::NotANumber | Status::Sentinel));
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.lowest = self.lowest.min(other.lowest);
        self.highest = self.highest.max(other.highest);
        self.values += other.values;
        self.missing += other.missing;
        self.out_of_range += other.out_of_range;
        self.unreadable += other.unreadable;
        self.too_warm += other.too_warm;
        self.extreme += other.extreme;
        self.sum += other.sum;
    }

    pub(super) fn share(&self, count: u64) -> f64 {
        count as f64 / (self.values + self.missing) as f64
    }
}

pub(super) fn merge_into(extents: &mut Vec<Extent>, other: &Extent) {
    match extents.binary_search_by_key(&other.channel, |extent| extent.channel) {
        Ok(place) => extents[place].merge(other),
        Err(place) => extents.insert(place, *other),
    }
}

/// How far modules are over the air.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rises {
    pub(super) count: u64,
    too_far: u64,
    pub(super) sum: f64,
}

impl Rises {
    #[inline]
    fn add(&mut self, rise: f64, most: f64) {
        self.merge(&Self { count: 1, too_far: u64::from(rise > most), sum: rise });
    }

    #[inline]
    pub(super) fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.too_far += other.too_far;
        self.sum += other.sum;
    }

    pub(super) fn are_mostly_too_far(&self) -> bool {
        2 * self.too_far > self.count
    }
}

/// The sine and cosine of a time on a 24-hour dial of UTC.
#[inline]
fn on_dial(time: i64) -> (f64, f64) {
    fn exactly(of_day: i64) -> (f64, f64) {
        (TAU * of_day as f64 / DAY as f64).sin_cos()
    }
    static MINUTES: LazyLock<Vec<(f64, f64)>> =
        LazyLock::new(|| (0..DAY).step_by(MINUTE as usize).map(exactly).collect());
    let of_day = time.rem_euclid(DAY);
    if of_day % MINUTE == 0 { MINUTES[(of_day / MINUTE) as usize] } else { exactly(of_day) }
}

/// What takes several channels of a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rows {
    pub(super) first: i64,
    pub(super) last: i64,
    pub(super) at_night: Rises,
    /// Scaled to 1000 W/m².
    pub(super) in_sun: Rises,
    /// The same over 1.8 times the air plus 32.
    pub(super) over_converted_air: Rises,
    /// The sum of the lit rows' directions on a 24-hour dial of UTC.
    pub(super) sine: f64,
    pub(super) cosine: f64,
}

impl Default for Rows {
    fn default() -> Self {
        Self {
            first: MAX_TIME,
            last: MIN_TIME,
            at_night: Rises::default(),
            in_sun: Rises::default(),
            over_converted_air: Rises::default(),
            sine: 0.0,
            cosine: 0.0,
        }
    }
}

impl Rows {
    pub(super) fn merge(&mut self, other: &Self) {
        self.first = self.first.min(other.first);
        self.last = self.last.max(other.last);
        self.at_night.merge(&other.at_night);
        self.in_sun.merge(&other.in_sun);
        self.over_converted_air.merge(&other.over_converted_air);
        self.sine += other.sine;
        self.cosine += other.cosine;
    }

    /// One for each of `streams` streams.
    pub(super) fn of(columns: &Columns, streams: usize) -> Vec<Self> {
        let mut all = vec![Self::default(); streams];
        let mut dial_time = MIN_TIME;
        let mut dial = (0.0, 0.0);
        for (row, (&stream, &time)) in columns.stream.iter().zip(&columns.time).enumerate() {
            let rows = &mut all[stream as usize];
            rows.first = rows.first.min(time);
            rows.last = rows.last.max(time);
            let light = columns.value(PoaGlobal, row);
            let rise = columns.value(TempModule, row) - columns.value(TempAir, row);
            if !rise.is_nan() && light < UNLIT_IRRADIANCE {
                rows.at_night.add(rise, MOST_RISE_AT_NIGHT);
            } else if !rise.is_nan() && light > BRIGHT {
                rows.in_sun.add(rise * 1000.0 / light, MOST_RISE_IN_SUN);
                let over_converted = rise - 0.8 * columns.value(TempAir, row) - 32.0;
                rows.over_converted_air.add(over_converted * 1000.0 / light, MOST_RISE_IN_SUN);
            }
            if light > TWILIGHT || columns.value(Dni, row) > TWILIGHT || columns.value(Ghi, row) > TWILIGHT {
                if std::mem::replace(&mut dial_time, time) != time {
                    dial = on_dial(time);
                }
                let (sine, cosine) = dial;
                rows.sine += sine;
                rows.cosine += cosine;
            }
        }
        all
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct PlantSurvey {
    pub(super) extents: Vec<Extent>,
    pub(super) rows: Rows,
}
