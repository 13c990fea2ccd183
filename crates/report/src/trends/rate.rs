//! A rate of change with its 68 % interval.

/// In % a year.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Rate {
    pub fn around(value: f64, error: f64) -> Self {
        Self { value, low: value - error, high: value + error }
    }

    /// The median. Its interval is the one that a bootstrap converges to: half the root of the count to either side in rank.
    pub fn median_of(mut rates: Vec<f64>) -> Self {
        rates.sort_by(f64::total_cmp);
        let last = rates.len() as f64 - 1.0;
        let at_rank = |rank: f64| {
            let rank = rank.clamp(0.0, last);
            let below = rates[rank.floor() as usize];
            below + rank.fract() * (rates[rank.ceil() as usize] - below)
        };
        let reach = (rates.len() as f64).sqrt() / 2.0;
        Self { value: at_rank(last / 2.0), low: at_rank(last / 2.0 - reach), high: at_rank(last / 2.0 + reach) }
    }

    /// Half its interval.
    pub fn error(self) -> f64 {
        (self.high - self.low) / 2.0
    }

    /// The sum with a rate whose error is independent.
    pub fn plus(self, other: Self) -> Self {
        Self::around(self.value + other.value, self.error().hypot(other.error()))
    }
}
