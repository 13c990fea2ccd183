//! A commented fleet file from sample files.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use pvtherm_model::config::Kind;
use pvtherm_model::time::{MINUTE, SECOND};
use pvtherm_model::{Channel, Fleet};

use super::ids::Ids;
use super::propose::{Proposal, propose};
use super::sample::{Sample, toml_text};
use super::timing::Timing;
use crate::formats::weather::export::Export;
use crate::formats::weather::services::OPEN_METEO;
use crate::{Context, Input, read_all};

const PLANT: &str = "my-plant";
const ARRAY: &str = "a";

/// Each plant's arrays.
type Plants = BTreeMap<String, BTreeMap<String, Kind>>;

fn comment(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// A sample, and what its columns seem to be.
struct Guessed {
    sample: Sample,
    timing: Option<Timing>,
    ids: Ids,
    proposals: Vec<Proposal>,
}

impl Guessed {
    fn new(sample: Sample, empty: &Fleet) -> Self {
        let timing = Timing::of(&sample);
        let ids = Ids::of(&sample, timing.as_ref());
        let proposals = propose(&sample, timing.as_ref(), &ids, empty);
        Self { sample, timing, ids, proposals }
    }

    fn has(&self, channel: Channel) -> bool {
        self.proposals.iter().any(|proposal| proposal.channel == channel)
    }

    fn write_ids(&self, text: &mut String) -> fmt::Result {
        let sample = &self.sample;
        let doubt = |column: usize, name: &str| {
            if sample.name(column).eq_ignore_ascii_case(name) {
                String::new()
            } else {
                format!(" # UNSURE: it seems to name each row's {name}")
            }
        };
        match self.ids.plant {
            Some(column) => writeln!(text, "plant_column = {}{}", sample.reference(column), doubt(column, "plant"))?,
            None => writeln!(text, "plant = \"{PLANT}\" # without `array`, the channels serve the whole plant")?,
        }
        if let Some(column) = self.ids.array {
            writeln!(text, "array_column = {}{}", sample.reference(column), doubt(column, "array"))?;
        } else if self.ids.has_repeats {
            writeln!(
                text,
                "# TODO: many rows share a time; name the column that tells them apart in `array_column` or `plant_column`"
            )?;
        }
        if let Some(long) = self.ids.long {
            let status = long.status.map_or(String::new(), |column| format!(", status = {}", sample.reference(column)));
            writeln!(
                text,
                "long = {{ tag = {}, value = {}{status} }}",
                sample.reference(long.tag),
                sample.reference(long.value)
            )?;
            writeln!(text, "# hold = \"6h\" # TODO: if values are logged only when they change")?;
        }
        Ok(())
    }

    fn write_time(&self, text: &mut String) -> fmt::Result {
        writeln!(text, "[source.time]")?;
        let Some(timing) = &self.timing else {
            return writeln!(text, "column = 1 # TODO: no column looks like a time");
        };
        let references: Vec<String> = timing.columns.iter().map(|&column| self.sample.reference(column)).collect();
        let columns = if let [one] = &references[..] { one.clone() } else { format!("[{}]", references.join(", ")) };
        writeln!(
            text,
            "column = {columns}{}",
            if timing.is_constant() { " # UNSURE: it is the same in every row" } else { "" }
        )?;
        if let Some(format) = timing.format {
            writeln!(text, "format = {format:?}")?;
        }
        let interval = match timing.step().unwrap_or(MINUTE).clamp(SECOND, 31 * 24 * 60 * MINUTE) {
            step if step % MINUTE == 0 => format!("{}m", step / MINUTE),
            step => format!("{}s", step / SECOND),
        };
        if let Some(Export { zone: Some(zone), .. }) = &self.sample.export {
            return writeln!(text, "label = \"end\"\ninterval = \"{interval}\"\ntimezone = {:?}", zone.name());
        }
        if self.proposals.iter().any(|proposal| proposal.is_amount) {
            return writeln!(
                text,
                "label = \"end\" # UNSURE: amounts need their interval, and a stamp may also \"start\" it\ninterval = \"{interval}\""
            );
        }
        writeln!(
            text,
            "# TODO: if values are means, say whether a stamp starts or ends its interval.\n# label = \"end\"\n# interval = \"{interval}\""
        )
    }

    fn write_channels(&self, text: &mut String) -> fmt::Result {
        writeln!(text, "[source.channels]")?;
        if self.proposals.is_empty() {
            writeln!(text, "poa_global = 2 # TODO: no column suggests a channel")?;
        } else if ![Channel::PoaGlobal, Channel::Dni, Channel::Ghi].into_iter().any(|channel| self.has(channel)) {
            writeln!(
                text,
                "# TODO: no column looks like irradiance; another source or `pvtherm weather` must give it"
            )?;
        }
        for Proposal { channel, reference, unit, is_amount, doubts } in &self.proposals {
            match unit.filter(|_| !is_amount || self.timing.is_some()) {
                Some(unit) => write!(text, "{} = {{ column = {reference}, unit = {unit:?} }}", channel.name())?,
                None => write!(text, "{} = {reference}", channel.name())?,
            }
            writeln!(
                text,
                "{}",
                if doubts.is_empty() { String::new() } else { comment(&format!(" # UNSURE: {}", doubts.join("; "))) }
            )?;
        }
        Ok(())
    }

    fn write_source(&self, id: &str, file_name: &str, text: &mut String) -> fmt::Result {
        writeln!(
            text,
            "\n[[source]]\nid = {}\nfiles = {} # use * to match later files too",
            toml_text(id),
            toml_text(file_name)
        )?;
        if self.sample.is_aeronet {
            return writeln!(text, "plant = \"{PLANT}\"\n# AERONET files need no mapping.");
        }
        match &self.sample.export {
            // Its table shows its columns by name, so the mapping is written out for the user to see.
            Some(export) if export.service == OPEN_METEO && self.has(Channel::PoaGlobal) && self.timing.is_some() => {
                writeln!(text, "modelled = true")?;
            }
            Some(export) => {
                return writeln!(text, "plant = \"{PLANT}\"\n# Weather from {} needs no mapping.", export.service);
            }
            None => {}
        }
        self.write_ids(text)?;
        self.write_time(text)?;
        self.write_channels(text)
    }

    /// The plants and arrays that the first rows name.
    fn add_plants(&self, plants: &mut Plants) {
        if self.sample.export.is_some() {
            plants.entry(PLANT.to_owned()).or_default();
            return;
        }
        let has_module = self.has(Channel::TempModule)
            || self.has(Channel::Ghi) && !self.has(Channel::TempHeatsink)
            || self.has(Channel::PoaGlobal) && !self.has(Channel::TempHeatsink);
        let usual_kind = if self.has(Channel::Dni) && !has_module { Kind::Hcpv } else { Kind::FlatPlate };
        // In a file of several plants, those that send DNI are the concentrators.
        let dni = self.ids.plant.and(self.sample.find(&["dni"]));
        let plant_column = self.ids.plant.filter(|_| !self.sample.is_aeronet);
        for row in &self.sample.rows {
            let cell = |column: usize| Some(Sample::cell(row, column)).filter(|cell| !cell.is_empty());
            let arrays = plants.entry(plant_column.and_then(cell).unwrap_or(PLANT).to_owned()).or_default();
            let kind =
                dni.map_or(usual_kind, |column| if cell(column).is_some() { Kind::Hcpv } else { Kind::FlatPlate });
            let array = match self.ids.array {
                Some(column) => cell(column),
                None => (self.has(Channel::Dni) || has_module).then_some(ARRAY),
            };
            if let Some(array) = array {
                let known = arrays.entry(array.to_owned()).or_insert(kind);
                *known = if *known == kind { kind } else { Kind::FlatPlate };
            }
        }
    }
}

/// `place` is the latitude and longitude of a weather service's file.
fn write_plant(id: &str, arrays: &BTreeMap<String, Kind>, place: Option<(f64, f64)>, text: &mut String) -> fmt::Result {
    writeln!(text, "\n[[plant]]\nid = {}", toml_text(id))?;
    writeln!(
        text,
        "timezone = \"UTC\" # TODO: the zone of the plant and of stamps without an offset, such as \"Europe/Madrid\" or \"-07:00\""
    )?;
    match place {
        Some((latitude, longitude)) => {
            writeln!(text, "latitude = {latitude:?} # UNSURE: that of the weather file\nlongitude = {longitude:?}")?
        }
        None => writeln!(
            text,
            "# latitude = 0.0 # TODO: for air mass, horizontal or modelled weather, and to check the clock\n# longitude = 0.0"
        )?,
    }
    let only_array = BTreeMap::from([(ARRAY.to_owned(), Kind::FlatPlate)]);
    for (array, kind) in if arrays.is_empty() { &only_array } else { arrays } {
        writeln!(text, "[[plant.array]]\nid = {}", toml_text(array))?;
        if *kind == Kind::Hcpv {
            writeln!(
                text,
                "kind = \"hcpv\"\npreset = \"jaen-500x\" # TODO: a preset describes another module; `pvtherm fit` finds yours"
            )?;
        } else {
            writeln!(text, "kind = \"flat_plate\"\nnoct = 45 # TODO: from the module's data sheet")?;
            writeln!(text, "# tilt = 30 # TODO: with `azimuth`, unless irradiance is measured in the array's plane")?;
            writeln!(
                text,
                "# azimuth = 180 # south\n# mounting = \"open_rack\" # TODO: or \"close_roof\" or \"insulated\""
            )?;
        }
        writeln!(
            text,
            "# rated_power = 10000 # TODO: the array's watts at 1000 W/m² and 25 °C, for expected energy and performance ratios"
        )?;
        let key = if *kind == Kind::Hcpv { "delta = 0.002" } else { "gamma = -0.004" };
        writeln!(text, "# {key} # TODO: the change of power per kelvin, from the data sheet")?;
    }
    Ok(())
}

/// What cannot be known from the samples is marked `TODO`, and doubtful guesses `UNSURE`.
pub fn fleet_file(inputs: &[Input], now: i64) -> Result<String, String> {
    let empty = Fleet::parse("", "").map_err(|error| error.to_string())?;
    let mut plants = Default::default();
    let mut sources = String::new();
    let mut ids = Vec::new();
    let mut place = None;
    for input in inputs {
        let sample = Sample::read(input, &empty).map_err(|error| format!("{}: {error}", input.name))?;
        let file_name = input.name.rsplit(['/', '\\']).next().unwrap_or_default();
        let stem: String = file_name
            .split('.')
            .next()
            .unwrap_or_default()
            .chars()
            .take(40)
            .map(|c| if c.is_alphanumeric() { c } else { '-' })
            .collect();
        let is_free = !stem.is_empty() && stem != pvtherm_model::fleet::CANONICAL && !ids.contains(&stem);
        ids.push(if is_free { stem } else { format!("{stem}-{}", ids.len() + 1) });
        let sample = Guessed::new(sample, &empty);
        place = place.or(sample.sample.export.as_ref().and_then(|export| export.place));
        sample.add_plants(&mut plants);
        sample.write_source(&ids[ids.len() - 1], file_name, &mut sources).map_err(|error| error.to_string())?;
    }
    let mut text = String::from(
        "# Written by `pvtherm init`. Settle each TODO and UNSURE, then run `pvtherm check` on the same files.\n",
    );
    plants
        .iter()
        .try_for_each(|(id, arrays)| write_plant(id, arrays, place.filter(|_| id == PLANT), &mut text))
        .map_err(|error| error.to_string())?;
    text += &sources;
    // The real reader knows best what is still open, such as the order of day and month.
    let fleet = Fleet::parse("the proposed file", &text).map_err(|error| error.to_string())?;
    for (input, source) in inputs.iter().zip(&fleet.sources).filter(|(input, _)| input.size() < 64 << 20) {
        let outcome =
            read_all(input, source, &Context::for_files(&fleet, now), u64::MAX).map_err(|error| error.to_string());
        let trouble = outcome
            .map(|parsed| parsed.rejects.first().map(|reject| format!("line {}: {}", reject.line, reject.reason)));
        if let Some(trouble) = trouble.unwrap_or_else(Some) {
            text += &comment(&format!("# TODO: source {}: {trouble}", source.id));
            text.push('\n');
        }
    }
    Ok(text)
}
