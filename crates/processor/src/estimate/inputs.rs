//! Chooses the weather that a sample's estimate rests on.

use pvtherm_model::Channel::{self, Ghi, Power, TempAir, WindSpeed};
use pvtherm_model::config::Kind;
use pvtherm_model::{AllFlags, Status};

use super::irradiance_from_power::{IrradianceFromPower, Production};
use super::row_context::RowContext;
use super::{Inputs, Weather, WeatherSources};
use crate::align::{Origin, Samples, StandIn};

/// Irradiance from power that is under this share of the model's may be a cloud, or curtailment.
const MAYBE_HELD_DOWN: f64 = 0.5;

pub(crate) struct Chosen {
    pub inputs: Inputs,
    /// The irradiance for sums, in which a lone spike has a stand-in.
    pub summed_irradiance: f64,
    /// The same before the power refined it.
    pub reference_irradiance: f64,
}

impl Chosen {
    #[inline]
    pub fn of(
        context: &RowContext<'_>,
        irradiance_from_power: &mut IrradianceFromPower,
        samples: &Samples,
        row: usize,
    ) -> Self {
        let array = context.array;
        let support = &samples.supports[row];
        let is_modelled = |channel| samples.columns.status(channel, row) == Status::Modelled;
        let sources = WeatherSources {
            irradiance: support.origin,
            has_modelled_air: is_modelled(TempAir),
            has_modelled_wind: is_modelled(WindSpeed),
        };
        let wind_factor = if sources.has_modelled_wind { array.modelled_wind_factor } else { array.wind_factor };
        let sent = Weather {
            irradiance: samples.value(array.irradiance(), row),
            temp_air: samples.value(TempAir, row),
            wind_speed: samples.value(WindSpeed, row) * wind_factor,
        };
        let time = samples.columns.time[row];
        let is_mean = samples.columns.interval[row] > 0;
        let mut chosen = Self {
            inputs: Inputs {
                time,
                is_mean,
                sent,
                sent_sources: sources,
                used: sent,
                used_sources: sources,
                hidden_irradiance: 0.0,
            },
            summed_irradiance: support.irradiance,
            reference_irradiance: support.irradiance,
        };
        if let Some(stand_in) = samples.stand_ins.get(row) {
            chosen.replace_sensors_at_fault(context, stand_in);
            // A concentrator's power is what its power models are scored against, so it cannot be their input too.
            if array.kind == Kind::FlatPlate && array.irradiance_from_power && !stand_in.modelled_irradiance.is_nan() {
                let production = Production {
                    time,
                    duration: support.until - support.start,
                    power: samples.value(Power, row),
                    is_power_level: stand_in.is_power_level,
                    temp_air: chosen.inputs.used.temp_air,
                    irradiance: chosen.inputs.used.irradiance,
                };
                chosen.refine(irradiance_from_power.read(context, &production));
            }
        }
        chosen
    }

    fn replace_sensors_at_fault(&mut self, RowContext { array, settings, .. }: &RowContext<'_>, stand_in: &StandIn) {
        let faults = &settings.faults;
        let Inputs { used, used_sources, .. } = &mut self.inputs;
        let is_at_fault = |origin: Origin| match origin {
            Origin::Measured => faults.is_at_fault(array.irradiance()),
            Origin::Transposed => faults.is_at_fault(Ghi),
            Origin::Power | Origin::Modelled => false,
        };
        let others =
            [(Origin::Transposed, stand_in.transposed_irradiance), (Origin::Modelled, stand_in.modelled_irradiance)];
        if is_at_fault(used_sources.irradiance)
            && let Some((origin, irradiance)) =
                others.into_iter().find(|(origin, value)| !is_at_fault(*origin) && !value.is_nan())
        {
            used_sources.irradiance = origin;
            used.irradiance = irradiance;
            self.summed_irradiance = irradiance;
            self.reference_irradiance = irradiance;
        }
        let gives_way = |channel: Channel, modelled: f64| faults.is_at_fault(channel) && !modelled.is_nan();
        if gives_way(TempAir, stand_in.temp_air) {
            used_sources.has_modelled_air = true;
            used.temp_air = stand_in.temp_air;
        }
        if gives_way(WindSpeed, stand_in.wind_speed) {
            used_sources.has_modelled_wind = true;
            used.wind_speed = stand_in.wind_speed * array.modelled_wind_factor;
        }
    }

    fn refine(&mut self, by_power: Option<f64>) {
        let Inputs { sent, sent_sources, used, used_sources, hidden_irradiance, .. } = &mut self.inputs;
        let Some(irradiance) = by_power.filter(|_| used_sources.irradiance == Origin::Modelled) else { return };
        if sent_sources.irradiance == Origin::Modelled {
            sent_sources.irradiance = Origin::Power;
            sent.irradiance = irradiance;
        }
        if irradiance < MAYBE_HELD_DOWN * used.irradiance {
            *hidden_irradiance = used.irradiance - irradiance;
        }
        used_sources.irradiance = Origin::Power;
        used.irradiance = irradiance;
        self.summed_irradiance = irradiance;
    }

    /// Marks the values that a model gave in place of a sensor at fault.
    #[inline]
    pub fn mark(&self, flags: &mut AllFlags) {
        let WeatherSources { has_modelled_air, has_modelled_wind, .. } = self.inputs.used_sources;
        if has_modelled_air {
            flags.set(TempAir, Status::Modelled);
        }
        if has_modelled_wind {
            flags.set(WindSpeed, Status::Modelled);
        }
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        self.inputs.used_sources.irradiance
    }
}
