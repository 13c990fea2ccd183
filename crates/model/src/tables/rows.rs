//! Every table but `readings`: each column once, with its type, unit and meaning.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::ArrowError;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::{Column, Derived, Key, Row, Table, read_column};
use crate::flags::Note;
use crate::ids::{Label, SetId};
use crate::time::Day;
use crate::{AllFlags, ArrayId, Flags, MoreFlags, PlantId, SourceId, Time};

/// Declares a row. `flags + more_flags` is one column of [`AllFlags`], held in two fields.
macro_rules! row {
    ($name:ident in $table:ident { $($field:ident $(+ $more:ident)?: $type:ty, $unit:literal, $meaning:literal;)* }) => {
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $name { $(#[doc = $meaning] pub $field: $type, $(pub $more: MoreFlags,)?)* }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: Cell::missing(), $($more: MoreFlags::NONE,)?)* }
            }
        }

        $($(impl $name {
            pub const fn all_flags(&self) -> AllFlags {
                AllFlags { first: self.$field, more: self.$more }
            }
        })?)*

        impl Row for $name {
            const TABLE: Table = Table::$table;

            fn columns() -> Vec<Column> {
                vec![$(Column::of::<$type>(stringify!($field), $unit, $meaning),)*]
            }

            fn to_arrays(rows: &[Self]) -> Vec<ArrayRef> {
                Self::to_arrays_except(rows, &|_| None)
            }

            fn to_arrays_except(rows: &[Self], instead: &dyn Fn(usize) -> Option<ArrayRef>) -> Vec<ArrayRef> {
                let mut arrays = Vec::new();
                $(
                    let build = || Cell::to_column(rows.iter().map(|row| field!(get row, $field $($more)?)));
                    arrays.push(instead(arrays.len()).unwrap_or_else(build));
                )*
                arrays
            }

            fn from_batch(batch: &RecordBatch) -> Result<Vec<Self>, ArrowError> {
                let mut rows = vec![Self::default(); batch.num_rows()];
                $(for (row, value) in rows.iter_mut().zip(read_column(batch, stringify!($field))?.unwrap_or_default()) {
                    field!(set row, $field $($more)?, value);
                })*
                Ok(rows)
            }

            fn same(&self, other: &Self) -> bool {
                $(self.$field.same(&other.$field) $(&& self.$more == other.$more)?)&&*
            }
        }
    };
}

/// Gets or sets the value of one column.
macro_rules! field {
    (get $row:ident, $field:ident) => {
        Clone::clone(&$row.$field)
    };
    (get $row:ident, $field:ident $more:ident) => {
        $row.all_flags()
    };
    (set $row:ident, $field:ident, $value:ident) => {
        $row.$field = $value
    };
    (set $row:ident, $field:ident $more:ident, $value:ident) => {
        AllFlags { first: $row.$field, more: $row.$more } = $value
    };
}

macro_rules! derived_row {
    ($name:ident in $table:ident, key |$row:ident| $key:expr, $(since $since:ident,)? { $($fields:tt)* }) => {
        row!($name in $table {
            plant: PlantId, "", "Plant id";
            array: ArrayId, "", "Array id";
            revision: i64, "", "0 at first; for one key, the highest revision counts";
            retracted: bool, "", "This revision says that the row should not exist";
            $($fields)*
        });

        impl Derived for $name {
            fn key(&self) -> Key {
                let $row = self;
                let (time, rest) = $key;
                Key { plant: self.plant, array: self.array, time, rest }
            }

            $(fn since(&self) -> i64 {
                self.$since.0
            })?

            fn revision(&self) -> i64 {
                self.revision
            }

            fn is_retracted(&self) -> bool {
                self.retracted
            }

            fn revised(self, revision: i64, retracted: bool) -> Self {
                Self { revision, retracted, ..self }
            }
        }
    };
}

derived_row!(Hourly in Hourly, key |row| (row.hour.0, [""; 3]), {
    hour: Time, "", "Start of the clock hour of the plant's standard time";
    irradiation: f64, "Wh/m²", "Plane-of-array irradiation";
    temp_air: f64, "°C", "Weighted mean air temperature";
    wind_speed: f64, "m/s", "Weighted mean wind speed";
    temp_module: f64, "°C", "Weighted mean module temperature, if measured for 75 % of the weight";
    samples: i64, "", "Samples that counted";
    max_gap: f64, "s", "Longest stretch without data, the ends of the hour included";
    valid: bool, "", "Covered well enough to have estimates";
    reason: Label, "", "Why the hour is not valid: gap or few_samples";
    temp_noct: f64, "°C", "NOCT model";
    temp_noct_2p: f64, "°C", "NOCT-2p with the configured b and c";
    temp_estimate: f64, "°C", "Best estimate from weather, calibrated on earlier days";
    temp_estimate_low: f64, "°C", "Lower end of its 90 % interval";
    temp_estimate_high: f64, "°C", "Upper end of its 90 % interval";
    temp_noct_2p_calibrated: f64, "°C", "NOCT-2p with b and c calibrated on earlier days";
    temp_faiman: f64, "°C", "Faiman baseline";
    flags + more_flags: Flags, "", "Remarks, such as low_irradiance";
    coefficient_set: SetId, "", "The configured coefficients, in the coefficients table";
    calibration_set: SetId, "", "The calibrated coefficients, in the coefficients table";
    temp_cell_estimate: f64, "°C", "The cell: temp_estimate and the step through the back of the module";
    irradiance_source: Label, "", "Where the irradiation came from: measured, transposed, modelled, power or mixed";
    power_potential: f64, "W", "Mean power of a sound array in this weather, capped at ac_limit, by the system factor of earlier days";
    power: f64, "W", "Mean measured power";
});

derived_row!(FlatSample in FlatSamples, key |row| (row.time.0, [""; 3]), {
    time: Time, "", "Time of the irradiance point";
    poa_global: f64, "W/m²", "Irradiance in the plane of the array";
    temp_air: f64, "°C", "Air temperature";
    wind_speed: f64, "m/s", "Wind speed, at the height of the coefficients";
    temp_module: f64, "°C", "Measured module temperature";
    power: f64, "W", "Measured power";
    temp_estimate: f64, "°C", "Best estimate from weather, calibrated on earlier days";
    temp_estimate_low: f64, "°C", "Lower end of its 90 % interval";
    temp_estimate_high: f64, "°C", "Upper end of its 90 % interval";
    temp_noct: f64, "°C", "NOCT model";
    temp_noct_2p: f64, "°C", "NOCT-2p with the per-sample b and c, where they are set";
    temp_dynamic: f64, "°C", "Dynamic model, where it was fitted";
    temp_network: f64, "°C", "Three-input network, where it was trained";
    temp_surface_network: f64, "°C", "Wind-free network, where it was trained";
    flags + more_flags: Flags, "", "Why inputs are missing, and remarks";
    coefficient_set: SetId, "", "The configured coefficients, in the coefficients table";
    calibration_set: SetId, "", "The calibrated coefficients, in the coefficients table";
    temp_cell_estimate: f64, "°C", "The cell: temp_estimate and the step through the back of the module";
    irradiance_source: Label, "", "Where poa_global came from: measured, transposed, modelled or power";
});

derived_row!(HcpvSample in HcpvSamples, key |row| (row.time.0, [""; 3]), {
    time: Time, "", "Time of the irradiance point";
    dni: f64, "W/m²", "Direct normal irradiance";
    temp_air: f64, "°C", "Air temperature";
    wind_speed: f64, "m/s", "Wind speed, at the height of the coefficients";
    temp_heatsink: f64, "°C", "Measured heat-sink temperature";
    temp_cell: f64, "°C", "Measured cell temperature";
    voc: f64, "V", "Open-circuit voltage";
    aod550: f64, "", "Aerosol optical depth at 550 nm";
    power: f64, "W", "Measured power";
    airmass: f64, "", "Relative air mass; null with the sun below the horizon";
    temp_cell_heatsink: f64, "°C", "Heat-sink method";
    temp_cell_voc: f64, "°C", "Voc method";
    temp_cell_network: f64, "°C", "Network, where it was trained";
    temp_cell_linear: f64, "°C", "Linear method";
    temp_cell_estimate: f64, "°C", "The first of heatsink, voc, calibrated, network and linear that has its inputs and no fault";
    temp_cell_method: Label, "", "That method";
    power_dni_temp: f64, "W", "Power from irradiance and cell temperature";
    power_airmass: f64, "W", "Power with the air-mass factor too";
    power_aod: f64, "W", "Power with the aerosol factor too";
    temp_cell_linear_calibrated: f64, "°C", "Linear method, calibrated on earlier days";
    reference: Label, "", "What weather-only methods are scored against: measured, heatsink or voc";
    flags + more_flags: Flags, "", "Why inputs are missing, and remarks";
    coefficient_set: SetId, "", "The configured coefficients, in the coefficients table";
    calibration_set: SetId, "", "The calibrated coefficients, in the coefficients table";
    temp_cell_calibrated: f64, "°C", "Best estimate from weather, with thermal lag, calibrated on earlier days";
    temp_cell_calibrated_low: f64, "°C", "Lower end of its 90 % interval";
    temp_cell_calibrated_high: f64, "°C", "Upper end of its 90 % interval";
    irradiance_source: Label, "", "Where dni came from: measured, transposed or modelled";
});

derived_row!(Junction in Junction, key |row| (row.time.0, [""; 3]), {
    time: Time, "", "Time of the voc_mpp point";
    voc_mpp: f64, "V", "Open-circuit voltage on leaving the maximum power point";
    voc: f64, "V", "Voltage in steady open circuit";
    temp_air: f64, "°C", "Air temperature";
    temp_ext_mpp: f64, "°C", "Outside temperature at the maximum power point";
    temp_ext_oc: f64, "°C", "Outside temperature in open circuit";
    temp_ext_dark: f64, "°C", "Outside temperature with the cell shaded";
    voc_ambient: f64, "V", "Open-circuit voltage extrapolated to air temperature";
    overheat_mpp: f64, "K", "Junction over air at the maximum power point";
    overheat_oc: f64, "K", "Junction over air in open circuit";
    overheat_non_photoactive: f64, "K", "The part that remains with the cell shaded";
    overheat_photoactive_mpp: f64, "K", "The rest, at the maximum power point";
    overheat_photoactive_oc: f64, "K", "The rest, in open circuit";
    reason: Label, "", "Why there is no result: missing_input, temperatures_too_close or no_alpha";
    coefficient_set: SetId, "", "The configured coefficients, in the coefficients table";
});

derived_row!(Daily in Daily, key |row| (row.day.start(), [""; 3]), {
    day: Day, "", "The plant's local date";
    irradiation: f64, "Wh/m²", "Plane-of-array or direct normal irradiation";
    temp_weighted: f64, "°C", "Irradiance-weighted module or cell temperature";
    temp_source: Label, "", "Where that temperature came from: sensor, estimate or mixed";
    energy_expected: f64, "Wh", "Energy that the power model expects at that temperature";
    energy_measured: f64, "Wh", "Energy from the counter or the power channel, on its own clock";
    energy_heat_loss: f64, "Wh", "Expected energy at 25 °C less that at the real temperature";
    performance_ratio: f64, "", "Measured energy over rated power times irradiation, over the time that both cover; null if it is implausible";
    performance_ratio_corrected: f64, "", "The same with temperature corrected to the reference temperature";
    coverage: f64, "", "Share of the day that samples cover";
    samples: i64, "", "Samples with irradiance";
    scored_points: i64, "", "Samples of at least 100 W/m² with an estimate and a sensor value";
    temp_bias: f64, "K", "Mean error of the calibrated estimate on those samples";
    temp_mae: f64, "K", "Its mean absolute error";
    temp_rmse: f64, "K", "Its root mean square error";
    coefficient_set: SetId, "", "The configured coefficients, in the coefficients table";
    calibration_set: SetId, "", "The calibrated coefficients, in the coefficients table";
    power_coverage: f64, "", "Share of the day's irradiation for which energy is known";
    flags + more_flags: Flags, "", "Remarks, such as incomplete, implausible, suspect, unconfirmed, curtailed, shared_meter, snow and outage";
    irradiance_source: Label, "", "Where the irradiation came from: measured, transposed, modelled, power or mixed";
    irradiation_reference: f64, "Wh/m²", "What expected energy and the ratios rest on: the irradiation before power refined it";
    energy_reference: f64, "Wh", "What the performance ratio divides by, and so its weight in a longer period";
    energy_reference_corrected: f64, "Wh", "The same for the corrected ratio";
    energy_potential: f64, "Wh", "What a sound array would have delivered over the time that power covers, before the cap";
    loss_outage: f64, "Wh", "The part of it that was lost with no output in sunlight";
    loss_snow: f64, "Wh", "Lost under snow";
    loss_clipping: f64, "Wh", "Lost above the limit of the inverter or connection";
    loss_curtailment: f64, "Wh", "Lost while the power was held down";
    loss_other: f64, "Wh", "The rest, such as failed strings, shade and soiling; negative if the array did better than its potential";
    lit_hours: f64, "h", "Time with at least 50 W/m² and a power reading";
    down_hours: f64, "h", "The part of it with no output";
    energy_metered: f64, "Wh", "Measured energy over the time that irradiance covers too. With the losses it adds up to energy_potential";
    energy_potential_down: f64, "Wh", "The part of energy_potential that fell in down_hours";
    system_factor: f64, "", "The share of its rating at the cell's temperature that the sound array delivers";
    left_out: Label, "", "Why the day has no potential, and counts in no ratio over all time: irradiance or meter for a faulty one, or implausible";
    temp_cell_weighted: f64, "°C", "Irradiance-weighted cell temperature over the time of energy_metered";
    energy_reference_per_kelvin: f64, "Wh/K", "How energy_reference would change with the cell's temperature";
    reference_temperature: f64, "°C", "The array's own key, if it is set";
});

impl Daily {
    /// Days with any of these are left out of a longer period's ratios.
    pub const SET_APART: [Note; 4] = [Note::Incomplete, Note::Implausible, Note::Snow, Note::Outage];
}

derived_row!(Event in Events, key |row| (row.time.0, [row.kind, row.channel, row.phase].map(Label::as_str)), since start, {
    time: Time, "", "When this row's change was found";
    kind: Label, "", "detached, stuck, offset, unit, clock_shift, silent, implausible, scale, drift, snow, outage or underperformance";
    channel: Label, "", "The channel at fault, or the one that shows snow or an outage";
    phase: Label, "", "opened, recovered, accepted_by_time, accepted_by_operator, superseded by a finding of another kind, changed if a dated change has ended it, or removed if the array is retired or has left the fleet file";
    start: Time, "", "When the fault began, as far as the data tells";
    detected: Time, "", "When the finding opened";
    end: Option<Time>, "", "When it ended; null in the row that opens it";
    evidence: String, "", "What was seen, in plain words";
    channel_values: Label, "", "set_aside if nothing is learned from the channel meanwhile, and otherwise used";
    lost_energy: f64, "Wh", "What the array has lost by it from its start to this row; null for a finding that costs no energy";
});

derived_row!(CoefficientSet in Coefficients, key |row| (row.time.0, [row.kind.as_str(), "", ""]), {
    time: Time, "", "The first sample that used the set";
    kind: Label, "", "configured or calibrated";
    set_id: SetId, "", "What coefficient_set and calibration_set refer to";
    origin: String, "", "Preset, coefficients file, or the hours that calibration learned from";
    coefficients_json: String, "", "The values, as a JSON object";
});

row!(Reject in Rejects {
    source: SourceId, "", "Source id, or canonical";
    line: i64, "", "Line or record number from 1, or the Kafka offset";
    raw: String, "", "The text as it came";
    reason: String, "", "Why it could not be read";
    origin: String, "", "The file, endpoint or topic";
    received: Time, "", "When it arrived; for a file, the start of that UTC day";
    context: Option<String>, "", "JSON for `pvtherm retry`: the header of the row's table, or else its cells by name";
});
