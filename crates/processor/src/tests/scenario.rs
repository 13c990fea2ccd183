//! A made-up 10 kW array under the real sun, whose values a test can spoil on some of its days.

use std::f64::consts::TAU;
use std::ops::Range;

use pvtherm_model::physics::irradiance::{Plane, Sky, clear_sky, extraterrestrial};
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::tables::Daily;
use pvtherm_model::time::{Day, HOUR};

use super::*;

const SITE: Site = Site { latitude: 45.0, longitude: 0.0, altitude: 0.0 };
const STEP_MINUTES: i64 = 20;
const SOURCE: &str = "[[source]]\nid = 'site'\nchannels = { temp_module = ['left', 'middle', 'right'] }";

/// One reading. NaN is not sent.
#[derive(Clone, Copy)]
pub(crate) struct Values {
    /// Days since the start, with their fraction.
    pub day: f64,
    pub poa: f64,
    pub air: f64,
    pub wind: f64,
    pub module: f64,
    pub power: f64,
    /// Wh.
    pub counter: f64,
    /// How far the second of the module's three probes lies from the others.
    pub probe_gap: f64,
    /// Hours that the logger's clock adds.
    pub clock: f64,
}

impl Values {
    pub fn hour(&self) -> f64 {
        24.0 * self.day.fract()
    }

    /// From 0 to 1, over these days.
    pub fn ramp(&self, days: Range<i64>) -> f64 {
        ((self.day - days.start as f64) / (days.end - days.start) as f64).clamp(0.0, 1.0)
    }

    pub fn is_between(&self, hours: Range<f64>) -> bool {
        hours.contains(&(self.hour() + 0.01))
    }

    /// Leaves the module `share` of its rise over the air.
    pub fn scale_rise(&mut self, share: f64) {
        self.module = self.air + share * (self.module - self.air);
    }
}

type Change = (Range<i64>, Box<dyn Fn(&mut Values)>);

pub(crate) struct Scenario {
    days: i64,
    keys: String,
    has_model: bool,
    has_counter: bool,
    site: &'static str,
    changes: Vec<Change>,
}

/// Sound values, and the horizontal irradiance.
fn sound(sun: &mut Sun, time: i64) -> (Values, f64) {
    let day = (time - START) as f64 / DAY as f64;
    let position = sun.position(time);
    let dni_extra = extraterrestrial(Day::of(time));
    let clouds = (0.9 + 0.25 * (2.1 * day.floor()).sin()).min(1.0) * (0.985 + 0.015 * (37.0 * day).sin());
    let ghi = clouds * clear_sky(position.apparent_zenith);
    let sky = Sky { ghi, dni: f64::NAN, dhi: f64::NAN }.completed(position.zenith, dni_extra);
    let poa = sky.on_plane(Plane { tilt: 30.0, azimuth: 180.0 }, 0.2, position, dni_extra);
    let air = 18.0 + 5.0 * (TAU * (day - 0.37)).sin() + 1.5 * (0.7 * day).sin();
    let wind = 2.2 + (4.6 * day).sin();
    let module = air + (poa - 40.0) / (24.0 + 4.0 * wind) + 0.3 * (53.0 * day).sin();
    let power = 9.0 * poa * (1.0 - 0.004 * (module - 25.0));
    (Values { day, poa, air, wind, module, power, counter: f64::NAN, probe_gap: f64::NAN, clock: 0.0 }, ghi)
}

impl Scenario {
    pub fn of_days(days: i64) -> Self {
        Self {
            days,
            keys: String::new(),
            has_model: false,
            has_counter: false,
            site: "latitude = 45\nlongitude = 0",
            changes: Vec::new(),
        }
    }

    /// Further keys of the array, each after a comma.
    pub fn with_keys(self, keys: &str) -> Self {
        Self { keys: keys.to_owned(), ..self }
    }

    /// Adds hourly modelled weather, which no change touches.
    pub fn with_model(self) -> Self {
        Self { has_model: true, ..self }
    }

    pub fn without_coordinates(self) -> Self {
        Self { site: "", ..self }
    }

    pub fn with_counter(self) -> Self {
        Self { has_counter: true, ..self }
    }

    pub fn on(mut self, days: Range<i64>, change: impl Fn(&mut Values) + 'static) -> Self {
        self.changes.push((days, Box::new(change)));
        self
    }

    pub fn always(self, change: impl Fn(&mut Values) + 'static) -> Self {
        self.on(0..i64::MAX, change)
    }

    pub fn fleet(&self) -> Fleet {
        let keys = "id = 'a', kind = 'flat_plate', rated_power = 10000, gamma = -0.004, tilt = 30, azimuth = 180";
        fleet(&format!("{}\n{SOURCE}", self.site), &format!("{{ {keys}{} }}", self.keys))
    }

    pub fn readings(&self) -> Readings {
        let stream =
            |array: &str, source: &str| Stream { plant: "p".into(), array: array.into(), source: source.into() };
        let mut readings = Readings { streams: vec![stream("a", "site"), stream("", "model")], ..Readings::default() };
        let mut push = |mut reading: Reading, values: &[(Channel, f64)]| {
            for &(channel, value) in values.iter().filter(|(_, value)| !value.is_nan()) {
                reading.set(channel, value, Status::Good);
            }
            readings.columns.push(&reading);
        };
        let mut sun = Sun::new(SITE);
        let mut counter = 1e6;
        for time in (START..START + self.days * DAY).step_by((STEP_MINUTES * MINUTE) as usize) {
            let (mut values, ghi) = sound(&mut sun, time);
            if self.has_counter {
                values.counter = counter;
                counter += values.power * STEP_MINUTES as f64 / 60.0;
            }
            if self.has_model && time % HOUR == 0 {
                let modelled = [(Channel::Ghi, ghi), (Channel::TempAir, values.air - 0.5), (Channel::Modelled, 1.0)];
                push(Reading::new(1, time, 0), &modelled);
            }
            for (_, change) in self.changes.iter().filter(|(days, _)| days.contains(&((time - START) / DAY))) {
                change(&mut values);
            }
            let sent = [
                (Channel::PoaGlobal, values.poa),
                (Channel::TempAir, values.air),
                (Channel::WindSpeed, values.wind),
                (Channel::TempModule, values.module),
                (Channel::Power, values.power),
                (Channel::EnergyTotal, values.counter),
                (Channel::OddProbe, if values.probe_gap.is_nan() { f64::NAN } else { 2.0 }),
                (Channel::OddProbeGap, values.probe_gap),
            ];
            push(Reading::new(0, time + (values.clock * HOUR as f64) as i64, 0), &sent);
        }
        readings
    }

    pub fn run(&self) -> Results {
        Results(process(&self.fleet(), &self.readings()))
    }
}

pub(crate) struct Results(pub Tables);

impl Results {
    /// Each finding in the order of opening, with its last phase, as in `offset on temp_module: recovered`.
    pub fn findings(&self) -> Vec<String> {
        let events = &self.0.events;
        let describe = |opened: &pvtherm_model::tables::Event| {
            let is_same = |other: &&pvtherm_model::tables::Event| {
                (other.kind, other.channel, other.detected) == (opened.kind, opened.channel, opened.detected)
            };
            format!("{} on {}: {}", opened.kind, opened.channel, events.iter().rfind(is_same).unwrap().phase)
        };
        events.iter().filter(|event| event.end.is_none()).map(describe).collect()
    }

    /// The day at whose end each row of `events` was written.
    pub fn event_days(&self) -> Vec<i64> {
        self.0.events.iter().map(|event| (event.time.0 - START) / DAY - 1).collect()
    }

    pub fn evidence(&self, row: usize) -> &str {
        &self.0.events[row].evidence
    }

    pub fn day(&self, day: usize) -> &Daily {
        &self.0.daily[day]
    }

    pub fn days_with(&self, flag: &str) -> Vec<usize> {
        let has_flag = |day: &usize| self.day(*day).all_flags().text().split(',').any(|word| word == flag);
        (0..self.0.daily.len()).filter(has_flag).collect()
    }
}

/// What a test of a check expects where it must stay quiet.
pub(crate) const NOTHING: [&str; 0] = [];
