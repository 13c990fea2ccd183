//! Giving a message once that holds for many plants, arrays or files.

use std::collections::BTreeMap;
use std::fmt::Display;

/// A name for each of this many, and a count of the rest.
const MOST_NAMED: usize = 3;

/// Whom a message is about: `a`, or `a (and likewise b, c and 497 more)`.
pub fn first_of_many(names: &[impl Display]) -> String {
    let named: Vec<String> = names.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    match (&named[..], names.len() - named.len()) {
        ([], _) => String::new(),
        ([only], _) => only.clone(),
        ([first, others @ ..], 0) => format!("{first} (and likewise {})", others.join(", ")),
        ([first, others @ ..], more) => format!("{first} (and likewise {} and {more} more)", others.join(", ")),
    }
}

/// What a message says, without its figures and without a plant that it begins with.
fn wording(text: &str) -> String {
    let text = text.strip_prefix("plant ").and_then(|rest| rest.split_once(": ")).map_or(text, |(_, rest)| rest);
    text.chars().filter(|letter| !letter.is_ascii_digit() && !matches!(letter, '.' | '-' | '+')).collect()
}

/// Turns pairs of a subject and a message into lines, in their order. A message that more than a few subjects have,
/// each with its own figures, is given once, with those of the first.
pub fn once_for_many<'a>(messages: impl IntoIterator<Item = (String, &'a str)>) -> Vec<String> {
    let messages: Vec<(String, &str)> = messages.into_iter().collect();
    let mut subjects_of: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for (subject, text) in &messages {
        let subjects = subjects_of.entry(wording(text)).or_default();
        if subjects.last() != Some(&subject.as_str()) {
            subjects.push(subject);
        }
    }
    let line = |(subject, text): &(String, &str)| match &subjects_of[&wording(text)][..] {
        few if few.len() <= MOST_NAMED => Some(format!("{subject}: {text}")),
        many => (many[0] == subject).then(|| format!("{}: {text}", first_of_many(many))),
    };
    messages.iter().filter_map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_of_many_is_one_line_and_others_stay() {
        let texts: Vec<String> =
            (0..500).map(|number| format!("plant p{number}: only {number} % have power")).collect();
        let many = texts.iter().enumerate().map(|(number, text)| (format!("f{number}"), text.as_str()));
        let few = [("x".to_owned(), "it has no rows"), ("y".to_owned(), "it has no rows")];
        assert_eq!(
            once_for_many(many.chain(few)),
            [
                "f0 (and likewise f1, f2 and 497 more): plant p0: only 0 % have power",
                "x: it has no rows",
                "y: it has no rows"
            ]
        );
    }
}
