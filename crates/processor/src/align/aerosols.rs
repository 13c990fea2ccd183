//! Aerosol optical depth, which is usually daily: its latest value holds.

use pvtherm_model::time::{HOUR, MIN_TIME};

const LIFE: i64 = 36 * HOUR;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Depth {
    pub time: i64,
    pub value: f64,
}

/// In time order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aerosols(pub Vec<Depth>);

impl Aerosols {
    /// A value may also come late. It then replaces one of the same time.
    pub fn add(&mut self, time: i64, value: f64) {
        if !value.is_nan() && time > MIN_TIME {
            self.0.insert(self.0.partition_point(|known| known.time <= time), Depth { time, value });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn at(&self, time: i64) -> Option<f64> {
        let latest = self.0[..self.0.partition_point(|known| known.time <= time)].last()?;
        (time - latest.time <= LIFE).then_some(latest.value)
    }

    pub fn drop_before(&mut self, time: i64) {
        self.0.drain(..self.0.partition_point(|known| known.time < time).saturating_sub(1));
        self.0.shrink_to(2 * self.0.len());
    }
}
