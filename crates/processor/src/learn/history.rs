//! The hours that an array has learned from. They are most of its state, so they are kept in 32 bits.

use super::hour::Hour;

/// Three weeks.
const MOST_HOURS: usize = 21 * 24;

#[derive(Clone, Debug, Default)]
pub(crate) struct History(pub Vec<[f32; 8]>);

impl History {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Oldest first.
    pub fn hours(&self) -> Vec<Hour> {
        self.0.iter().copied().map(Hour::from).collect()
    }

    /// The oldest hours make room.
    pub fn add(&mut self, hours: &[Hour]) {
        let hours = &hours[hours.len().saturating_sub(MOST_HOURS)..];
        self.0.drain(..(self.0.len() + hours.len()).saturating_sub(MOST_HOURS));
        self.0.reserve_exact(hours.len());
        self.0.extend(hours.iter().copied().map(<[f32; 8]>::from));
    }

    pub fn shift_clock(&mut self, hours: f64) {
        for stored in &mut self.0 {
            let hour = Hour::from(*stored);
            *stored = Hour { at: hour.at + hours, ..hour }.into();
        }
    }
}
