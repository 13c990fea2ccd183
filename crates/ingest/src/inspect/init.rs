//! A commented fleet file from sample files.

use std::fmt::Write;

use pvtherm_model::statistics::median_of;
use pvtherm_model::time::{MINUTE, SECOND};
use pvtherm_model::{Channel, Fleet};

use super::guess;
use crate::bytes::open::texts;
use crate::bytes::text::{Chunks, lossless};
use crate::cells::stamp::{Spelled, Stamp, StampReader};
use crate::cells::{aeronet, number};
use crate::formats::detect::{Format, format_of};
use crate::formats::table::header::{Preview, is_data};
use crate::formats::{json, line_protocol};
use crate::{Context, Input, ReadError, read_all};

const PLANT: &str = "my-plant";

/// A file's first rows as a table, whatever its format.
#[derive(Default)]
struct Sample {
    /// Header rows, with the names' row first.
    header: Vec<Vec<String>>,
    rows: Vec<Vec<String>>,
    is_aeronet: bool,
}

fn toml_text(text: &str) -> String {
    serde_json::Value::from(text).to_string() // JSON's escapes are TOML's too.
}

fn comment(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Sample {
    fn read(input: &Input, fleet: &Fleet) -> Result<Self, ReadError> {
        for text in texts(input, &fleet.canonical, u64::MAX)? {
            let head = Chunks::new((text.open)()?).next().transpose()?.unwrap_or_default();
            let mut sample = Self { is_aeronet: aeronet::is_aeronet(&head.bytes), ..Self::default() };
            match format_of(&text, &head) {
                Format::Table => sample.take_table(Preview::detect(&head, text.is_transcoded.then_some(b','), |_| 0)),
                Format::LineProtocol => head.lines().take(100).for_each(|(_, line)| {
                    sample.take_keyed(|set| line_protocol::parse(&lossless(line), set).unwrap_or_default())
                }),
                Format::JsonLines | Format::JsonDocument => sample.take_json(&lossless(&head.bytes), true),
            }
            if !sample.rows.is_empty() {
                return Ok(sample);
            }
        }
        Err(ReadError::Unreadable("it has no rows of measurements".to_owned()))
    }

    fn take_table(&mut self, preview: Preview) {
        let width = preview.usual_width();
        let rows: Vec<Vec<String>> = preview.rows.into_iter().map(|row| row.1).collect();
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
        let data = rows
            .iter()
            .position(|row| is_data(row) && 3 * filled(row) > width && row[0] != "TOA5")
            .unwrap_or(rows.len());
        self.header = rows[..data].to_vec();
        self.rows = rows[data..].iter().filter(|row| is_data(row)).cloned().collect();
        let clues = |row: &Vec<String>| {
            row.iter().filter(|cell| Channel::ALL.iter().any(|channel| guess::likeness(*channel, cell) > 0)).count()
        };
        let distinct = |row: &Vec<String>| row.iter().collect::<std::collections::BTreeSet<_>>().len();
        if let Some(names) =
            (0..data).rev().max_by_key(|&at| (clues(&rows[at]) > 0, distinct(&rows[at]), clues(&rows[at])))
        {
            self.header.swap(0, names);
        }
    }

    fn take_json(&mut self, text: &str, may_wrap: bool) {
        for (_, object) in json::values(text).take(100) {
            let mut wrapped = None;
            self.take_keyed(|mut set| wrapped = json::flatten(object, "", 0, &mut set).ok().flatten());
            if let Some(list) = wrapped.filter(|_| may_wrap) {
                self.rows.pop();
                self.take_json(list, false);
            }
        }
    }

    fn take_keyed(&mut self, read: impl FnOnce(&mut dyn FnMut(&str, &str))) {
        self.header.resize(1, Vec::new());
        let names = &mut self.header[0];
        let mut row = Vec::new();
        read(&mut |key, value| {
            let column = names.iter().position(|name| name == key).unwrap_or_else(|| {
                names.push(key.to_owned());
                names.len() - 1
            });
            row.resize(row.len().max(column + 1), String::new());
            row[column] = value.to_owned();
        });
        self.rows.push(row);
    }

    fn width(&self) -> usize {
        self.header.first().or(self.rows.first()).map_or(0, Vec::len)
    }

    fn name(&self, column: usize) -> &str {
        self.header.first().and_then(|names| names.get(column)).map_or("", |name| name.trim_start_matches('#'))
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(column).map(String::as_str)).filter(|cell| !cell.is_empty())
    }

    /// The column's name, or its position where the name is missing or not unique.
    fn reference(&self, column: usize) -> String {
        let is_unique = (0..self.width()).filter(|&other| self.name(other) == self.name(column)).count() == 1;
        if is_unique && !self.name(column).is_empty() { toml_text(self.name(column)) } else { (column + 1).to_string() }
    }

    fn find(&self, names: &[&str]) -> Option<usize> {
        (0..self.width()).find(|&column| names.iter().any(|name| self.name(column).eq_ignore_ascii_case(name)))
    }

    fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        2 * self.cells(column).filter(|cell| test(cell)).count() > self.cells(column).count()
    }

    /// The time's columns, and the format that they need.
    fn time(&self) -> Option<(Vec<usize>, Option<&'static str>)> {
        let columns = || 0..self.width();
        if let Some(date) = columns().find(|&column| self.mostly(column, |cell| Spelled::split(cell).is_some())) {
            let is_clock =
                |cell: &str| cell.len() <= 12 && cell.contains(':') && cell.starts_with(|c: char| c.is_ascii_digit());
            return Some((
                [date]
                    .into_iter()
                    .chain(columns().find(|&column| column != date && self.mostly(column, is_clock)))
                    .collect(),
                None,
            ));
        }
        if let Some((year, day)) = self.find(&["year", "yr"]).zip(self.find(&["doy", "day of year", "jday", "day"])) {
            return Some((vec![year, day, day + 1], Some("%Y %j %H%M")));
        }
        let is_named = |column: usize| {
            ["time", "date", "ts", "epoch"].iter().any(|word| self.name(column).to_lowercase().contains(word))
        };
        let epoch = columns().find(|&column| {
            is_named(column) && self.mostly(column, |cell| StampReader::default().parse(cell.as_bytes()).is_ok())
        });
        epoch.map(|column| (vec![column], None))
    }

    /// The median step between rows, and whether the stamps carry their own offset.
    fn step(&self, columns: &[usize], format: Option<&str>) -> (f64, bool) {
        let mut reader = StampReader::new(format);
        reader.first = reader.first.or(Some(crate::cells::stamp::First::Day));
        let text = |row: &Vec<String>| {
            columns.iter().filter_map(|&column| row.get(column).cloned()).collect::<Vec<_>>().join(" ")
        };
        let stamps: Vec<Stamp> = self.rows.iter().filter_map(|row| reader.parse(text(row).as_bytes()).ok()).collect();
        let times: Vec<i64> = stamps.iter().map(|(Stamp::Utc(time) | Stamp::Local(time, _))| *time).collect();
        (
            median_of(times.windows(2).map(|pair| pair[0].abs_diff(pair[1]) as f64).filter(|step| *step > 0.0)),
            matches!(stamps.first(), Some(Stamp::Utc(_))),
        )
    }

    /// A long table's tag and value columns.
    fn long(&self) -> Option<(usize, usize)> {
        self.find(&["tag", "tagname", "tag name", "point", "signal", "variable", "channel", "name"])
            .zip(self.find(&["value", "val"]))
    }

    /// One line of `[source.channels]` for each channel that some column suggests.
    fn channels(&self) -> Vec<(Channel, String)> {
        // Each candidate's heading, its reference, and its header cells.
        let mut candidates: Vec<(&str, String, Vec<&str>)> = Vec::new();
        if let Some((tag, _)) = self.long() {
            let tags: std::collections::BTreeSet<&str> = self.cells(tag).collect();
            candidates.extend(tags.into_iter().map(|tag| (tag, toml_text(tag), vec![tag])));
        } else {
            let is_text = |cell: &str| number::parse(cell.as_bytes(), b'.').is_err() && cell.len() > 4;
            for column in (0..self.width()).filter(|&column| !self.mostly(column, is_text)) {
                let cells = self.header.iter().filter_map(|row| row.get(column).map(String::as_str));
                candidates.push((self.name(column), self.reference(column), cells.collect()));
            }
        }
        let line = |channel: Channel| {
            let likeness = |heading: &str| guess::likeness(channel, heading);
            let is_best_use =
                |heading: &str| Channel::ALL.iter().all(|other| guess::likeness(*other, heading) <= likeness(heading));
            let mut likely: Vec<_> =
                candidates.iter().filter(|candidate| likeness(candidate.0) > 0 && is_best_use(candidate.0)).collect();
            likely.sort_by_key(|candidate| std::cmp::Reverse(likeness(candidate.0)));
            let (heading, reference, cells) = likely.first()?;
            let unit = guess::unit(channel, cells.iter().copied());
            let is_usual = |unit: &&str| {
                pvtherm_model::units::recognise(channel, unit)
                    == pvtherm_model::units::recognise(channel, channel.unit())
            };
            let mut line = match unit.filter(|unit| !is_usual(unit)) {
                Some(unit) => format!("{} = {{ column = {reference}, unit = {unit:?} }}", channel.name()),
                None => format!("{} = {reference}", channel.name()),
            };
            let others: Vec<&str> = likely[1..].iter().take(8).map(|other| other.1.as_str()).collect();
            let doubts = [
                (likeness(heading) < 14).then(|| "the name is only a weak hint".to_owned()),
                (!others.is_empty()).then(|| format!("it could also be {}", others.join(", "))),
                (unit.is_none() && likeness(heading) < 100 && !channel.unit().is_empty())
                    .then(|| format!("no unit is stated, so {} is assumed", channel.unit())),
            ];
            if doubts.iter().any(Option::is_some) {
                line += &format!(" # UNSURE: {}", doubts.into_iter().flatten().collect::<Vec<_>>().join("; "));
            }
            Some((channel, line))
        };
        Channel::ALL.into_iter().filter_map(line).collect()
    }

    fn write_source(&self, id: &str, file_name: &str, text: &mut String) -> std::fmt::Result {
        writeln!(
            text,
            "\n[[source]]\nid = {}\nfiles = {} # use * to match later files too",
            toml_text(id),
            toml_text(file_name)
        )?;
        match self.find(&["plant"]) {
            Some(column) => writeln!(text, "plant_column = {}", self.reference(column))?,
            None => writeln!(text, "plant = \"{PLANT}\" # without `array`, the channels serve the whole plant")?,
        }
        if self.is_aeronet {
            return writeln!(text, "# AERONET files need no mapping.");
        }
        self.find(&["array"]).map_or(Ok(()), |column| writeln!(text, "array_column = {}", self.reference(column)))?;
        if let Some((tag, value)) = self.long() {
            let status = self
                .find(&["status", "quality"])
                .map_or(String::new(), |column| format!(", status = {}", self.reference(column)));
            writeln!(text, "long = {{ tag = {}, value = {}{status} }}", self.reference(tag), self.reference(value))?;
        }
        writeln!(text, "[source.time]")?;
        if let Some((columns, format)) = self.time() {
            let references: Vec<String> = columns.iter().map(|&column| self.reference(column)).collect();
            writeln!(
                text,
                "column = {}",
                if let [one] = &references[..] { one.clone() } else { format!("[{}]", references.join(", ")) }
            )?;
            format.map_or(Ok(()), |format| writeln!(text, "format = {format:?}"))?;
            let step = self.step(&columns, format).0.round() as i64;
            let interval = if step % MINUTE == 0 {
                format!("{}m", (step / MINUTE).max(1))
            } else {
                format!("{}s", (step / SECOND).max(1))
            };
            writeln!(
                text,
                "# TODO: if values are means, say whether a stamp starts or ends its interval.\n# label = \"end\"\n# interval = \"{interval}\""
            )?;
        } else {
            writeln!(text, "column = 1 # TODO: no column looks like a time")?;
        }
        writeln!(text, "[source.channels]")?;
        let channels = self.channels();
        if channels.is_empty() {
            writeln!(text, "poa_global = 2 # TODO: no column's name suggests a channel")?;
        }
        channels.iter().try_for_each(|(_, line)| writeln!(text, "{line}"))
    }

    /// The plants and arrays that the first rows name.
    fn add_plants(&self, plants: &mut std::collections::BTreeMap<String, std::collections::BTreeMap<String, bool>>) {
        let has = |wanted: Channel| self.channels().iter().any(|(channel, _)| *channel == wanted);
        let cell = |row: &Vec<String>, name: &str| {
            self.find(&[name]).and_then(|column| row.get(column).cloned()).filter(|cell| !cell.is_empty())
        };
        let has_dni = has(Channel::Dni);
        let has_module = has(Channel::TempModule) || has(Channel::PoaGlobal) && !has(Channel::TempHeatsink);
        for row in &self.rows {
            let arrays = plants.entry(cell(row, "plant").unwrap_or_else(|| PLANT.to_owned())).or_default();
            let array = cell(row, "array").or_else(|| self.find(&["array"]).is_none().then(|| "a".to_owned()));
            let is_hcpv = if self.find(&["plant"]).is_some() && self.find(&["dni"]).is_some() {
                cell(row, "dni").is_some()
            } else {
                has_dni && !has_module
            };
            if let Some(array) = array.filter(|_| has_dni || has_module) {
                *arrays.entry(array).or_insert(is_hcpv) &= is_hcpv;
            }
        }
    }
}

fn write_plant(id: &str, arrays: &std::collections::BTreeMap<String, bool>, text: &mut String) -> std::fmt::Result {
    writeln!(text, "\n[[plant]]\nid = {}", toml_text(id))?;
    writeln!(
        text,
        "timezone = \"UTC\" # TODO: the zone of the plant and of stamps without an offset, such as \"Europe/Madrid\" or \"-07:00\""
    )?;
    writeln!(text, "# latitude = 0.0 # TODO: for air mass, and to check the clock against the sun\n# longitude = 0.0")?;
    for (array, is_hcpv) in arrays.iter().chain(arrays.is_empty().then_some((&"a".to_owned(), &false))) {
        let keys = match is_hcpv {
            true => {
                "kind = \"hcpv\"\npreset = \"jaen-500x\" # TODO: a preset describes another module; `pvtherm fit` finds yours"
            }
            false => "kind = \"flat_plate\"\nnoct = 45 # TODO: from the module's data sheet",
        };
        writeln!(text, "[[plant.array]]\nid = {}\n{keys}", toml_text(array))?;
    }
    Ok(())
}

/// What cannot be known from the samples is marked `TODO`, and doubtful guesses `UNSURE`.
pub fn fleet_file(inputs: &[Input], now: i64) -> Result<String, String> {
    let empty = Fleet::parse("", "").map_err(|error| error.to_string())?;
    let mut plants = Default::default();
    let mut sources = String::new();
    let mut ids = Vec::new();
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
        sample.add_plants(&mut plants);
        sample.write_source(&ids[ids.len() - 1], file_name, &mut sources).map_err(|error| error.to_string())?;
    }
    let mut text = String::from(
        "# Written by `pvtherm init`. Settle each TODO and UNSURE, then run `pvtherm check` on the same files.\n",
    );
    plants.iter().try_for_each(|(id, arrays)| write_plant(id, arrays, &mut text)).map_err(|error| error.to_string())?;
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
