//! The proposed `[[source]]` of one layout of files.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use pvtherm_model::config::Kind;
use pvtherm_model::fleet::{ARRAY_MARK, PLANT_MARK};
use pvtherm_model::time::{DAY, HOUR, MINUTE, SECOND};
use pvtherm_model::{Channel, Fleet};

use super::asset_list::AssetList;
use super::ids::Ids;
use super::propose::{Proposal, propose};
use super::sample::{Sample, toml_text};
use super::timing::Timing;
use crate::formats::table::clocks::{ANY_CLOCK, clock_columns};
use crate::formats::weather::export::Export;
use crate::formats::weather::services::OPEN_METEO;

/// A sound array's highest power lies within these shares of its rating, in any season.
const PEAKS: std::ops::Range<f64> = 0.02..1.5;
/// Stamps are UTC if daylight centres this near (h) to the sun's noon in UTC, and further than the second figure from 12:00.
const NEAR_NOON: f64 = 1.0;
const FAR_FROM_NOON: f64 = 2.5;

pub(super) fn comment(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// A sample, and what its columns seem to be.
pub(super) struct Guessed {
    pub sample: Sample,
    timing: Option<Timing>,
    pub ids: Ids,
    measured: Vec<Proposal>,
    modelled: Vec<Proposal>,
    are_stamps_utc: bool,
    /// For a table with a column for each time of day, the step between those.
    clock_step: Option<i64>,
}

/// Who a source's rows belong to, where neither its paths nor its columns say.
pub(super) struct Placement<'a> {
    pub id: &'a str,
    pub patterns: &'a [String],
    pub plant: Option<&'a str>,
    /// Whether hints that need no answer are left out, as in a fleet.
    pub is_brief: bool,
}

impl Guessed {
    pub fn new(sample: Sample, empty: &Fleet) -> Self {
        let timing = Timing::of(&sample);
        let ids = Ids::of(&sample, timing.as_ref());
        let [mut measured, modelled] = propose(&sample, timing.as_ref(), &ids, empty);
        let clocks = sample.header.first().map(|names| clock_columns(names)).unwrap_or_default();
        if !clocks.is_empty() {
            let doubts = vec!["the columns by time of day state no quantity or unit".to_owned()];
            measured = vec![Proposal {
                unit: Some("kWh"),
                is_amount: true,
                doubts,
                ..Proposal::plain(Channel::Power, toml_text(ANY_CLOCK))
            }];
        }
        // Portals call the one number of a reply "value".
        if let Some(column) =
            sample.find(&["value"]).filter(|_| measured.is_empty() && modelled.is_empty() && ids.long.is_none())
        {
            let doubts = vec![
                "the file does not name its quantity; for the energy of each interval, add unit = \"Wh\"".to_owned(),
            ];
            measured = vec![Proposal { doubts, ..Proposal::plain(Channel::Power, sample.reference(column)) }];
        }
        let clock_step = clocks.get(1).map(|second| second.first - clocks[0].first);
        Self { sample, timing, ids, measured, modelled, are_stamps_utc: false, clock_step }
    }

    fn has(&self, channel: Channel) -> bool {
        self.measured.iter().chain(&self.modelled).any(|proposal| proposal.channel == channel)
    }

    /// The kind of array that its channels are of. `None` if they do not show one.
    pub fn kind(&self) -> Option<Kind> {
        let has_plane = self.has(Channel::Ghi) || self.has(Channel::PoaGlobal);
        let is_flat = self.has(Channel::TempModule) || has_plane && !self.has(Channel::TempHeatsink);
        if is_flat { Some(Kind::FlatPlate) } else { self.has(Channel::Dni).then_some(Kind::Hcpv) }
    }

    /// Settles what the asset list tells: the unit of the power, the zone of the stamps, and columns for each array.
    pub fn compare_with(&mut self, list: &AssetList, plant: Option<&str>, array: Option<&str>) {
        let first = |column: Option<usize>| self.sample.cells(column?).next();
        let (plant, mut array) = (plant.or(first(self.ids.plant)), array.or(first(self.ids.array)));
        let arrays = list.arrays();
        for proposal in &mut self.measured {
            if let Some((id, pattern)) = by_array(&self.sample, &proposal.heading, &arrays) {
                proposal.reference = toml_text(&pattern);
                proposal
                    .doubts
                    .retain(|doubt| !doubt.starts_with("it could also be") && !doubt.starts_with("for several"));
                array = if proposal.channel == Channel::Power { Some(id) } else { array };
            }
        }
        let power = self
            .measured
            .iter_mut()
            .find(|proposal| proposal.channel == Channel::Power && proposal.unit.is_none() && proposal.keys.is_empty());
        if let Some((power, rating)) = power.zip(list.rating(plant, array)) {
            let fits = |(_, factor): &(&str, f64)| PEAKS.contains(&(power.profile.peak() * factor / rating));
            if let Some((unit, _)) = [("W", 1.0), ("kW", 1e3), ("MW", 1e6)].into_iter().find(fits) {
                power.unit = Some(unit).filter(|unit| *unit != "W");
                power.doubts.retain(|doubt| !doubt.starts_with("no unit"));
            }
        }
        let follows_sun =
            |proposal: &&Proposal| matches!(proposal.channel, Channel::PoaGlobal | Channel::Ghi | Channel::Power);
        let middle = self.measured.iter().find(follows_sun).map_or(f64::NAN, |proposal| proposal.profile.middle_hour());
        let from_noon = |hour: f64| (hour.rem_euclid(24.0) - 12.0).abs();
        let is_utc =
            |longitude: f64| from_noon(middle + longitude / 15.0) < NEAR_NOON && from_noon(middle) > FAR_FROM_NOON;
        self.are_stamps_utc = list.longitude(plant).is_some_and(is_utc);
    }

    fn write_ids(&self, placement: &Placement<'_>, text: &mut String) -> fmt::Result {
        let sample = &self.sample;
        let doubt = |column: usize, name: &str| {
            let is_plain = sample.name(column).to_lowercase().starts_with(name);
            if is_plain { String::new() } else { format!(" # UNSURE: it seems to name each row's {name}") }
        };
        match (self.ids.plant, placement.plant) {
            (Some(column), _) => {
                writeln!(text, "plant_column = {}{}", sample.reference(column), doubt(column, "plant"))?
            }
            (None, Some(plant)) => {
                writeln!(text, "plant = {} # without `array`, the channels serve the whole plant", toml_text(plant))?
            }
            (None, None) if placement.patterns[0].contains(PLANT_MARK) => {}
            (None, None) => writeln!(
                text,
                "plants = [\"*\"] # TODO: the plants that these files serve, as neither a column nor their paths say"
            )?,
        }
        if let Some(column) = self.ids.array.filter(|_| !placement.patterns[0].contains(ARRAY_MARK)) {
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

    /// Each line of `time`, with its comment. One that is only a hint begins with `#`.
    fn time_lines(&self, proposals: &[Proposal], is_modelled: bool) -> Vec<String> {
        let Some(timing) = &self.timing else {
            return vec!["column = 1 # TODO: no column looks like a time".to_owned()];
        };
        let references: Vec<String> = timing.columns.iter().map(|&column| self.sample.reference(column)).collect();
        let columns = if let [one] = &references[..] { one.clone() } else { format!("[{}]", references.join(", ")) };
        let doubt = if timing.is_constant() { " # UNSURE: it is the same in every row" } else { "" };
        let mut lines = vec![format!("column = {columns}{doubt}")];
        lines.extend(timing.format.map(|format| format!("format = {format:?}")));
        let step = self.clock_step.or(timing.step()).unwrap_or(MINUTE).clamp(SECOND, 31 * DAY);
        let interval = match step {
            _ if (step - DAY).abs() <= HOUR => "interval = \"1d\"".to_owned(),
            _ if step % MINUTE == 0 => format!("interval = \"{}m\"", step / MINUTE),
            _ => format!("interval = \"{}s\"", step / SECOND),
        };
        let has_amounts = proposals.iter().any(|proposal| proposal.is_amount);
        let is_reanalysis = is_modelled && self.sample.find(&["ssrd"]).is_some();
        let zone = match &self.sample.export {
            Some(Export { zone: Some(zone), .. }) => Some(zone.name()),
            _ => is_reanalysis.then_some("UTC"),
        };
        if let Some(zone) = zone {
            lines.extend(["label = \"end\"".to_owned(), interval, format!("timezone = {zone:?}")]);
        } else if has_amounts && step >= DAY - HOUR {
            lines.extend(["label = \"start\"".to_owned(), interval]);
        } else if has_amounts {
            let starts_day = self.clock_step.is_some()
                && self.sample.header[0]
                    .iter()
                    .find(|name| name.contains(':'))
                    .is_some_and(|name| name.trim_start_matches('0').starts_with(":00"));
            let [label, other] = if starts_day { ["start", "end"] } else { ["end", "start"] };
            lines.extend([
                format!(
                    "label = \"{label}\" # UNSURE: amounts need their interval, and a stamp may also \"{other}\" it"
                ),
                interval,
            ]);
        } else {
            let hint = "# TODO: if values are means, say whether a stamp starts or ends its interval.";
            lines.extend([hint.to_owned(), "# label = \"end\"".to_owned(), format!("# {interval}")]);
        }
        lines.extend((self.are_stamps_utc && zone.is_none()).then(|| "timezone = \"UTC\"".to_owned()));
        lines
    }

    fn write_time(&self, lines: Vec<String>, is_brief: bool, text: &mut String) -> fmt::Result {
        if !is_brief {
            return writeln!(text, "[source.time]\n{}", lines.join("\n"));
        }
        let set = lines.iter().filter(|line| !line.starts_with('#'));
        let split =
            |line: &'_ String| [" # UNSURE", " # TODO"].iter().find_map(|mark| line.rfind(mark)).unwrap_or(line.len());
        let (keys, remarks): (Vec<&str>, String) = set.map(|line| line.split_at(split(line))).unzip();
        let hint = if keys.len() < lines.len() { " # for means, add `label` and `interval`" } else { "" };
        writeln!(text, "time = {{ {} }}{remarks}{hint}", keys.join(", "))
    }

    fn write_channels(&self, proposals: &[Proposal], is_brief: bool, text: &mut String) -> fmt::Result {
        let table = if is_brief { "channels." } else { "" };
        if !is_brief {
            writeln!(text, "[source.channels]")?;
        }
        if proposals.is_empty() {
            writeln!(text, "{table}poa_global = 2 # TODO: no column suggests a channel")?;
        } else if !is_brief
            && ![Channel::PoaGlobal, Channel::Dni, Channel::Ghi].into_iter().any(|channel| self.has(channel))
        {
            writeln!(
                text,
                "# TODO: no column looks like irradiance; another source or `pvtherm weather` must give it"
            )?;
        }
        for Proposal { channel, reference, unit, is_amount, doubts, keys, states_unit, .. } in proposals {
            // A counter goes before the power, so one in a wrong unit would spoil every day's energy.
            let is_risky = *channel == Channel::EnergyTotal && !states_unit && self.has(Channel::Power);
            let unit = unit.filter(|_| !is_amount || self.timing.is_some()).map(|unit| format!("unit = {unit:?}"));
            let keys: Vec<&str> = unit.iter().chain(keys).map(String::as_str).collect();
            let value = if keys.is_empty() {
                reference.clone()
            } else {
                format!("{{ column = {reference}, {} }}", keys.join(", "))
            };
            let doubts =
                if doubts.is_empty() { String::new() } else { comment(&format!(" # UNSURE: {}", doubts.join("; "))) };
            writeln!(text, "{}{table}{} = {value}{doubts}", if is_risky { "# " } else { "" }, channel.name())?;
        }
        Ok(())
    }

    fn write_head(id: &str, placement: &Placement<'_>, text: &mut String) -> fmt::Result {
        let patterns: Vec<String> = placement.patterns.iter().map(|pattern| toml_text(pattern)).collect();
        let files = if let [one] = &patterns[..] { one.clone() } else { format!("[{}]", patterns.join(", ")) };
        let hint = if files.contains(['*', '{']) { "" } else { " # use * to match later files too" };
        writeln!(text, "\n[[source]]\nid = {}\nfiles = {files}{hint}", toml_text(id))
    }

    /// A file with a model's columns beside the site's own gets a second source for those.
    pub fn write_sources(&self, placement: &Placement<'_>, text: &mut String) -> fmt::Result {
        let is_tilted =
            |export: &&Export| export.service == OPEN_METEO && self.has(Channel::PoaGlobal) && self.timing.is_some();
        // Tilted weather shows its columns by name, so the mapping is written out for the user to see.
        let service = self.sample.export.as_ref().filter(|export| !is_tilted(export));
        let needs_no_mapping = service.map(|export| format!("Weather from {} needs", export.service));
        if let Some(what) = needs_no_mapping.or(self.sample.is_aeronet.then(|| "AERONET files need".to_owned())) {
            Self::write_head(placement.id, placement, text)?;
            match placement.plant {
                Some(plant) => writeln!(text, "plant = {}", toml_text(plant))?,
                None if placement.patterns[0].contains(PLANT_MARK) => {}
                None => writeln!(text, "plants = [\"*\"] # TODO: the plants that it serves")?,
            }
            return writeln!(text, "# {what} no mapping.");
        }
        let has_both = !self.measured.is_empty() && !self.modelled.is_empty();
        for (proposals, is_modelled) in [(&self.measured, false), (&self.modelled, true)] {
            if proposals.is_empty() && (is_modelled || !self.modelled.is_empty()) {
                continue;
            }
            Self::write_head(
                &format!("{}{}", placement.id, if is_modelled && has_both { "-model" } else { "" }),
                placement,
                text,
            )?;
            if is_modelled || self.sample.export.is_some() {
                writeln!(text, "modelled = true")?;
            }
            self.write_ids(placement, text)?;
            self.write_time(self.time_lines(proposals, is_modelled), placement.is_brief, text)?;
            self.write_channels(proposals, placement.is_brief, text)?;
        }
        Ok(())
    }
}

/// The array that `heading` names and the heading as a pattern, if another array has such a column too.
fn by_array<'a>(sample: &Sample, heading: &str, arrays: &BTreeSet<&'a str>) -> Option<(&'a str, String)> {
    let id = arrays.iter().copied().filter(|id| heading.contains(id)).max_by_key(|id| id.len())?;
    let is_column = |other: &&str| *other != id && sample.find(&[&heading.replacen(id, other, 1)]).is_some();
    arrays.iter().any(is_column).then(|| (id, heading.replacen(id, ARRAY_MARK, 1)))
}
