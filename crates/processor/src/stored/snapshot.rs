//! A live plant in the state topic.
//!
//! Its description, and each array's running, learned and review state, are *parts* with records of their own. A part
//! is written only when it has changed. The plant's *head* holds the rest, and lists its parts.
//!
//! Kafka can commit the leading records of a transaction alone. So each part has two sets of keys, or *sides*: a changed
//! part goes to the side that is not in use, then the head is written, and only then is the old side deleted.
//! Wherever a transaction is cut, the head that is committed finds all its parts.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};

use pvtherm_model::{Plant, PlantId};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

use super::checkpoint::{ArrayParts, Parts, PlantWide};
use super::record::{StateError, StateRecord, damaged, decode, encode, into_pieces, version_of};
use super::records::{PART_PREFIX, REVIEW, Records};
use super::{version_1, version_2};
use crate::judge::ReviewState;
use crate::live::plant::LivePlant;
use crate::live::provisional::KeptRows;
use crate::live::recent::Recent;
use crate::live::seeding::Seeding;
use crate::live::watermark::Watermark;
use crate::on_disk::MaybeOnDisk;

const DESCRIPTION: &str = "description";

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct StoredPart {
    side: u8,
    pieces: usize,
    bytes: usize,
    digest: u64,
    /// The [`MaybeOnDisk::digest`] that it had, by which it is known to be unchanged without reading it.
    #[serde(skip)]
    digest_on_disk: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Head<'a> {
    /// By name.
    parts: Cow<'a, BTreeMap<String, StoredPart>>,
    plant_wide: PlantWide<'a>,
    watermark: Cow<'a, Watermark>,
    uploads: Cow<'a, VecDeque<u64>>,
    shown: Cow<'a, KeptRows>,
    of_removed_arrays: Option<Cow<'a, KeptRows>>,
    is_removed: bool,
    recent: Cow<'a, Recent>,
    next_offset: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seeding: Option<Cow<'a, Seeding>>,
}

fn head_key(plant: PlantId, piece: usize) -> String {
    format!("plant/{piece:04}/{plant}")
}

/// An id can hold any other character, but no tab.
fn part_key(plant: PlantId, name: &str, side: u8, piece: usize) -> String {
    format!("{PART_PREFIX}{piece:04}/{side}/{plant}\t{name}")
}

/// For each array, the names of its parts.
fn array_names(plant: &Plant) -> impl Iterator<Item = [String; 3]> {
    plant.arrays.iter().map(|array| ["running", "learned", REVIEW].map(|part| format!("{part}\t{}", array.id)))
}

fn digest_of(pieces: &[Vec<u8>]) -> u64 {
    let mut hasher = Xxh3Default::new();
    pieces.iter().for_each(|piece| hasher.update(piece));
    hasher.digest()
}

fn bytes_of(pieces: &[Vec<u8>]) -> usize {
    pieces.iter().map(Vec::len).sum()
}

/// Adds the records of a part, unless the topic has it as it is. `known` is what the topic has under its name.
fn save_part(
    id: PlantId,
    name: &str,
    known: Option<&StoredPart>,
    pieces: Vec<Vec<u8>>,
    records: &mut Vec<StateRecord>,
) -> StoredPart {
    let digest = digest_of(&pieces);
    if let Some(known) = known.filter(|known| known.digest == digest) {
        return *known;
    }
    let side = known.map_or(0, |known| 1 - known.side);
    let part = StoredPart { side, pieces: pieces.len(), bytes: bytes_of(&pieces), digest, digest_on_disk: None };
    let record = |(piece, value)| StateRecord { key: part_key(id, name, side, piece), value: Some(value) };
    records.extend(pieces.into_iter().enumerate().map(record));
    part
}

/// What the topic holds of one plant.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    head_pieces: usize,
    head_bytes: usize,
    parts: BTreeMap<String, StoredPart>,
}

impl Snapshot {
    pub fn is_empty(&self) -> bool {
        self.head_pieces == 0
    }

    /// The most that saving the plant again is likely to write.
    pub fn bytes(&self) -> usize {
        self.head_bytes + self.parts.values().map(|part| part.bytes).sum::<usize>()
    }

    /// Every key that the topic holds of the plant, with the head's first.
    pub fn keys(&self, plant: PlantId) -> Vec<String> {
        let of_part = |(name, part): (&String, &StoredPart)| -> Vec<String> {
            (0..part.pieces).map(|piece| part_key(plant, name, part.side, piece)).collect()
        };
        (0..self.head_pieces).map(|piece| head_key(plant, piece)).chain(self.parts.iter().flat_map(of_part)).collect()
    }

    /// Adds the records that bring the topic up to date. They must be written in this order.
    pub fn save(&mut self, live: &LivePlant, records: &mut Vec<StateRecord>) -> Result<(), StateError> {
        let LivePlant { core, watermark, uploads, shown, of_removed_arrays, is_removed, recent, next_offset, .. } =
            live;
        let Parts { description, plant_wide, arrays } = Parts::of(core);
        let id = description.id;
        let earlier = std::mem::take(&mut self.parts);
        let mut save = |name: &str, pieces| save_part(id, name, earlier.get(name), pieces, records);
        self.parts.insert(DESCRIPTION.to_owned(), save(DESCRIPTION, encode(id.as_str(), &description)?));
        for ([running_name, learned_name, review_name], array) in array_names(&description).zip(&arrays) {
            let running = save(&running_name, encode(id.as_str(), &array.running)?);
            let learned = save(&learned_name, encode(id.as_str(), &array.learned)?);
            let digest_on_disk = array.review.digest();
            let review = match earlier.get(&review_name) {
                Some(known) if digest_on_disk.is_some() && known.digest_on_disk == digest_on_disk => *known,
                _ => {
                    let packed = array.review.pack().map_err(|error| damaged(id.as_str(), error))?;
                    StoredPart { digest_on_disk, ..save(&review_name, into_pieces(&packed)) }
                }
            };
            self.parts.extend([(running_name, running), (learned_name, learned), (review_name, review)]);
        }
        let head = Head {
            parts: Cow::Borrowed(&self.parts),
            plant_wide,
            watermark: Cow::Borrowed(watermark),
            uploads: Cow::Borrowed(uploads),
            shown: Cow::Borrowed(shown),
            of_removed_arrays: (!of_removed_arrays.is_empty()).then_some(Cow::Borrowed(of_removed_arrays)),
            is_removed: *is_removed,
            recent: Cow::Borrowed(recent),
            next_offset: *next_offset,
            seeding: live.seeding.as_deref().map(Cow::Borrowed),
        };
        let pieces = encode(id.as_str(), &head)?;
        self.head_bytes = bytes_of(&pieces);
        let before = std::mem::replace(&mut self.head_pieces, pieces.len());
        let values = pieces.into_iter().map(Some).chain(std::iter::repeat(None)).take(before.max(self.head_pieces));
        records.extend(values.enumerate().map(|(piece, value)| StateRecord { key: head_key(id, piece), value }));
        for (name, old) in
            earlier.iter().filter(|(name, old)| self.parts.get(*name).is_none_or(|new| new.side != old.side))
        {
            records.extend(
                (0..old.pieces).map(|piece| StateRecord { key: part_key(id, name, old.side, piece), value: None }),
            );
        }
        Ok(())
    }
}

/// The pieces of a part that the head lists.
fn take_part(id: PlantId, head: &Head<'_>, name: &str, records: &mut Records) -> Result<Vec<Vec<u8>>, StateError> {
    let take = |part: &StoredPart| {
        let pieces = (0..part.pieces).map(|piece| records.values.remove(&part_key(id, name, part.side, piece)));
        pieces.collect::<Option<Vec<_>>>().filter(|pieces| digest_of(pieces) == part.digest)
    };
    let error = || damaged(id.as_str(), format!("its part {name:?} is missing or altered"));
    head.parts.get(name).and_then(take).ok_or_else(error)
}

fn take_review(
    id: PlantId,
    head: &Head<'_>,
    name: &str,
    records: &mut Records,
) -> Result<MaybeOnDisk<ReviewState>, StateError> {
    let on_disk = head.parts.get(name).and_then(|part| {
        records.reviews.remove(&part_key(id, name, part.side, 0)).filter(|record| record.digest == part.digest)
    });
    match on_disk {
        Some(record) => Ok(record.review),
        None => decode(id.as_str(), &take_part(id, head, name, records)?),
    }
}

/// The plant, and its parts in the topic.
fn assemble(
    id: PlantId,
    mut head: Head<'_>,
    records: &mut Records,
) -> Result<(LivePlant, BTreeMap<String, StoredPart>), StateError> {
    let key = id.as_str();
    let description: std::sync::Arc<Plant> = decode(key, &take_part(id, &head, DESCRIPTION, records)?)?;
    let mut arrays = Vec::with_capacity(description.arrays.len());
    for [running_name, learned_name, review_name] in array_names(&description) {
        let running = decode(key, &take_part(id, &head, &running_name, records)?)?;
        let learned = decode(key, &take_part(id, &head, &learned_name, records)?)?;
        let review = take_review(id, &head, &review_name, records)?;
        head.parts.to_mut().entry(review_name).and_modify(|part| part.digest_on_disk = review.digest());
        arrays.push(ArrayParts { running, learned, review: Cow::Owned(review) });
    }
    let live = LivePlant {
        core: Parts { description, plant_wide: head.plant_wide, arrays }.into_processor(),
        watermark: head.watermark.into_owned(),
        uploads: head.uploads.into_owned(),
        shown: head.shown.into_owned(),
        of_removed_arrays: head.of_removed_arrays.map(Cow::into_owned).unwrap_or_default(),
        is_removed: head.is_removed,
        recent: head.recent.into_owned(),
        stops: Default::default(),
        next_offset: head.next_offset,
        replay: None,
        seeding: head.seeding.map(|seeding| Box::new(seeding.into_owned())),
    };
    Ok((live, head.parts.into_owned()))
}

/// Takes every plant out of `records`, whichever release has written it.
pub(crate) fn take_plants(records: &mut Records) -> Result<Vec<(LivePlant, Snapshot)>, StateError> {
    let mut heads: BTreeMap<PlantId, Vec<Vec<u8>>> = BTreeMap::new();
    let pieces_in_order: BTreeMap<_, _> = records.values.extract_if(|key, _| key.starts_with("plant/")).collect();
    for (key, value) in pieces_in_order {
        heads.entry(key.splitn(3, '/').nth(2).unwrap_or_default().into()).or_default().push(value);
    }
    let mut plants = Vec::with_capacity(heads.len());
    for (id, pieces) in heads {
        let (live, parts) = match version_of(&pieces) {
            1 => (version_1::convert(decode(id.as_str(), &pieces)?), BTreeMap::new()),
            2 => (version_2::convert(decode(id.as_str(), &pieces)?), BTreeMap::new()),
            _ => assemble(id, decode(id.as_str(), &pieces)?, records)?,
        };
        plants.push((live, Snapshot { head_pieces: pieces.len(), head_bytes: bytes_of(&pieces), parts }));
    }
    Ok(plants)
}
