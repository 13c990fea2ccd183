//! Which column each channel most likely is, by its name and by its values, and what is doubtful about that.

use pvtherm_model::Channel::{
    Dhi, Dni, EnergyTotal, Ghi, PoaGlobal, Power, TempAir, TempCell, TempHeatsink, TempModule, WindSpeed,
};
use pvtherm_model::units::{Conversion, recognise, recognise_amount};
use pvtherm_model::{Channel, Fleet};

use super::guess;
use super::ids::Ids;
use super::profile::Profile;
use super::sample::{Sample, toml_text};
use super::second_column::SecondColumn;
use super::timing::Timing;
use crate::cells::number;

/// Below this likeness, a name is only a hint. At this one, it is the channel's own.
const STRONG_NAME: u32 = 14;
const OWN_NAME: u32 = 100;
const PLAIN_NAME: u32 = 18;
/// What each doubt about its values costs a candidate, in likeness.
const DOUBT_COST: i64 = 9;
/// Sunlight is next to nothing for at least this share of any day outside the polar summer.
const LEAST_DARK_SHARE: f64 = 0.15;
/// W/m² that an array's irradiance reaches on any but the dullest days, and that the sun's height in degrees never does.
const LEAST_PEAK: f64 = 100.0;
/// The rear of a module gets less than this share of the front's light.
const REAR_SHARE: f64 = 0.4;
/// How closely power follows the light, and a module's temperature.
const POWER_FOLLOWS: f64 = 0.7;
const MODULE_FOLLOWS: f64 = 0.4;
/// In sunshine, a module is at least this far over the air (K).
const LEAST_RISE: f64 = 3.0;
const MOST_RIVALS_SHOWN: usize = 8;

/// A column, or a tag of a long table.
struct Candidate<'a> {
    heading: &'a str,
    /// `None` for a tag.
    column: Option<usize>,
    /// How a fleet file names it.
    reference: String,
    /// Its header cells, and the unit that its first value carries.
    labels: Vec<String>,
    profile: Profile,
}

pub(super) struct Proposal {
    pub channel: Channel,
    pub reference: String,
    /// If it is not the channel's own.
    pub unit: Option<&'static str>,
    pub is_amount: bool,
    pub doubts: Vec<String>,
    /// Further keys of the channel, as TOML.
    pub keys: Vec<String>,
    pub states_unit: bool,
    pub heading: String,
    pub profile: Profile,
}

/// What speaks against a candidate.
#[derive(Default)]
struct Judgement {
    unit: Option<&'static str>,
    doubts: Vec<String>,
}

fn value_of(cell: &str, fleet: &Fleet) -> Option<f64> {
    let without_unit = || number::parse(number::split_unit(cell.as_bytes())?.0.as_bytes(), b'.').ok();
    let value = number::parse(cell.as_bytes(), b'.').ok().or_else(without_unit)?;
    (!fleet.canonical.channels[0].is_sentinel(value)).then_some(value)
}

fn candidates<'a>(sample: &'a Sample, timing: Option<&Timing>, ids: &Ids, fleet: &Fleet) -> Vec<Candidate<'a>> {
    // Values are judged on one plant and array, as several would look like noise. The first that has any serves.
    let owner =
        |row: &'a Vec<String>| [ids.plant, ids.array].map(|column| column.map(|column| Sample::cell(row, column)));
    let profile = |column: usize, is_wanted: &dyn Fn(&[String]) -> bool| {
        let rows = || {
            sample.rows.iter().enumerate().filter(|(_, row)| is_wanted(row) && !Sample::cell(row, column).is_empty())
        };
        let first_owner = rows().next().map(|(_, row)| owner(row));
        let time = |at: usize| timing.map_or(Some(at as i64), |timing| timing.times[at]);
        let own_rows = rows().filter(|(_, row)| Some(owner(row)) == first_owner);
        Profile::new(own_rows.filter_map(|(at, row)| time(at).zip(value_of(Sample::cell(row, column), fleet))))
    };
    if let Some(long) = ids.long {
        let is_named = |tag: &&str| Channel::ALL.iter().any(|channel| guess::likeness(*channel, tag) > 0);
        let of_tag = |tag: &'a str| {
            let profile = profile(long.value, &|row| Sample::cell(row, long.tag) == tag);
            Candidate { column: None, heading: tag, reference: toml_text(tag), labels: vec![tag.to_owned()], profile }
        };
        return sample.distinct(long.tag).into_iter().filter(is_named).map(of_tag).collect();
    }
    let is_taken = |column: usize| {
        [ids.plant, ids.array].contains(&Some(column)) || timing.is_some_and(|timing| timing.columns.contains(&column))
    };
    let is_text = |cell: &str| cell.len() > 4 && !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    let is_word = |cell: &str| {
        cell.chars().all(char::is_alphabetic) && !cell.eq_ignore_ascii_case("nan") && !cell.eq_ignore_ascii_case("na")
    };
    let of_column = |column: usize| {
        let own_unit = sample.cells(column).find_map(|cell| number::split_unit(cell.as_bytes())).map(|(_, unit)| unit);
        let labels =
            own_unit.into_iter().chain(sample.header.iter().filter_map(|row| row.get(column).cloned())).collect();
        Candidate {
            column: Some(column),
            heading: sample.name(column),
            reference: sample.reference(column),
            labels,
            profile: profile(column, &|_| true),
        }
    };
    (0..sample.width())
        .filter(|&column| !is_taken(column) && !sample.mostly(column, is_text) && !sample.mostly(column, is_word))
        .map(of_column)
        .collect()
}

/// What is already settled when a channel is judged.
#[derive(Default)]
struct Known<'a> {
    /// The highest peak among the columns that are named like the array's irradiance.
    brightest: f64,
    light: Option<&'a Profile>,
    air_in_sun: Option<f64>,
}

fn conversion_of(channel: Channel, unit: Option<&str>) -> Conversion {
    let known = unit.and_then(|unit| recognise(channel, unit));
    known.map_or(Conversion { shift: 0.0, factor: 1.0 }, |(_, conversion)| conversion)
}

impl Judgement {
    fn doubt_if(&mut self, applies: bool, text: impl Into<String>) {
        self.doubts.extend(applies.then(|| text.into()));
    }

    fn converted(&self, channel: Channel, value: f64) -> f64 {
        let Conversion { shift, factor } = conversion_of(channel, self.unit);
        (value + shift) * factor
    }

    fn of_irradiance(mut self, channel: Channel, profile: &Profile, known: &Known<'_>) -> Option<Self> {
        let is_amount = self.unit.is_some_and(|unit| recognise_amount(channel, unit).is_some());
        if is_amount && profile.is_counter() {
            return Some(self);
        }
        if profile.is_by_day() {
            return Some(self);
        }
        if self.unit.is_none() && (0.2..2.0).contains(&profile.peak()) && profile.has_whole_day() {
            self.unit = Some("kW/m2");
            self.doubts.push("its values look like kW/m²".to_owned());
        }
        let peak = self.converted(channel, profile.peak());
        // The sun's height is well below zero all night, and a pyranometer hardly.
        let is_negative_at_night = profile.quantile(0.1) < -0.1 * profile.peak() && profile.peak() > 20.0;
        let has_no_night =
            profile.has_whole_day() && profile.dark_share() < LEAST_DARK_SHARE && peak > LEAST_PEAK / 2.0;
        (!is_negative_at_night && !has_no_night && (is_amount || peak < 2500.0)).then_some(())?;
        self.doubt_if(!is_amount && peak < LEAST_PEAK, format!("it reaches only {peak:.0} W/m²"));
        self.doubt_if(
            channel == PoaGlobal && profile.peak() < REAR_SHARE * known.brightest,
            "it is far dimmer than another column, like the rear of a module",
        );
        Some(self)
    }

    fn of_temperature(mut self, channel: Channel, profile: &Profile, known: &Known<'_>) -> Option<Self> {
        let usual_most = if channel == TempAir { 45.0 } else { 85.0 };
        if self.unit.is_none() && profile.quantile(0.9) > usual_most {
            let unit = if profile.quantile(0.5) > 200.0 { "K" } else { "F" };
            self.unit = Some(unit);
            self.doubts.push(format!("its values look like {unit}"));
        }
        let [lowest, highest] = channel.default_range();
        let is_in_range = [0.1, 0.9]
            .iter()
            .all(|share| (lowest..highest).contains(&self.converted(channel, profile.quantile(*share))));
        // No temperature rests at exactly nothing for hours, as a fan or a pump does.
        let rests_at_zero = profile.quantile(0.05) == 0.0 && profile.quantile(0.25) == 0.0;
        (is_in_range && !rests_at_zero).then_some(())?;
        if let Some(light) = known.light.filter(|_| channel != TempAir) {
            self.doubt_if(profile.correlation(light) < MODULE_FOLLOWS, "it does not follow the irradiance");
            let rise = known.air_in_sun.map(|air| self.converted(channel, profile.mean_in_sun(light)) - air);
            self.doubt_if(rise.is_some_and(|rise| rise < LEAST_RISE), "it is hardly warmer than the air in sunshine");
        }
        Some(self)
    }

    fn of_power(mut self, profile: &Profile, known: &Known<'_>) -> Option<Self> {
        (!profile.is_counter()).then_some(())?;
        let follows = known.light.map_or(f64::NAN, |light| profile.correlation(light));
        self.doubt_if(follows < -POWER_FOLLOWS, "it is negative in sunlight, so it needs scale = -1");
        self.doubt_if(follows.abs() < POWER_FOLLOWS, "it does not follow the irradiance");
        let dark_share = profile.dark_share();
        self.doubt_if(profile.has_whole_day() && dark_share < LEAST_DARK_SHARE, "it does not stop at night");
        self.doubt_if(profile.has_whole_day() && dark_share > 0.8, "it is nothing for most of the day");
        Some(self)
    }

    /// `None` if the values rule the channel out.
    fn of(channel: Channel, candidate: &Candidate<'_>, known: &Known<'_>) -> Option<Self> {
        let profile = &candidate.profile;
        let mut judgement =
            Self { unit: guess::unit(channel, candidate.labels.iter().map(String::as_str)), doubts: Vec::new() };
        if candidate.heading.eq_ignore_ascii_case("ssrd") {
            judgement.unit.get_or_insert("J/m2");
        }
        if !profile.is_telling() {
            judgement.doubts.push("there are too few values to check".to_owned());
            return Some(judgement);
        }
        judgement.doubt_if(profile.is_constant(), "its value never changes");
        match channel {
            PoaGlobal | Dni | Ghi | Dhi => judgement.of_irradiance(channel, profile, known),
            TempAir | TempModule | TempHeatsink | TempCell => judgement.of_temperature(channel, profile, known),
            WindSpeed => (judgement.converted(channel, profile.quantile(0.5)) < 30.0 && profile.quantile(0.1) > -0.5)
                .then_some(judgement),
            Power => judgement.of_power(profile, known),
            EnergyTotal => (profile.is_counter() || !profile.has_whole_day()).then_some(judgement),
            _ => Some(judgement),
        }
    }
}

/// How strongly a candidate's name suggests the channel. Energy that does not rise is power by the interval, and the reverse.
fn likeness(channel: Channel, candidate: &Candidate<'_>) -> u32 {
    let by_name = |channel: Channel| guess::likeness(channel, candidate.heading);
    if by_name(channel) == OWN_NAME {
        return OWN_NAME;
    }
    let is_rate = by_name(Power) >= by_name(EnergyTotal);
    // One row a day is that day's energy, unless it rises as a counter does.
    let is_by_day = candidate.profile.is_by_day();
    let meter = by_name(Power).max(by_name(EnergyTotal));
    match channel {
        Power | EnergyTotal if meter == OWN_NAME => 0,
        Power if is_by_day => meter,
        EnergyTotal if is_by_day && !candidate.profile.is_counter() => 0,
        Power if !is_rate && candidate.profile.has_whole_day() => meter / 2,
        EnergyTotal if is_rate && candidate.profile.is_counter() => meter / 2,
        _ if Channel::ALL.iter().any(|other| by_name(*other) > by_name(channel)) => 0,
        _ => by_name(channel),
    }
}

fn best_for<'c, 'a>(
    channel: Channel,
    candidates: &'c [Candidate<'a>],
    known: &Known<'_>,
) -> Option<(Proposal, &'c Candidate<'a>)> {
    let mut likely = Vec::new();
    for candidate in candidates.iter().filter(|candidate| likeness(channel, candidate) > 0) {
        // A plain name with odd values is more likely a broken sensor than another quantity.
        let is_plain = likeness(channel, candidate) >= PLAIN_NAME && !matches!(channel, Power | EnergyTotal)
            || likeness(channel, candidate) == OWN_NAME;
        let unit = guess::unit(channel, candidate.labels.iter().map(String::as_str));
        let ruled_out =
            || is_plain.then(|| Judgement { unit, doubts: vec!["its values do not look like it".to_owned()] });
        likely.extend(
            Judgement::of(channel, candidate, known).or_else(ruled_out).map(|judgement| (candidate, judgement)),
        );
    }
    likely.sort_by_key(|(candidate, judgement)| {
        DOUBT_COST * judgement.doubts.len() as i64 - i64::from(likeness(channel, candidate))
    });
    let rivals: Vec<&str> =
        likely.iter().skip(1).take(MOST_RIVALS_SHOWN).map(|(rival, _)| rival.reference.as_str()).collect();
    let (candidate, mut judgement) = likely.into_iter().next()?;
    let name = likeness(channel, candidate);
    let is_amount = judgement.unit.is_some_and(|unit| recognise_amount(channel, unit).is_some());
    judgement.doubt_if(name < STRONG_NAME, "the name is only a weak hint");
    judgement.doubt_if(!rivals.is_empty(), format!("it could also be {}", rivals.join(", ")));
    judgement.doubt_if(
        !rivals.is_empty() && matches!(channel, Power | EnergyTotal),
        "for several inverters, list their columns and set combine = \"sum\"",
    );
    judgement.doubt_if(
        judgement.unit.is_none() && name < OWN_NAME && !channel.unit().is_empty(),
        format!("no unit is stated, so {} is assumed", channel.unit()),
    );
    let unit =
        judgement.unit.filter(|unit| is_amount || conversion_of(channel, Some(unit)) != conversion_of(channel, None));
    Some((
        Proposal {
            channel,
            reference: candidate.reference.clone(),
            unit,
            is_amount,
            states_unit: judgement.unit.is_some() || name == OWN_NAME,
            doubts: judgement.doubts,
            keys: Vec::new(),
            heading: candidate.heading.to_owned(),
            profile: candidate.profile.clone(),
        },
        candidate,
    ))
}

/// ERA5 and other models give the wind as its parts towards east and north.
fn wind_in_parts(sample: &Sample) -> Option<Proposal> {
    let east = sample.find(&["u10", "10m_u_component_of_wind", "u10m", "wind_u"])?;
    let north = sample.find(&["v10", "10m_v_component_of_wind", "v10m", "wind_v"])?;
    let keys = vec!["combine = \"magnitude\"".to_owned()];
    Some(Proposal {
        keys,
        ..Proposal::plain(WindSpeed, format!("[{}, {}]", sample.reference(east), sample.reference(north)))
    })
}

impl Proposal {
    pub fn plain(channel: Channel, reference: String) -> Self {
        let (doubts, keys, heading, profile) = Default::default();
        Self { channel, reference, unit: None, is_amount: false, doubts, keys, states_unit: true, heading, profile }
    }

    fn add_keys(&mut self, sample: &Sample, candidate: &Candidate<'_>) {
        let rows: Vec<&[String]> = sample.rows.iter().map(Vec::as_slice).collect();
        let names = sample.header.first().map_or(&[][..], Vec::as_slice);
        if let Some(second) = candidate.column.and_then(|column| SecondColumn::of(self.channel, column, names, &rows)) {
            self.keys.push(format!("{} = {}", second.key, sample.reference(second.column)));
            // What its numbers alone seemed to say does not hold.
            self.doubts.retain(|doubt| doubt.starts_with("it could also be"));
            self.states_unit = true;
        }
        if self.is_amount && self.channel != Power && candidate.profile.is_counter() {
            self.keys.push("cumulative = true".to_owned());
        }
    }
}

/// Channels are judged in their order, which puts irradiance and air before what is compared with them.
fn choose(sample: &Sample, candidates: &[Candidate<'_>]) -> Vec<Proposal> {
    let in_plane =
        candidates.iter().filter(|candidate| likeness(PoaGlobal, candidate) > 0 && candidate.profile.peak() < 2000.0);
    let mut known =
        Known { brightest: in_plane.map(|candidate| candidate.profile.peak()).fold(0.0, f64::max), ..Known::default() };
    let mut proposals: Vec<Proposal> = Vec::new();
    for channel in Channel::measured() {
        let Some((mut proposal, candidate)) = best_for(channel, candidates, &known) else { continue };
        let profile = &candidate.profile;
        if matches!(channel, PoaGlobal | Dni) {
            known.light.get_or_insert(profile);
        } else if channel == TempAir {
            let Conversion { shift, factor } = conversion_of(channel, proposal.unit);
            known.air_in_sun = known.light.map(|light| (profile.mean_in_sun(light) + shift) * factor);
        }
        proposal.add_keys(sample, candidate);
        proposals.push(proposal);
    }
    let has = |proposals: &[Proposal], channel: Channel| proposals.iter().any(|proposal| proposal.channel == channel);
    // A station that measures the diffuse light does so on the horizontal.
    if has(&proposals, Dhi) && !has(&proposals, Ghi) {
        let is_vague = |proposal: &&mut Proposal| {
            proposal.channel == PoaGlobal && guess::likeness(PoaGlobal, &proposal.heading) < STRONG_NAME
        };
        proposals.iter_mut().filter(is_vague).for_each(|proposal| proposal.channel = Ghi);
    }
    proposals
}

/// The site's own channels, and those that the file has from a weather model.
pub(super) fn propose(sample: &Sample, timing: Option<&Timing>, ids: &Ids, fleet: &Fleet) -> [Vec<Proposal>; 2] {
    let all = candidates(sample, timing, ids, fleet);
    let is_reanalysis = all.iter().any(|candidate| candidate.heading.eq_ignore_ascii_case("ssrd"));
    let (modelled, measured): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|candidate| is_reanalysis || guess::is_modelled(candidate.heading));
    let mut modelled = choose(sample, &modelled);
    modelled.retain(|proposal| matches!(proposal.channel, PoaGlobal | Ghi | Dni | Dhi | TempAir | WindSpeed));
    if modelled.iter().all(|proposal| proposal.channel != WindSpeed) {
        modelled.extend(wind_in_parts(sample));
    }
    [choose(sample, &measured), modelled]
}
