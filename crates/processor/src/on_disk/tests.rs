use super::*;

fn on_disk(text: &str, file: &mut TemporaryFile) -> MaybeOnDisk<String> {
    let mut value = MaybeOnDisk::new(text.to_owned());
    value.move_to_disk(file);
    assert!(matches!(value, MaybeOnDisk::OnDisk(_)));
    value
}

#[test]
fn values_that_change_every_day_keep_their_content_and_the_file_stops_growing() {
    let mut file = TemporaryFile::default();
    let mut expected: Vec<String> = [1, 4000, 5000, 20_000].map(|length| "x".repeat(length)).into();
    let mut values: Vec<_> = expected.iter().map(|text| on_disk(text, &mut file)).collect();
    let end = file.open.as_ref().unwrap().space().end;
    for letter in 'a'..='z' {
        for (value, text) in values.iter_mut().zip(&mut expected) {
            value.load().push(letter);
            text.push(letter);
            value.move_to_disk(&mut file);
        }
    }
    assert!(values.iter().zip(&expected).all(|(value, text)| *value.get() == *text));
    assert_eq!(file.open.unwrap().space().end, end);
}

#[test]
fn a_value_leaves_no_hole_before_the_next() {
    let mut file = TemporaryFile::default();
    let _value = on_disk(&"x".repeat(20_000), &mut file);
    let open = file.open.unwrap();
    assert_eq!(open.file.metadata().unwrap().len(), open.space().end);
}

#[test]
fn a_copy_keeps_its_value_when_the_original_changes() {
    let mut file = TemporaryFile::default();
    let mut original = on_disk("before", &mut file);
    let copy = original.clone();
    *original.load() = "after".to_owned();
    original.move_to_disk(&mut file);
    drop(file);
    assert_eq!([copy.get().as_str(), original.get().as_str()], ["before", "after"]);
}

#[test]
fn without_a_folder_values_stay_in_memory() {
    let mut file = TemporaryFile::in_folder(tempfile::tempdir().unwrap().path().join("missing"));
    let mut value = MaybeOnDisk::new("text".to_owned());
    value.move_to_disk(&mut file);
    assert!(MaybeOnDisk::<String>::write_packed(&value.pack().unwrap(), &mut file).is_none());
    assert!(matches!(value, MaybeOnDisk::InMemory(text) if *text == "text"));
}

#[test]
#[should_panic(expected = "has been altered")]
fn altered_bytes_are_never_used() {
    let mut file = TemporaryFile::default();
    let value = on_disk("text", &mut file);
    file.open.unwrap().file.write_all_at(b"n", 1).unwrap();
    value.get();
}
