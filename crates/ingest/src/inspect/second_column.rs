//! A column that gives the unit, or the power of ten, of another's numbers.

use pvtherm_model::Channel;
use pvtherm_model::units::{recognise, recognise_amount};

use crate::cells::names::skeleton;

const EXPONENT_ENDINGS: [&str; 5] = ["sf", "scale", "scalefactor", "exp", "exponent"];
const UNIT_NAMES: [&str; 4] = ["unit", "units", "uom", "einheit"];
/// It is looked for this many columns before and after the numbers.
const FURTHEST: usize = 64;

pub(super) struct SecondColumn {
    pub column: usize,
    /// The channel's key for it, and what it holds.
    pub key: &'static str,
    pub what: &'static str,
}

impl SecondColumn {
    /// For the numbers in column `own`, by the table's `names` and its first `rows`.
    pub fn of(channel: Channel, own: usize, names: &[String], rows: &[&[String]]) -> Option<Self> {
        let own_name = Some(skeleton(names.get(own)?)).filter(|name| !name.is_empty())?;
        let examine = |column: usize| {
            let name = skeleton(&names[column]);
            let ending = name.strip_prefix(&own_name);
            if ending.is_some_and(|ending| EXPONENT_ENDINGS.contains(&ending)) {
                return Some(Self { column, key: "exponent_column", what: "power of ten" });
            }
            (ending.is_some() || UNIT_NAMES.contains(&name.as_str())).then_some(())?;
            let mut cells = rows.iter().filter_map(|row| row.get(column)).filter(|cell| !cell.is_empty()).peekable();
            let is_unit =
                |cell: &String| recognise(channel, cell).or_else(|| recognise_amount(channel, cell)).is_some();
            (cells.peek().is_some() && cells.all(is_unit)).then_some(Self { column, key: "unit_column", what: "unit" })
        };
        (own.saturating_sub(FURTHEST)..names.len().min(own + FURTHEST))
            .filter(|column| *column != own)
            .find_map(examine)
    }
}
