//! Chooses the weather that a sample's estimate rests on.

use pvtherm_model::Channel::{self, Ghi, Power, TempAir, WindSpeed};
use pvtherm_model::config::Kind;
use pvtherm_model::{AllFlags, Status};

use super::gauge::{Gauge, Production};
use super::setting::Setting;
use crate::align::{Origin, Samples, StandIn};
use crate::learn::{Basis, Inputs, Weather};

pub(crate) struct Chosen {
    pub inputs: Inputs,
    /// The irradiance for sums, in which a lone spike has a stand-in.
    pub summed_irradiance: f64,
    /// The same before the power refined it.
    pub reference_irradiance: f64,
}

impl Chosen {
    #[inline]
    pub fn of(setting: &Setting<'_>, gauge: &mut Gauge, samples: &Samples, row: usize) -> Self {
        let array = setting.array;
        let support = &samples.supports[row];
        let is_modelled = |channel| samples.columns.status(channel, row) == Status::Modelled;
        let basis = Basis {
            light: support.origin,
            has_modelled_air: is_modelled(TempAir),
            has_modelled_wind: is_modelled(WindSpeed),
        };
        let wind_factor = if basis.has_modelled_wind { array.modelled_wind_factor } else { array.wind_factor };
        let sent = Weather {
            irradiance: samples.value(array.irradiance(), row),
            temp_air: samples.value(TempAir, row),
            wind_speed: samples.value(WindSpeed, row) * wind_factor,
        };
        let time = samples.columns.time[row];
        let is_mean = samples.columns.interval[row] > 0;
        let mut chosen = Self {
            inputs: Inputs { time, is_mean, sent, sent_basis: basis, used: sent, used_basis: basis },
            summed_irradiance: support.irradiance,
            reference_irradiance: support.irradiance,
        };
        if let Some(stand_in) = samples.stand_ins.get(row) {
            chosen.replace_sensors_at_fault(setting, stand_in);
            // A concentrator's power is what its power models are scored against, so it cannot be their input too.
            if array.kind == Kind::FlatPlate && !stand_in.modelled_irradiance.is_nan() {
                let production = Production {
                    time,
                    duration: support.until - support.start,
                    power: samples.value(Power, row),
                    is_power_level: stand_in.is_power_level,
                    temp_air: chosen.inputs.used.temp_air,
                    irradiance: chosen.inputs.used.irradiance,
                };
                chosen.refine(gauge.read(setting, &production));
            }
        }
        chosen
    }

    fn replace_sensors_at_fault(&mut self, Setting { array, standing, .. }: &Setting<'_>, stand_in: &StandIn) {
        let Inputs { used, used_basis, .. } = &mut self.inputs;
        let is_at_fault = |origin: Origin| match origin {
            Origin::Measured => standing.is_at_fault(array.irradiance()),
            Origin::Transposed => standing.is_at_fault(Ghi),
            Origin::Power | Origin::Modelled => false,
        };
        let others =
            [(Origin::Transposed, stand_in.transposed_irradiance), (Origin::Modelled, stand_in.modelled_irradiance)];
        if is_at_fault(used_basis.light)
            && let Some((origin, irradiance)) =
                others.into_iter().find(|(origin, value)| !is_at_fault(*origin) && !value.is_nan())
        {
            used_basis.light = origin;
            used.irradiance = irradiance;
            self.summed_irradiance = irradiance;
            self.reference_irradiance = irradiance;
        }
        let gives_way = |channel: Channel, modelled: f64| standing.is_at_fault(channel) && !modelled.is_nan();
        if gives_way(TempAir, stand_in.temp_air) {
            used_basis.has_modelled_air = true;
            used.temp_air = stand_in.temp_air;
        }
        if gives_way(WindSpeed, stand_in.wind_speed) {
            used_basis.has_modelled_wind = true;
            used.wind_speed = stand_in.wind_speed * array.modelled_wind_factor;
        }
    }

    fn refine(&mut self, by_power: Option<f64>) {
        let Inputs { sent, sent_basis, used, used_basis, .. } = &mut self.inputs;
        let Some(irradiance) = by_power.filter(|_| used_basis.light == Origin::Modelled) else { return };
        if sent_basis.light == Origin::Modelled {
            sent_basis.light = Origin::Power;
            sent.irradiance = irradiance;
        }
        used_basis.light = Origin::Power;
        used.irradiance = irradiance;
        self.summed_irradiance = irradiance;
    }

    /// Marks the values that a model gave in place of a sensor at fault.
    #[inline]
    pub fn mark(&self, flags: &mut AllFlags) {
        let Basis { has_modelled_air, has_modelled_wind, .. } = self.inputs.used_basis;
        if has_modelled_air {
            flags.set(TempAir, Status::Modelled);
        }
        if has_modelled_wind {
            flags.set(WindSpeed, Status::Modelled);
        }
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        self.inputs.used_basis.light
    }
}
