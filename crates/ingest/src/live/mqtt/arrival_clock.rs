//! The time of a message that carries none.

use pvtherm_model::time::SECOND;

/// A broker sends what it has queued without a pause, so the first one of this length ends that.
const PAUSE: i64 = 300_000;
/// Busy topics have no pause. Mosquitto's usual queue takes a few seconds.
const LONGEST_BACKLOG: i64 = 10 * SECOND;

#[derive(Default)]
pub(super) struct ArrivalClock {
    /// While a resumed session's queue may still be coming: when it began, and its latest message.
    backlog: Option<(i64, i64)>,
    /// The present second, and the topics that have had a message in it.
    second: i64,
    topics: foldhash::HashSet<String>,
}

impl ArrivalClock {
    pub fn resume_session(&mut self, now: i64) {
        self.backlog = Some((now, now));
    }

    /// `None` for a message that may have waited at the broker, for any time.
    ///
    /// It is the whole second, so that a logger's channels meet in one row. Further values in that second keep theirs apart.
    pub fn time_of(&mut self, topic: &str, received: i64) -> Option<i64> {
        self.backlog =
            self.backlog.filter(|(since, latest)| received - latest < PAUSE && received - since < LONGEST_BACKLOG);
        if let Some((_, latest)) = &mut self.backlog {
            *latest = received;
            return None;
        }
        let second = received / SECOND * SECOND;
        if std::mem::replace(&mut self.second, second) != second {
            self.topics.clear();
        }
        Some(if self.topics.insert(topic.to_owned()) { second } else { received })
    }

    /// Time spent waiting for Kafka is no pause of the broker's.
    pub fn extend_backlog(&mut self, waited: i64) {
        if let Some((since, latest)) = &mut self.backlog {
            *since += waited;
            *latest += waited;
        }
    }
}
