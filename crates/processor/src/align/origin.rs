//! Where a sample's weather came from.

use std::sync::LazyLock;

use pvtherm_model::ids::Label;
use pvtherm_model::physics::FITTED_IRRADIANCE;

/// Best first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    #[default]
    Measured,
    /// Measured on the horizontal.
    Transposed,
    /// Modelled, and refined by the array's power.
    Power,
    Modelled,
}

/// In the order of [`Origin`].
static LABELS: LazyLock<[Label; 4]> =
    LazyLock::new(|| ["measured", "transposed", "power", "modelled"].map(Label::from));

impl Origin {
    #[inline]
    pub fn label(self) -> Label {
        LABELS[self as usize]
    }

    #[inline]
    pub fn rests_on_model(self) -> bool {
        self >= Self::Power
    }
}

/// The origins of the irradiance of an hour or a day, with a bit for each.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origins {
    pub of_all: u8,
    pub in_sunlight: u8,
}

impl Origins {
    #[inline]
    pub fn of(origin: Origin, irradiance: f64) -> Self {
        let bit = 1 << origin as u8;
        Self { of_all: bit, in_sunlight: if irradiance >= FITTED_IRRADIANCE { bit } else { 0 } }
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        self.of_all |= other.of_all;
        self.in_sunlight |= other.in_sunlight;
    }

    /// Sunlight decides where there is any, as many loggers and all inverters rest at night.
    fn telling(self) -> u8 {
        if self.in_sunlight == 0 { self.of_all } else { self.in_sunlight }
    }

    pub fn rest_on_model(self) -> bool {
        self.telling() >= 1 << Origin::Power as u8
    }

    /// Sums of format version 1 have no origin, and all their irradiance was measured.
    pub fn label(self) -> Label {
        match self.telling() {
            0 => Origin::Measured.label(),
            one if one.is_power_of_two() => LABELS[one.trailing_zeros() as usize],
            _ => "mixed".into(),
        }
    }
}
