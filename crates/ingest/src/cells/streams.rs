//! From a row's plant and array, as the input spells them, to the number of its stream.

use std::hash::BuildHasher;

use foldhash::HashMap;
use pvtherm_model::fleet::matches_pattern;
use pvtherm_model::{Plant, SourceId, Stream};

use crate::Context;
use crate::cells::names::{self, quote};

pub(super) const NOT_COVERED: &str = "the token does not cover this plant";
/// Looking for the nearest name is slow in a large fleet, so only the first unknown plants get it.
const MOST_SUGGESTIONS: usize = 10;

type Names = [Box<[u8]>; 2];

/// Serves one source, chunk after chunk.
#[derive(Default)]
pub(crate) struct Streams<'a> {
    pub all: Vec<Stream>,
    /// Each stream's plant, and the plant's and array's names as they were spelled.
    spelled: Vec<(&'a Plant, Names)>,
    /// By a hash of those names. If two ever share one, a stream is merely listed twice.
    known: HashMap<u64, u32>,
    /// The last stream found, and how far that was from the one before.
    last: (u32, u32),
    refused: HashMap<Vec<u8>, String>,
    /// A plant that the sender may not write.
    pub forbidden: Option<String>,
}

impl<'a> Streams<'a> {
    /// `names` are the plant's and the array's.
    #[inline]
    pub fn find(
        &mut self,
        names: [&[u8]; 2],
        source: SourceId,
        context: &Context<'a>,
    ) -> Result<(u32, &'a Plant), String> {
        let is_it = |number: &u32| {
            self.spelled.get(*number as usize).is_some_and(|(_, [plant, array])| [&**plant, &**array] == names)
        };
        // Rows mostly stay with one plant, or go through the plants in the same order again and again.
        let (last, step) = self.last;
        let expected = (step <= 1).then(|| last + step).filter(is_it);
        let known = expected.or_else(|| self.known.get(&self.known.hasher().hash_one(names)).copied().filter(is_it));
        let number = known.map_or_else(|| self.add(names, source, context), Ok)?;
        self.last = (number, number.wrapping_sub(last));
        Ok((number, self.spelled[number as usize].0))
    }

    pub fn plant_of(&self, stream: u32) -> &'a Plant {
        self.spelled[stream as usize].0
    }

    #[cold]
    fn add(&mut self, names: [&[u8]; 2], source: SourceId, context: &Context<'a>) -> Result<u32, String> {
        let [plant, array] = names;
        if let Some(cause) = self.refused.get(plant) {
            return Err(cause.clone());
        }
        let plant =
            self.plant(plant, context).inspect_err(|cause| drop(self.refused.insert(plant.to_vec(), cause.clone())))?;
        let array = match &*names::id(array) {
            "" => Default::default(),
            id => plant.arrays[plant.require_array(id)?].id,
        };
        let number = self.all.len() as u32;
        self.all.push(Stream { plant: plant.id, array, source });
        self.spelled.push((plant, names.map(Box::from)));
        self.known.insert(self.known.hasher().hash_one(names), number);
        Ok(number)
    }

    fn plant(&mut self, name: &[u8], context: &Context<'a>) -> Result<&'a Plant, String> {
        let id = &*names::id(name);
        match context.fleet.plant(id) {
            _ if id.is_empty() => Err("it names no plant".to_owned()),
            _ if context
                .allowed
                .is_some_and(|patterns| !patterns.iter().any(|pattern| matches_pattern(pattern, id))) =>
            {
                self.forbidden = Some(quote(name));
                Err(NOT_COVERED.to_owned())
            }
            Some(plant) => Ok(plant),
            // A suggestion could show a token's holder the names of other plants.
            None if context.allowed.is_some() || self.refused.len() >= MOST_SUGGESTIONS || id.len() > 200 => {
                Err(format!("unknown plant {}", quote(name)))
            }
            None => context.fleet.require_plant(id).map(|plant| &**plant),
        }
    }

    /// What the next chunk can use. A chunk's rejects must not depend on which chunks its thread read before.
    pub fn for_next_chunk(self) -> Self {
        Self { refused: HashMap::default(), ..self }
    }
}
