//! Which live values and rejects belong to a plant.

use std::collections::BTreeMap;

use pvtherm_bus::BusError;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::scan::{Scanner, Visible};
use pvtherm_model::tables::Reject;
use pvtherm_model::{Fleet, PlantId};
use rdkafka::Message;

/// The plant and the present value of each key in one partition of the `latest` topic.
pub(super) fn live_values(
    scanner: &Scanner<'_>,
    kafka: &Kafka,
    partition: i32,
) -> Result<BTreeMap<String, (PlantId, Vec<u8>)>, BusError> {
    let topic = kafka.latest_topic();
    let mut values = BTreeMap::new();
    scanner.read(&topic, scanner.logs(&topic, &[partition])?, Visible::Committed, |message| {
        let key = String::from_utf8_lossy(message.key().unwrap_or_default()).into_owned();
        let Ok([plant, _]) = serde_json::from_str::<[String; 2]>(&key) else { return Ok(()) };
        match message.payload() {
            Some(value) => values.insert(key, (plant.as_str().into(), value.to_vec())),
            None => values.remove(&key),
        };
        Ok(())
    })?;
    Ok(values)
}

/// Finds a plant's id in text that could not be read.
pub(super) struct Naming<'a> {
    fleet: &'a Fleet,
    id: &'static str,
    /// The other plants' ids that hold this one.
    longer_ids: Vec<&'static str>,
}

/// Whether the text beside a match, from the match outwards, makes it a part of a longer word, number or time.
fn goes_on(mut beside: impl Iterator<Item = char>) -> bool {
    match beside.next() {
        Some('.' | ':') => beside.next().is_some_and(|next| next.is_ascii_digit()),
        Some(letter) => letter.is_alphanumeric() || letter == '-' || letter == '_',
        None => false,
    }
}

impl<'a> Naming<'a> {
    pub fn new(fleet: &'a Fleet, plant: PlantId) -> Self {
        let id = plant.as_str();
        let others = fleet.plants.iter().map(|other| other.id.as_str()).filter(|other| *other != id);
        Self { fleet, id, longer_ids: others.filter(|other| other.contains(id)).collect() }
    }

    fn is_in(&self, text: &str) -> bool {
        // As it is, and as JSON, CSV and line protocol escape it.
        let spellings = [
            self.id.to_owned(),
            self.id.replace('\\', r"\\").replace('"', "\\\""),
            self.id.replace('"', "\"\""),
            self.id.replace(' ', r"\ ").replace(',', r"\,").replace('=', r"\="),
        ];
        let text = self.longer_ids.iter().fold(text.to_owned(), |text, other| text.replace(other, "_"));
        spellings
            .iter()
            .flat_map(|id| text.match_indices(id.as_str()))
            .any(|(at, id)| !goes_on(text[..at].chars().rev()) && !goes_on(text[at + id.len()..].chars()))
    }

    /// `None` if the reject is the plant's. Another's reason loses the id, which it may have as a suggestion.
    pub fn without_plant(&self, reject: &Reject) -> Option<Reject> {
        let source = self.fleet.source(reject.source.as_str());
        let is_of_own_source = source.is_some_and(|source| source.plant.as_deref() == Some(self.id));
        let texts =
            [&reject.raw, &reject.origin, reject.context.as_deref().unwrap_or_default(), reject.source.as_str()];
        if is_of_own_source || texts.iter().any(|text| self.is_in(text)) {
            return None;
        }
        Some(Reject { reason: reject.reason.replace(&format!("{:?}", self.id), "a forgotten plant"), ..reject.clone() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_counts_only_as_a_whole_word() {
        let fleet =
            "[[plant]]\nid = 'roof 2'\ntimezone = 'UTC'\narray = [{ id = 'a', kind = 'flat_plate', noct = 45 }]";
        let fleet = Fleet::parse("", fleet).unwrap();
        let roof = Naming::new(&fleet, "roof".into());
        assert!(
            ["x,roof,1", r#"{"plant":"roof"}"#, "pv,plant=roof t=1", "in/roof.csv"].iter().all(|text| roof.is_in(text))
        );
        assert!(!["x,roof-b,1", "x,roof 2,1", "proof", "roofs"].iter().any(|text| roof.is_in(text)));
        let twelve = Naming::new(&fleet, "12".into());
        assert!(twelve.is_in("x,12,1") && !twelve.is_in("2024-12-01 12:00,12.5,3.12"));
    }
}
