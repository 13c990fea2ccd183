//! Finds the sources of a file without trying every source's patterns.

use aho_corasick::AhoCorasick;
use foldhash::HashMap;

use super::source::Source;

/// A pattern can match only a path that holds each of its literal parts, so each pattern is listed under its rarest one.
#[derive(Clone, Debug, Default)]
pub(super) struct FilePatterns {
    parts: Option<AhoCorasick>,
    /// The places of the sources that are listed under each of `parts`.
    by_part: Vec<Vec<usize>>,
    /// The sources with a pattern that has no literal part, such as `*`.
    always: Vec<usize>,
}

/// Letter by letter, as patterns compare them.
fn lower_case(text: &str) -> String {
    text.chars().flat_map(char::to_lowercase).collect()
}

fn literal_parts(pattern: &str) -> impl Iterator<Item = &str> {
    pattern.split(['*', '?']).filter(|part| !part.is_empty())
}

impl FilePatterns {
    pub fn new(sources: &[Source]) -> Self {
        let mut patterns: Vec<(usize, String)> = Vec::new();
        for (place, source) in sources.iter().enumerate() {
            patterns.extend(source.file_patterns().map(|pattern| (place, lower_case(&pattern))));
        }
        let mut counts: HashMap<&str, usize> = HashMap::default();
        for part in patterns.iter().flat_map(|(_, pattern)| literal_parts(pattern)) {
            *counts.entry(part).or_default() += 1;
        }
        let mut by_part: HashMap<&str, Vec<usize>> = HashMap::default();
        let mut always = Vec::new();
        for (place, pattern) in &patterns {
            match literal_parts(pattern).min_by_key(|part| (counts[part], std::cmp::Reverse(part.len()))) {
                Some(part) => by_part.entry(part).or_default().push(*place),
                None => always.push(*place),
            }
        }
        let (parts, by_part): (Vec<&str>, Vec<Vec<usize>>) = by_part.into_iter().unzip();
        match AhoCorasick::new(parts) {
            Ok(parts) => Self { parts: Some(parts), by_part, always },
            // It refuses only billions of letters.
            Err(_) => Self { always: (0..sources.len()).collect(), ..Self::default() },
        }
    }

    /// The places of the sources that may read `path`, in rising order.
    pub fn candidates(&self, path: &str) -> Vec<usize> {
        let path = lower_case(path);
        let mut places = self.always.clone();
        for found in self.parts.iter().flat_map(|parts| parts.find_overlapping_iter(&path)) {
            places.extend(&self.by_part[found.pattern()]);
        }
        places.sort_unstable();
        places.dedup();
        places
    }
}
