//! An array's newest sample, for live values. It is no part of the stored state.

use pvtherm_model::latest::{Latest, known};
use pvtherm_model::tables::{FlatSample, HcpvSample};
use pvtherm_model::time::HOUR;

/// While its air temperature is on its way, the newest sample has no estimate. One that is so much older is shown instead.
const LONGEST_WAIT: i64 = HOUR;

#[derive(Clone, Debug)]
pub(crate) enum Sample {
    Flat(FlatSample),
    Hcpv(HcpvSample),
}

#[derive(Clone, Debug)]
pub(crate) struct Newest {
    sample: Sample,
    /// W.
    power_potential: f64,
}

impl Sample {
    fn time(&self) -> i64 {
        match self {
            Self::Flat(row) => row.time.0,
            Self::Hcpv(row) => row.time.0,
        }
    }

    fn has_estimate(&self) -> bool {
        match self {
            Self::Flat(row) => !row.temp_estimate.is_nan(),
            Self::Hcpv(row) => !row.temp_cell_estimate.is_nan() || !row.temp_cell_calibrated.is_nan(),
        }
    }
}

impl Newest {
    /// Takes each sample in time order, or the last of several that are alike.
    #[inline]
    pub fn offer(newest: &mut Option<Self>, sample: Sample, power_potential: f64) {
        let is_better = |kept: &Self| kept.sample.has_estimate() && sample.time() - kept.sample.time() <= LONGEST_WAIT;
        if sample.has_estimate() || !newest.as_ref().is_some_and(is_better) {
            *newest = Some(Self { sample, power_potential });
        }
    }

    pub fn values(&self) -> Latest {
        let values = match &self.sample {
            Sample::Flat(row) => Latest::of_flat(row),
            Sample::Hcpv(row) => Latest::of_hcpv(row),
        };
        Latest { power_potential: known(self.power_potential), ..values }
    }
}
