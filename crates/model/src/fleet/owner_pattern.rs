//! File patterns and column names in which `{plant}` and `{array}` stand for the ids of the owner.

use unicode_normalization::UnicodeNormalization;

pub const PLANT_MARK: &str = "{plant}";
pub const ARRAY_MARK: &str = "{array}";
/// No file or column has a longer name, and trying every split of one would be slow.
const LONGEST_TEXT: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    Letter(char),
    AnyLetter,
    AnyText,
    Plant,
    Array,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Owner {
    pub plant: Option<String>,
    pub array: Option<String>,
}

#[derive(Clone, Debug)]
pub struct OwnerPattern {
    parts: Vec<Part>,
    /// For a file pattern, how many of a path's last names it covers.
    levels: Option<usize>,
}

/// Whether a name can end before `at` without cutting a word or a number in two.
fn is_boundary(text: &[char], at: usize) -> bool {
    at == 0 || at == text.len() || !(text[at - 1].is_alphanumeric() && text[at].is_alphanumeric())
}

impl OwnerPattern {
    /// `None` if it names no owner.
    pub fn of_files(pattern: &str) -> Option<Self> {
        Self::new(pattern, Some(pattern.split('/').count()))
    }

    pub fn of_column(name: &str) -> Option<Self> {
        Self::new(name.trim(), None)
    }

    fn new(mut text: &str, levels: Option<usize>) -> Option<Self> {
        let mut parts = Vec::new();
        while let Some(letter) = text.chars().next() {
            let (part, length) = match letter {
                _ if text.starts_with(PLANT_MARK) => (Part::Plant, PLANT_MARK.len()),
                _ if text.starts_with(ARRAY_MARK) => (Part::Array, ARRAY_MARK.len()),
                '*' if levels.is_some() => (Part::AnyText, 1),
                '?' if levels.is_some() => (Part::AnyLetter, 1),
                _ => (Part::Letter(letter), letter.len_utf8()),
            };
            parts.push(part);
            text = &text[length..];
        }
        parts.iter().any(|part| matches!(part, Part::Plant | Part::Array)).then_some(Self { parts, levels })
    }

    /// Of the ways in which `text` fits, the known owner with the longest ids, or else the first unknown one.
    pub fn owner_in(&self, text: &str, is_known: &dyn Fn(Option<&str>, Option<&str>) -> bool) -> Option<Owner> {
        let start = self.levels.and_then(|levels| text.rmatch_indices('/').nth(levels - 1));
        let text: Vec<char> = start.map_or(text, |(slash, _)| &text[slash + 1..]).trim().nfc().collect();
        let mut owners = Vec::new();
        if text.len() <= LONGEST_TEXT {
            self.gather(0, &text, 0, &Owner::default(), &mut owners);
        }
        let known = owners.iter().filter(|owner| is_known(owner.plant.as_deref(), owner.array.as_deref()));
        let lengths = |owner: &&Owner| [&owner.plant, &owner.array].map(|id| id.as_ref().map(String::len));
        known.max_by_key(lengths).or(owners.first()).cloned()
    }

    /// Adds each way in which the parts from `place` on fit the text from `at` on.
    fn gather(&self, place: usize, text: &[char], at: usize, owner: &Owner, owners: &mut Vec<Owner>) {
        let Some(&part) = self.parts.get(place) else {
            return owners.extend((at == text.len()).then(|| owner.clone()));
        };
        let is_same = |one: char, other: char| one.to_lowercase().eq(other.to_lowercase());
        match part {
            Part::Letter(letter) if !text.get(at).is_some_and(|other| is_same(letter, *other)) => {}
            Part::AnyLetter if at == text.len() => {}
            Part::Letter(_) | Part::AnyLetter => self.gather(place + 1, text, at + 1, owner, owners),
            Part::AnyText => (at..=text.len()).for_each(|end| self.gather(place + 1, text, end, owner, owners)),
            Part::Plant | Part::Array => self.gather_ids(place, text, at, owner, owners),
        }
    }

    /// Beside `*`, an id must be whole words: `station1*` does not give the file `station10.csv` to `station1`.
    fn gather_ids(&self, place: usize, text: &[char], at: usize, owner: &Owner, owners: &mut Vec<Owner>) {
        let is_open = |place: Option<usize>| place.and_then(|place| self.parts.get(place)) == Some(&Part::AnyText);
        if is_open(place.checked_sub(1)) && !is_boundary(text, at) {
            return;
        }
        for end in at + 1..=text.len() {
            let can_follow = match self.parts.get(place + 1) {
                None => end == text.len(),
                Some(Part::AnyText) => is_boundary(text, end),
                Some(Part::Letter(letter)) => {
                    text.get(end).is_some_and(|next| next.to_lowercase().eq(letter.to_lowercase()))
                }
                Some(_) => true,
            };
            if !can_follow {
                continue;
            }
            let id: String = text[at..end].iter().collect();
            let mut with_id = owner.clone();
            let own = if self.parts[place] == Part::Plant { &mut with_id.plant } else { &mut with_id.array };
            if *own.get_or_insert_with(|| id.clone()) == id {
                self.gather(place + 1, text, end, &with_id, owners);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owner(pattern: &str, path: &str) -> Option<String> {
        let is_known = |plant: Option<&str>, _: Option<&str>| ["s1", "s1_north", "café"].contains(&plant.unwrap());
        let found = OwnerPattern::of_files(pattern).unwrap().owner_in(path, &is_known)?;
        Some(format!("{}/{}", found.plant.unwrap(), found.array.unwrap_or_default()))
    }

    #[test]
    fn the_longest_known_id_wins_and_no_id_is_cut_out_of_a_longer_word() {
        assert_eq!(owner("{plant}_*.csv", "/in/s1_north_2024.csv").unwrap(), "s1_north/");
        assert_eq!(owner("{plant}_*.csv", "/in/s1_2024_06.CSV").unwrap(), "s1/");
        assert_eq!(owner("{plant}*", "/in/s10.csv").unwrap(), "s10/");
        assert_eq!(owner("*{plant}.csv", "/in/bus1.csv").unwrap(), "bus1/");
        assert_eq!(owner("{plant}/{array}-*.csv", "/in/cafe\u{301}/east-1.csv").unwrap(), "café/east");
        assert_eq!(owner("{plant}/{plant}.csv", "/in/s1/s2.csv"), None);
    }
}
