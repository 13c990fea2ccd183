//! How far a move to a new prefix has come, as two topics that every service looks for when it starts.
//!
//! `<new>.moving` is created first, holds the move's progress, and is deleted last. `<old>.moved-to.<new>` is created
//! second, stays empty, and goes when the operator deletes the old topics.

use crate::BusError;
use crate::kafka::Kafka;

impl Kafka {
    pub fn moving_topic(&self) -> String {
        format!("{}.moving", self.config.prefix)
    }

    fn moved_to_topic(&self, prefix: &str) -> String {
        format!("{}.moved-to.{prefix}", self.config.prefix)
    }

    /// The prefix that the state has moved to, or is moving to. `topics` are the cluster's.
    pub fn moved_to<'a>(&self, topics: &'a [String]) -> Option<&'a str> {
        let start = self.moved_to_topic("");
        topics.iter().find_map(|topic| topic.strip_prefix(&start))
    }

    /// Services on the old prefix would write rows a second time, and on the new one they would start without state.
    pub(crate) fn refuse_during_move(&self, topics: &[String]) -> Result<(), BusError> {
        let prefix = &self.config.prefix;
        if let Some(new) = self.moved_to(topics) {
            return Err(BusError::Fatal(format!(
                "the state of {prefix:?} has moved to {new:?}; set [kafka] prefix and partitions to those of the move"
            )));
        }
        if topics.contains(&self.moving_topic()) {
            return Err(BusError::Fatal(format!(
                "the move to {prefix:?} is not finished; repeat `pvtherm state move`"
            )));
        }
        Ok(())
    }

    /// From here on no service starts on either prefix. It can be repeated.
    pub fn begin_move(&self, new: &Self) -> Result<(), BusError> {
        new.create_marker(&new.moving_topic())?;
        new.ensure(&new.topic_names())?;
        self.create_marker(&self.moved_to_topic(&new.config.prefix))
    }

    /// Lets the services start on this prefix.
    pub fn end_move(&self) -> Result<(), BusError> {
        self.delete_topic(&self.moving_topic())
    }
}
