//! The signals of one array, or of a plant as a whole.

use pvtherm_model::{Channel, SourceId};

use super::aerosols::Aerosols;
use super::counter::Counter;
use super::origin::Origin;
use super::point::Clock;
use super::reader::Reader;
use super::signal::Signal;

#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    /// By channel, and then best first.
    pub signals: Vec<Signal>,
    pub counter: Option<Box<Counter>>,
    pub aerosols: Aerosols,
    pub odd_probes: Vec<OddProbe>,
}

/// A reading in which one probe disagreed with the others.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OddProbe {
    pub time: i64,
    pub source: SourceId,
    /// Among the source's probes.
    pub place: usize,
    /// NaN if it had no value.
    pub gap: f64,
}

impl Scope {
    pub fn signal(&mut self, channel: Channel, clock: Clock) -> &mut Signal {
        let place = self.signals.binary_search_by_key(&(channel, clock), |signal| (signal.channel, signal.clock));
        let place = place.unwrap_or_else(|place| {
            self.signals.insert(place, Signal::new(channel, clock));
            place
        });
        &mut self.signals[place]
    }

    pub fn readers(&self, channel: Channel) -> impl Iterator<Item = Reader<'_>> {
        self.signals.iter().filter(move |signal| signal.channel == channel).map(|signal| {
            let origin = if signal.clock.is_modelled { Origin::Modelled } else { Origin::Measured };
            Reader::new(&signal.points).with_origin(origin)
        })
    }

    pub fn counted(&self) -> Option<Reader<'_>> {
        self.counter.as_ref().map(|counter| Reader::new(&counter.rates))
    }

    pub fn asleep(&self) -> Option<Reader<'_>> {
        self.counter.as_ref().map(|counter| Reader::new(&counter.sleep))
    }

    /// The time before which everything here is final.
    pub fn settle(&mut self, watermark: i64, tolerance: i64) -> i64 {
        let counted_until = self.counter.as_ref().map_or(watermark, |counter| counter.final_until(watermark));
        self.signals.iter_mut().map(|signal| signal.settle(watermark, tolerance)).fold(counted_until, i64::min)
    }

    pub fn drop_before(&mut self, time: i64) {
        for signal in &mut self.signals {
            signal.drop_before(time);
        }
        if let Some(counter) = &mut self.counter {
            counter.drop_before(time);
        }
        self.aerosols.drop_before(time);
        self.odd_probes.retain(|odd| odd.time >= time);
    }
}
