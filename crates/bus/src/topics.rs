//! Creates pvtherm's topics, and verifies the settings that it depends on.

use std::time::Duration;

use pvtherm_model::tables::Table;
use rdkafka::admin::{AdminClient, AdminOptions, ConfigResource, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::error::RDKafkaErrorCode;

use crate::BusError;
use crate::kafka::{Kafka, PATIENCE};

const COMPACTED: (&str, &str) = ("cleanup.policy", "compact");
/// Only closed segments are compacted, so small ones keep a restore short. Hosted Kafka may not allow them.
const SMALL_SEGMENTS: [(&str, &str); 2] = [("segment.bytes", "16777216"), ("segment.ms", "600000")];
/// What the producers put into one batch at most.
const BATCH_BYTES: u64 = 1_000_000;

struct Admin<'a> {
    kafka: &'a Kafka,
    client: AdminClient<DefaultClientContext>,
    runtime: tokio::runtime::Runtime,
    options: AdminOptions,
}

/// Why a topic's settings would lose data or stop the services.
fn flaw(settings: &ConfigResource, is_keyed: bool) -> Option<String> {
    let value = |name: &str| settings.get(name).and_then(|entry| entry.value.as_deref());
    let policy = value("cleanup.policy")?;
    let expires = policy.contains("delete") && [value("retention.ms"), value("retention.bytes")] != [Some("-1"); 2];
    if is_keyed && (expires || !policy.contains("compact")) {
        return Some(format!("cleanup.policy={policy}, under which state would vanish or pile up; set it to compact"));
    }
    if !is_keyed && policy.contains("compact") {
        return Some(format!("cleanup.policy={policy}, which refuses messages without a key; set it to delete"));
    }
    let largest: u64 = value("max.message.bytes")?.parse().ok()?;
    (largest < BATCH_BYTES).then(|| format!("max.message.bytes={largest}; set it to {BATCH_BYTES} or more"))
}

impl Admin<'_> {
    /// The topics that do not exist yet, and the fewest replicas among the others.
    fn survey<'n>(&self, names: &'n [String]) -> Result<(Vec<&'n str>, usize), BusError> {
        let wanted = self.kafka.config.partitions;
        let metadata = self.client.inner().fetch_metadata(None, Duration::from_secs(3))?;
        let mut missing = Vec::new();
        let mut replicas = usize::MAX;
        for name in names {
            let Some(topic) = metadata.topics().iter().find(|topic| topic.name() == name) else {
                missing.push(name.as_str());
                continue;
            };
            match topic.partitions().len() as i32 {
                found if found == wanted => replicas = replicas.min(topic.partitions()[0].replicas().len()),
                0 => return Err(BusError::Unavailable(format!("topic {name} is not ready"))),
                found => {
                    return Err(BusError::Fatal(format!(
                        "topic {name} has {found} partitions, but [kafka] partitions is {wanted}. Plants would move away \
                         from their state. Set it to {found}, or use `pvtherm state move` \
                         (docs/operations.md, \"Changing the number of partitions\")"
                    )));
                }
            }
        }
        Ok((missing, replicas))
    }

    /// `tuning` is for the compacted topics, and is left out if the cluster refuses it.
    fn create(&self, names: &[&str], tuning: &[(&'static str, &'static str)]) -> Result<(), BusError> {
        let config = &self.kafka.config;
        let mut topics = Vec::new();
        for name in names {
            let mut topic = NewTopic::new(name, config.partitions, TopicReplication::Fixed(config.replication_factor));
            if self.kafka.is_compacted(name) {
                topic.config.extend(tuning.iter().copied().chain([COMPACTED]));
            }
            topics.push(topic);
        }
        for (name, code) in self
            .runtime
            .block_on(self.client.create_topics(&topics, &self.options))?
            .into_iter()
            .filter_map(Result::err)
        {
            let is_refused = matches!(code, RDKafkaErrorCode::PolicyViolation | RDKafkaErrorCode::InvalidConfig);
            match code {
                RDKafkaErrorCode::TopicAlreadyExists => {}
                _ if is_refused && self.kafka.is_compacted(&name) && !tuning.is_empty() => {
                    tracing::info!(topic = name, "the cluster refuses small segments, so restores take longer");
                    self.create(&[&name], &[])?;
                }
                _ if is_refused || code == RDKafkaErrorCode::TopicAuthorizationFailed => {
                    let advice = "change [kafka] replication_factor or partitions, or create the topics yourself";
                    return Err(BusError::Fatal(format!(
                        "the cluster refuses to create topic {name}: {code}; {advice}"
                    )));
                }
                _ => return Err(BusError::Unavailable(format!("cannot create topic {name}: {code}"))),
            }
        }
        Ok(())
    }

    fn verify(&self, names: &[String], replicas: usize) -> Result<(), BusError> {
        let topics: Vec<_> = names.iter().map(|name| ResourceSpecifier::Topic(name)).collect();
        let answers = self.runtime.block_on(self.client.describe_configs(&topics, &self.options))?;
        let mut doubts = std::collections::BTreeSet::new();
        for answer in answers {
            let Some(settings) = answer.ok().filter(|settings| !settings.entries.is_empty()) else {
                doubts.insert("the topics' settings cannot be verified; allow DescribeConfigs on them");
                continue;
            };
            let rdkafka::admin::OwnedResourceSpecifier::Topic(name) = &settings.specifier else { continue };
            if let Some(flaw) = flaw(&settings, self.kafka.is_compacted(name)) {
                return Err(BusError::Fatal(format!("topic {name} has {flaw}")));
            }
            let is =
                |name: &str, value: &str| settings.get(name).is_some_and(|entry| entry.value.as_deref() == Some(value));
            if replicas > 1 && (is("min.insync.replicas", "1") || is("unclean.leader.election.enable", "true")) {
                doubts.insert(
                    "a failing broker can lose rows; set min.insync.replicas=2, and no unclean leader election",
                );
            }
        }
        doubts.iter().for_each(|doubt| tracing::warn!("{doubt}"));
        Ok(())
    }
}

impl Kafka {
    fn is_compacted(&self, topic: &str) -> bool {
        [self.state_topic(), self.latest_topic(), self.moving_topic()].iter().any(|name| name == topic)
    }

    pub(crate) fn topic_names(&self) -> Vec<String> {
        let mut names = Table::ALL.map(|table| self.table_topic(table)).to_vec();
        names.extend([self.readings_topic(), self.state_topic()]);
        names
    }

    /// Every topic of the cluster that this client may know of.
    pub fn list_topics(&self) -> Result<Vec<String>, BusError> {
        let metadata = self.admin()?.client.inner().fetch_metadata(None, Duration::from_secs(3))?;
        Ok(metadata.topics().iter().map(|topic| topic.name().to_owned()).collect())
    }

    /// Creates missing topics, and refuses to go on if one has settings under which data would be lost.
    pub fn ensure_topics(&self) -> Result<(), BusError> {
        self.refuse_during_move(&self.list_topics()?)?;
        self.ensure(&self.topic_names())
    }

    /// Refuses what [`Self::ensure_topics`] would refuse, and creates nothing.
    pub fn check_topics(&self) -> Result<(), BusError> {
        let listed = self.list_topics()?;
        self.refuse_during_move(&listed)?;
        let names: Vec<String> = self.topic_names().into_iter().filter(|name| listed.contains(name)).collect();
        if names.is_empty() { Ok(()) } else { self.ensure(&names) }
    }

    /// The same for the topic of live values, which only a fleet that uses them needs.
    pub fn ensure_latest_topic(&self) -> Result<(), BusError> {
        self.ensure(&[self.latest_topic()])
    }

    /// A topic with one partition.
    pub(crate) fn create_marker(&self, name: &str) -> Result<(), BusError> {
        let mut single = self.clone();
        single.config.partitions = 1;
        single.ensure(&[name.to_owned()])
    }

    /// Returns once the topic is no longer listed.
    pub(crate) fn delete_topic(&self, name: &str) -> Result<(), BusError> {
        let admin = self.admin()?;
        while self.list_topics()?.iter().any(|topic| topic == name) {
            let outcomes = admin.runtime.block_on(admin.client.delete_topics(&[name], &admin.options))?;
            match outcomes.into_iter().find_map(Result::err) {
                None | Some((_, RDKafkaErrorCode::UnknownTopicOrPartition)) => {}
                Some((
                    _,
                    code @ (RDKafkaErrorCode::TopicAuthorizationFailed | RDKafkaErrorCode::TopicDeletionDisabled),
                )) => {
                    return Err(BusError::Fatal(format!(
                        "the cluster refuses to delete topic {name}: {code}; delete it yourself"
                    )));
                }
                Some((_, code)) => return Err(BusError::Unavailable(format!("cannot delete topic {name}: {code}"))),
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(())
    }

    fn admin(&self) -> Result<Admin<'_>, BusError> {
        Ok(Admin {
            kafka: self,
            client: self.client(DefaultClientContext, &[], &[])?,
            runtime: tokio::runtime::Builder::new_current_thread()
                .build()
                .map_err(|error| BusError::Fatal(error.to_string()))?,
            options: AdminOptions::new().request_timeout(Some(PATIENCE)).operation_timeout(Some(PATIENCE)),
        })
    }

    pub(crate) fn ensure(&self, names: &[String]) -> Result<(), BusError> {
        let admin = self.admin()?;
        loop {
            let (missing, replicas) = admin.survey(names)?;
            if missing.is_empty() {
                return admin.verify(names, replicas);
            }
            admin.create(&missing, &SMALL_SEGMENTS)?;
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}
