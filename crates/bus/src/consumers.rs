//! What a job can find out about the running services from their consumer groups.

use std::time::{Duration, Instant};

use rdkafka::Offset;
use rdkafka::consumer::{CommitMode, Consumer};

use crate::group::{Event, Member, Place, offset_list, onlooker};
use crate::kafka::{Kafka, PATIENCE};
use crate::{BusError, Service};

/// The group that every running ingest service is a member of.
const INGEST: &str = "ingest";
/// A service whose group is empty for this many session timeouts is not running.
const SESSIONS_OF_ABSENCE: u32 = 3;

/// Keeps ingest in its group until it stops, so that a job can tell that it runs. It reads nothing.
pub fn show_presence(service: &Service, kafka: &Kafka) -> Result<(), BusError> {
    let member = Member::join(kafka, INGEST, &[kafka.readings_topic()])?;
    while !service.is_stopping() {
        // Ingest's work does not depend on this, and its other clients report the broker's troubles.
        if let Event::Assigned(_) = member.poll_quietly(Duration::from_millis(200)) {
            member.start(&offset_list([])?).unwrap_or_else(|error| tracing::debug!(%error, "a rebalance step failed"));
        }
    }
    member.leave();
    Ok(())
}

/// A consumer group, by its name after the prefix.
pub struct Group {
    pub name: String,
    pub has_members: bool,
}

impl Group {
    /// The topic that it reads, if it is one of `ingest --topic`.
    pub fn input_topic(&self) -> Option<&str> {
        self.name.strip_prefix(INGEST)?.strip_prefix('.')
    }
}

/// The groups of ingest, the processor and the sink.
pub fn groups(kafka: &Kafka) -> Result<Vec<Group>, BusError> {
    let listed = onlooker(kafka, "process", "read_committed")?.fetch_group_list(None, PATIENCE)?;
    let own = listed.groups().iter().filter_map(|group| {
        let name = group.name().strip_prefix(&kafka.group(""))?.to_owned();
        Some(Group { name, has_members: !["Empty", "Dead"].contains(&group.state()) })
    });
    Ok(own
        .filter(|group| [INGEST, "process", "sink"].contains(&&*group.name) || group.input_topic().is_some())
        .collect())
}

/// How long a group has been seen without members. While brokers fail, running services drop out of their groups too,
/// so only time between two such sights counts, with no other answer in between.
#[derive(Default)]
struct Absence {
    since: Option<Duration>,
    length: Duration,
}

impl Absence {
    fn note(&mut self, is_empty: bool, time: Duration) {
        self.since = is_empty.then(|| self.since.unwrap_or(time));
        self.length = self.since.map_or(Duration::ZERO, |since| time - since);
    }
}

/// A service's group, seen from outside.
pub struct Onlooker<'a> {
    kafka: &'a Kafka,
    name: &'a str,
    pub member: Member,
}

impl<'a> Onlooker<'a> {
    pub fn new(kafka: &'a Kafka, name: &'a str) -> Result<Self, BusError> {
        Ok(Self { kafka, name, member: Member { consumer: onlooker(kafka, name, "read_committed")? } })
    }

    /// Every partition of a topic. It has none if it does not exist.
    pub fn places_of(&self, topic: &str) -> Result<Vec<Place>, BusError> {
        let metadata = self.member.consumer.fetch_metadata(None, PATIENCE)?;
        let found = metadata.topics().iter().filter(|known| known.name() == topic);
        Ok(found.flat_map(|known| known.partitions()).map(|partition| (topic.to_owned(), partition.id())).collect())
    }

    /// Only for a group without members.
    pub fn set_offsets(&self, offsets: &[(Place, i64)]) -> Result<(), BusError> {
        if offsets.is_empty() {
            return Ok(());
        }
        let list =
            offsets.iter().map(|((topic, partition), offset)| (topic.as_str(), *partition, Offset::Offset(*offset)));
        Ok(self.member.consumer.commit(&offset_list(list)?, CommitMode::Sync)?)
    }

    fn has_reached(&self, targets: &[(Place, i64)]) -> Result<bool, BusError> {
        let places: Vec<Place> = targets.iter().map(|(place, _)| place.clone()).collect();
        let committed = self.member.committed(&places)?;
        Ok(targets.iter().zip(committed).all(|((_, target), offset)| offset.map_or(0, |(offset, _)| offset) >= *target))
    }

    fn is_known_to_be_empty(&self) -> bool {
        groups(self.kafka).is_ok_and(|groups| !groups.iter().any(|group| group.name == self.name && group.has_members))
    }

    /// Waits until the service has committed these offsets. It gives up early on a service that is not running.
    pub fn wait_for(&self, service: &Service, targets: &[(Place, i64)], patience: Duration) -> Result<(), BusError> {
        let session = self.kafka.config.session_timeout.duration();
        let started = Instant::now();
        let mut absence = Absence::default();
        let mut asked_at = started;
        let name = self.name;
        loop {
            match self.has_reached(targets) {
                Ok(true) => return Ok(()),
                Ok(false) if asked_at.elapsed() > session / 3 => {
                    absence.note(self.is_known_to_be_empty(), started.elapsed());
                    asked_at = Instant::now();
                }
                Ok(false) => {}
                Err(error) if error.is_transient() => absence.note(false, started.elapsed()),
                Err(error) => return Err(error),
            }
            if absence.length > SESSIONS_OF_ABSENCE * session {
                return Err(BusError::Fatal(format!("`pvtherm {name}` is not running; start it, and repeat this")));
            }
            if started.elapsed() > patience || service.is_stopping() {
                return Err(BusError::Fatal(format!(
                    "`pvtherm {name}` has not caught up yet; repeat this when it has"
                )));
            }
            service.pause(Duration::from_millis(200));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_sight_of_an_empty_group_after_a_long_wait_is_no_absence() {
        let mut absence = Absence::default();
        let sights = [(0, false), (20, true), (24, true), (25, false), (40, true), (50, true)];
        let lengths = sights.map(|(second, is_empty)| {
            absence.note(is_empty, Duration::from_secs(second));
            absence.length.as_secs()
        });
        assert_eq!(lengths, [0, 0, 4, 0, 0, 10]);
    }
}
