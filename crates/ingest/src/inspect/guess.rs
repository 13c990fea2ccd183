//! Which channel and unit a column's heading suggests.

use pvtherm_model::Channel;
use pvtherm_model::units::{recognise, recognise_amount};

type Clues = (Channel, &'static [(&'static str, u32)], &'static str);

/// For each channel: words that suggest it with their weight, and words that rule it out. A word that ends in `.`
/// must be a whole word of the heading; the others may be part of one.
const CLUES: [Clues; 14] = [
    (
        Channel::PoaGlobal,
        &[
            ("poa", 9),
            ("planeofarray", 9),
            ("gti.", 8),
            ("globinc", 8),
            ("gi.", 6),
            ("gt.", 8),
            ("tilt", 6),
            ("gii.", 6),
            ("intsolirr", 8),
            ("irradiance", 4),
            ("irradiation", 4),
            ("insolation", 3),
            ("pyranometer", 3),
            ("radiation", 2),
            ("g.", 2),
            ("einstrahlung", 4),
            ("irradiancia", 4),
            ("irr.", 4),
            ("sun.", 3),
            ("solarrad", 4),
            ("irrad", 4),
            ("辐照", 4),
            ("辐射", 4),
            ("斜面", 8),
            ("倾斜", 8),
        ],
        "ghi horiz diffuse dhi. direct dni rear back albedo reflect temp angle elev height zenith azim hours duration rise set. hsun gh. gb. gd. gr. shortwave longwave 水平 散射 直射 直接 背",
    ),
    (
        Channel::Ghi,
        &[
            ("ghi.", 9),
            ("globalhoriz", 9),
            ("globhor", 9),
            ("gh.", 7),
            ("shortwave", 7),
            ("horiz", 5),
            ("ssrd.", 9),
            ("globalirrad", 6),
            ("globalrad", 6),
            ("globalstrahlung", 6),
            ("水平", 7),
            ("总辐", 5),
        ],
        "diffuse dhi. temp up. reflect wind 散射 直射 斜",
    ),
    (
        Channel::PoaRear,
        &[
            ("rpoa", 10),
            ("poarear", 10),
            ("rearpoa", 10),
            ("poaback", 10),
            ("rearirr", 10),
            ("backirr", 10),
            ("背面辐", 10),
        ],
        "temp",
    ),
    (
        Channel::Dhi,
        &[("dhi.", 9), ("diffusehoriz", 9), ("diffhor", 9), ("diffuse", 6), ("散射", 8)],
        "temp poa tilt fraction",
    ),
    (
        Channel::Dni,
        &[("dni.", 9), ("directnormal", 9), ("bn.", 7), ("direct.", 6), ("dii.", 5), ("直射", 7), ("直接辐", 7)],
        "top mid temp",
    ),
    (
        Channel::TempAir,
        &[
            ("amb", 9),
            ("air.", 8),
            ("airt", 8),
            ("ai.", 6),
            ("outdoor", 6),
            ("umgebung", 8),
            ("luft", 6),
            ("ta.", 6),
            ("tempc", 3),
            ("tempf", 3),
            ("temperature2m", 8),
            ("t2m", 8),
            ("drybulb", 8),
            ("temperature.", 2),
            ("temp.", 1),
            ("环境温度", 9),
            ("气温", 9),
            ("温度", 2),
        ],
        "mass press humid mod panel cell logger cr1000 inv cmp chp cm22 das back cgr ptemp. sink pirgeo pv. speed flow dew wet. cabinet intern batt soil 组件 背板 机内 逆变",
    ),
    (
        Channel::WindSpeed,
        &[
            ("windspeed", 9),
            ("ws.", 8),
            ("ws10", 8),
            ("wspd", 8),
            ("windvel", 8),
            ("windgeschw", 8),
            ("vvien", 7),
            ("wind.", 5),
            ("风速", 9),
        ],
        "dir deg temp chill",
    ),
    (
        Channel::TempModule,
        &[
            ("modtemp", 9),
            ("moduletemp", 9),
            ("tempmod", 9),
            ("backofmodule", 9),
            ("tmpmdul", 9),
            ("modultemp", 9),
            ("paneltemp", 7),
            ("temppanel", 7),
            ("tm.", 5),
            ("temppv", 8),
            ("pvtemp", 8),
            ("tmod", 8),
            ("bom.", 7),
            ("tempmid", 5),
            ("temp1.", 3),
            ("组件温度", 9),
            ("背板温度", 9),
            ("板温", 8),
        ],
        "year month ref logger coef",
    ),
    (Channel::TempHeatsink, &[("heatsink", 9), ("backplane", 8), ("backplate", 8)], "inv"),
    (Channel::TempCell, &[("celltemp", 7), ("tempcell", 7), ("tcell", 7)], "ref"),
    (Channel::Voc, &[("voc.", 9), ("uoc.", 9)], "mpp"),
    (Channel::Aod550, &[("aod550", 9)], ""),
    (
        Channel::Power,
        &[
            ("meterpower", 9),
            ("acpower", 8),
            ("egrid", 8),
            ("pmpp", 8),
            ("pmax.", 8),
            ("pac.", 7),
            ("wac", 7),
            ("power", 5),
            ("leistung", 5),
            ("pmp.", 4),
            ("p.", 2),
            ("generat", 5),
            ("production", 5),
            ("erzeugung", 5),
            ("pv.", 3),
            ("功率", 5),
            ("有功功率", 7),
            ("实际功率", 8),
            ("发电功率", 8),
        ],
        "factor pf. reactive apparent limit setpoint rated. nominal expected freq hz. volt current temp 无功 因数 视在 额定",
    ),
    (
        Channel::EnergyTotal,
        &[
            ("etotal", 9),
            ("totalyield", 9),
            ("energytotal", 9),
            ("totalenergy", 9),
            ("lifetime", 8),
            ("yield", 5),
            ("energy", 5),
            ("ertrag", 5),
            ("kwh", 3),
            ("发电量", 8),
        ],
        "reactive expected specific",
    ),
];
/// Statistics other than the mean, and what is only about a quantity.
const NEVER: &str = "std stdev max. min. peak gust mv. fan rpm loss clip curtail derat status flag alarm uncert source. type. clearsky clear. il. sf. scale str. unit. units. exponent";

/// Meters of what a house or a battery takes or gives, and not of what the modules make.
const OTHER_METERS: &str = "load consum import purchas bought buy. feed export sold selfuse batt charg verbrauch bezug einspeis 用电 购电 上网 负载";
/// A column of a weather model beside the site's own.
const MODELLED: &str = "nwp. forecast fcst predict model. modeled modelled era5 satellite prognose 预测 预报";

fn has_clue(words: &[String], joined: &str, clue: &str) -> bool {
    clue.strip_suffix('.').map_or_else(|| joined.contains(clue), |whole| words.iter().any(|word| word == whole))
}

pub(super) fn is_modelled(heading: &str) -> bool {
    let words = words(heading);
    MODELLED.split(' ').any(|clue| has_clue(&words, &words.concat(), clue))
}

/// Lower-case words, split at marks, at capitals and around digits.
fn words(heading: &str) -> Vec<String> {
    // Home Assistant begins every name with it.
    let heading = heading.strip_prefix("sensor.").unwrap_or(heading);
    let mut spaced = String::new();
    let mut before = ' ';
    for letter in heading.chars() {
        if letter.is_uppercase() && before.is_lowercase() || letter.is_alphabetic() && before.is_ascii_digit() {
            spaced.push(' ');
        }
        spaced.extend(if letter.is_alphanumeric() { letter } else { ' ' }.to_lowercase());
        before = letter;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// How strongly the heading suggests the channel; 0 for not at all.
pub(super) fn likeness(channel: Channel, heading: &str) -> u32 {
    if heading.trim().eq_ignore_ascii_case(channel.name()) {
        return 100;
    }
    // In `Device (with POA), Wind`, the device's name says nothing about the column.
    let words = words(heading.rsplit(", ").next().unwrap_or(heading));
    let joined = words.concat();
    let has = |clue: &str| has_clue(&words, &joined, clue);
    let Some((_, clues, against)) = CLUES.iter().find(|clues| clues.0 == channel) else { return 0 };
    let is_meter = matches!(channel, Channel::Power | Channel::EnergyTotal);
    if against.split_whitespace().chain(NEVER.split(' ')).any(has) || is_meter && OTHER_METERS.split(' ').any(has) {
        return 0;
    }
    let weight = clues.iter().filter(|clue| has(clue.0)).map(|clue| 2 * clue.1).max().unwrap_or(0);
    if has("refcell") || has("estimated") { weight.saturating_sub(1) } else { weight }
}

/// The unit that a column's header cells state: a cell of its own, in brackets, or as a word of the name.
pub(super) fn unit<'a>(channel: Channel, cells: impl Iterator<Item = &'a str> + Clone) -> Option<&'static str> {
    let bracketed = cells.clone().flat_map(|cell| cell.split(['(', ')', '[', ']', '（', '）']).skip(1));
    let words = cells.clone().flat_map(|cell| cell.split(['_', ' ']).skip(1));
    cells
        .chain(bracketed)
        .chain(words)
        .find_map(|text| recognise(channel, text.trim()).or_else(|| recognise_amount(channel, text.trim())))
        .map(|(name, _)| name)
}
