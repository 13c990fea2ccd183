//! A sound array's power as a straight line of its ideal power. It starts a little above zero, as modules and inverters
//! are less efficient in weak light. So bright hours do better than the system factor, which is the mean of all.

/// The most that the line may start above or below zero, as a share of the rating.
const MOST_OFFSET: f64 = 0.05;
/// Where the hours scatter by more than this share of the rating, shade or a distant sensor sets the slope, and the offset fades out.
const TOO_MUCH_SCATTER: f64 = 0.03;
/// It also fades out under this many hours, whose slope is more that of their few weeks than of the array.
const TOO_FEW_HOURS: f64 = 100.0;

/// Sums weighted by hours. Both powers are shares of the rating.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PowerLine {
    pub hours: f64,
    pub ideal: f64,
    pub power: f64,
    pub ideal_squared: f64,
    pub product: f64,
    pub power_squared: f64,
}

impl PowerLine {
    pub fn add(&mut self, hours: f64, ideal: f64, power: f64) {
        self.hours += hours;
        self.ideal += hours * ideal;
        self.power += hours * power;
        self.ideal_squared += hours * ideal * ideal;
        self.product += hours * ideal * power;
        self.power_squared += hours * power * power;
    }

    /// With these sums weighing `decay`.
    pub fn followed_by(self, later: Self, decay: f64) -> Self {
        Self {
            hours: decay * self.hours + later.hours,
            ideal: decay * self.ideal + later.ideal,
            power: decay * self.power + later.power,
            ideal_squared: decay * self.ideal_squared + later.ideal_squared,
            product: decay * self.product + later.product,
            power_squared: decay * self.power_squared + later.power_squared,
        }
    }

    /// As if every power had been `factor` times as high.
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            power: factor * self.power,
            product: factor * self.product,
            power_squared: factor * factor * self.power_squared,
            ..self
        }
    }

    /// NaN without any hours.
    pub fn at(&self, ideal: f64) -> f64 {
        let (mean_ideal, mean_power) = (self.ideal / self.hours, self.power / self.hours);
        let slope = (self.product - self.ideal * mean_power) / (self.ideal_squared - self.ideal * mean_ideal);
        let offset = Some(slope * mean_ideal - mean_power)
            .filter(|offset| offset.is_finite())
            .map_or(0.0, |offset| offset.clamp(-MOST_OFFSET, MOST_OFFSET));
        let scatter =
            ((self.power_squared - self.power * mean_power - slope * (self.product - self.ideal * mean_power))
                / self.hours)
                .max(0.0)
                .sqrt();
        let doubt = (scatter / TOO_MUCH_SCATTER).powi(4) + (TOO_FEW_HOURS / self.hours).powi(4);
        // A line that flattens is always believed, as that can only lower what a limit is said to cost.
        let offset = offset.min(offset / (1.0 + doubt));
        (mean_power + offset) * ideal / mean_ideal - offset
    }

    /// The power of `other`'s hours, over what this line gives for them.
    pub fn share_in(&self, other: &Self) -> f64 {
        other.power / other.hours / self.at(other.ideal / other.hours)
    }
}
