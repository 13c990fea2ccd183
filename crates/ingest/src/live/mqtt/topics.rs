//! Topic patterns, and the subscriptions that follow from them.

use std::collections::BTreeSet;

use pvtherm_model::Fleet;
use pvtherm_model::config::MqttConfig;
use pvtherm_model::fleet::Source;
use rumqttc::{AsyncClient, QoS, SubscribeFilter, SubscribeReasonCode};

const PLACEHOLDERS: [&str; 3] = ["plant", "array", "channel"];
/// The filters that could match a topic double with each level.
const MOST_LEVELS: usize = 8;
const MOST_STRAYS: usize = 100;

pub(super) fn patterns(fleet: &Fleet) -> impl Iterator<Item = (&str, &Source)> {
    let own = fleet.sources.iter().filter_map(|source| Some((source.topic.as_deref()?, source)));
    own.chain(fleet.settings.mqtt.iter().flat_map(|mqtt| &mqtt.topics).map(|topic| (topic.as_str(), &fleet.canonical)))
}

fn placeholder(level: &str) -> Option<&'static str> {
    PLACEHOLDERS.into_iter().find(|name| level.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) == Some(name))
}

/// The levels that stand for the pattern's placeholders, if the topic matches.
pub(super) fn capture(pattern: &str, topic: &str) -> Option<Vec<(&'static str, String)>> {
    let mut levels = topic.split('/');
    let mut captured = Vec::new();
    for wanted in pattern.split('/') {
        if wanted == "#" {
            return Some(captured);
        }
        let level = levels.next()?;
        match placeholder(wanted) {
            Some(name) => captured.push((name, level.to_owned())),
            None => (wanted == "+" || wanted == level).then_some(())?,
        }
    }
    levels.next().is_none().then_some(captured)
}

/// Every filter that matches the topic.
fn filters_for(topic: &str) -> Vec<String> {
    let mut starts = vec![String::new()];
    let mut filters = Vec::new();
    for level in topic.split('/') {
        filters.extend(starts.iter().map(|start| format!("{start}#")));
        starts = starts.iter().flat_map(|start| [format!("{start}{level}/"), format!("{start}+/")]).collect();
    }
    filters.extend(starts.iter().flat_map(|start| [format!("{start}#"), start[..start.len() - 1].to_owned()]));
    filters
}

#[derive(Default)]
pub(super) struct Subscriptions {
    /// What starts each filter, for a shared subscription.
    prefix: String,
    /// In the order that they were last asked for.
    asked: Vec<String>,
    invalid: Vec<String>,
    /// Topics that came although no filter of ours matches them.
    strays: BTreeSet<String>,
}

impl Subscriptions {
    /// Asks for the fleet's topics, and gives up any others. Tells whether the broker will answer.
    pub fn update(&mut self, client: &AsyncClient, fleet: &Fleet, config: &MqttConfig) -> bool {
        self.prefix = config.share.iter().map(|group| format!("$share/{group}/")).collect();
        let filter = |(pattern, _): (&str, &Source)| {
            let levels: Vec<&str> = pattern.split('/').map(|level| placeholder(level).map_or(level, |_| "+")).collect();
            self.prefix.clone() + &levels.join("/")
        };
        let wanted: BTreeSet<String> = patterns(fleet).map(filter).collect();
        for removed in self.asked.iter().filter(|filter| !wanted.contains(*filter)) {
            let _ = client.try_unsubscribe(removed); // Otherwise its next message does it.
        }
        (self.asked, self.invalid) = wanted.into_iter().partition(|filter| rumqttc::valid_filter(filter));
        self.strays.clear();
        let filters = self.asked.iter().map(|filter| SubscribeFilter::new(filter.clone(), QoS::AtLeastOnce));
        !self.asked.is_empty() && client.try_subscribe_many(filters).is_ok()
    }

    /// What is wrong, given the broker's answer for each filter.
    pub fn trouble(&self, answers: &[SubscribeReasonCode]) -> Option<String> {
        if let Some(filter) = self.invalid.first() {
            return Some(format!(
                "{filter:?} is no valid topic filter; + and # stand for whole levels, and # comes last"
            ));
        }
        let (refused, _) =
            self.asked.iter().zip(answers).find(|(_, answer)| **answer == SubscribeReasonCode::Failure)?;
        Some(format!("the broker refuses a subscription to {refused:?}"))
    }

    /// The session keeps the filters of an earlier run, which MQTT cannot list. So each one that could match is given up.
    pub fn drop_stray(&mut self, client: &AsyncClient, topic: &str) {
        if topic.split('/').count() <= MOST_LEVELS
            && self.strays.len() < MOST_STRAYS
            && self.strays.insert(topic.to_owned())
        {
            for filter in filters_for(topic).into_iter().map(|filter| self.prefix.clone() + &filter) {
                if !self.asked.contains(&filter) {
                    let _ = client.try_unsubscribe(filter); // The next run tries again.
                }
            }
        }
    }
}
