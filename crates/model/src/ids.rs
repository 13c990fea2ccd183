//! Names from the fleet file. They are interned, so rows copy and compare them as cheaply as integers.

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use ustr::Ustr;

/// Interning takes a lock, also for this one.
static EMPTY: LazyLock<Ustr> = LazyLock::new(Ustr::default);

macro_rules! name_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(Ustr);

        impl Default for $name {
            #[inline]
            fn default() -> Self {
                Self(*EMPTY)
            }
        }

        impl $name {
            pub fn as_str(self) -> &'static str {
                self.0.as_str()
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(Ustr::from(text))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.as_str())
            }
        }
    };
}

name_type!(PlantId);
name_type!(
    /// Empty for the plant as a whole.
    ArrayId
);
name_type!(SourceId);
name_type!(
    /// A word from a small fixed set, such as a method or a reason. Tables store an empty one as null.
    Label
);

/// The digest that names a set of coefficients; 0 is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SetId(pub u64);

impl SetId {
    pub fn of(description: &str) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(description.as_bytes()).max(1))
    }
}

/// The candidate that a mistyped word most likely meant.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(100).collect::<String>().to_lowercase();
    let likeness = |candidate: &str| strsim::jaro_winkler(&word, &candidate.to_lowercase());
    candidates.into_iter().map(|name| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// The same, but only if it is near enough to be a slip: a few letters off, or the word with a part more or less.
pub fn near<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(100).collect::<String>().to_lowercase();
    let is_near = |candidate: &&str| {
        let is_part = |part: &str, whole: &str| {
            part.len() >= 3 && (whole.starts_with(part) || whole.split('_').any(|piece| piece == part))
        };
        let slips = word.len().max(candidate.len()) / 3;
        strsim::damerau_levenshtein(&word, candidate) <= slips || is_part(&word, candidate) || is_part(candidate, &word)
    };
    nearest(&word, candidates.into_iter().filter(is_near))
}

/// `; the nearest is "x"`, to end an error message, or nothing without candidates.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, candidates).map(|name| format!("; the nearest is {name:?}")).unwrap_or_default()
}
