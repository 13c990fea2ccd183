//! A plant's place in its partition: its state, and how much of that is in its last snapshot.

use super::live::LivePlant;
use super::snapshot::{self, STOPS_PREFIX, StateError, StateRecord};

pub(super) struct Unsaved {
    pub offset: i64,
    pub since: i64,
    pub rows: usize,
}

pub(super) struct Slot {
    pub live: LivePlant,
    pub unsaved: Option<Unsaved>,
    /// What the state topic holds of [`LivePlant::stops`].
    pub saved_stops: Vec<i64>,
    pub must_save: bool,
    pub is_unsettled: bool,
    /// How many pieces the last snapshot had.
    pub pieces: usize,
    /// Its size in bytes.
    pub size: usize,
    pub summarised_at: Option<i64>,
    pub has_news: bool,
}

impl Slot {
    pub fn new(live: LivePlant, snapshot: &[Vec<u8>]) -> Self {
        let pieces = snapshot.len();
        Self {
            live,
            unsaved: None,
            saved_stops: Vec::new(),
            must_save: pieces == 0,
            is_unsettled: false,
            pieces,
            size: snapshot.iter().map(Vec::len).sum(),
            summarised_at: None,
            has_news: true,
        }
    }

    pub fn save(&mut self, state: &mut Vec<StateRecord>) -> Result<(), StateError> {
        let id = self.live.plant().id;
        let pieces = snapshot::encode(id.as_str(), &self.live)?;
        self.size = pieces.iter().map(Vec::len).sum();
        let before = std::mem::replace(&mut self.pieces, pieces.len());
        let values = pieces.into_iter().map(Some).chain(std::iter::repeat(None)).take(before.max(self.pieces));
        state.extend(
            values.enumerate().map(|(piece, value)| StateRecord { key: snapshot::plant_key(id, piece), value }),
        );
        self.unsaved = None;
        self.must_save = false;
        self.live.stops.clear();
        Ok(())
    }

    pub fn save_stops(&mut self, state: &mut Vec<StateRecord>) -> Result<(), StateError> {
        let stops = self.live.stops.offsets_before(self.live.next_offset);
        if stops != self.saved_stops {
            let key = format!("{STOPS_PREFIX}{}", self.live.plant().id);
            let value = if stops.is_empty() { None } else { snapshot::encode(&key, &stops)?.pop() };
            state.push(StateRecord { key, value });
            self.saved_stops = stops;
        }
        Ok(())
    }
}

/// The bytes of snapshots that the next transaction may hold.
#[derive(Default)]
pub(super) struct Room {
    /// `None` for no limit.
    pub limit: Option<usize>,
    pub claimed: usize,
}

impl Room {
    pub fn is_left(&self) -> bool {
        self.limit.is_none_or(|limit| self.claimed < limit)
    }

    /// Has the plant saved by the next transaction, whether or not there is room.
    pub fn claim(&mut self, slot: &mut Slot) {
        if !std::mem::replace(&mut slot.must_save, true) {
            self.claimed += slot.size;
        }
    }
}
