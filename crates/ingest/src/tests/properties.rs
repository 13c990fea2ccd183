use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pvtherm_model::time::{SECOND, timestamp};

use super::*;
use crate::Spool;
use crate::cells::number;
use crate::cells::stamp::{Stamp, StampReader};
use crate::formats::line_protocol;

fn rows() -> impl Strategy<Value = Vec<(i64, i32, String)>> {
    prop::collection::vec((1_000_000_000..2_000_000_000i64, -500..15_000, "[a-z ,;\"=\\\\{}\\[\n]{0,8}"), 1..20)
}

fn expected(rows: &[(i64, i32, String)]) -> Vec<String> {
    let mut sorted = rows.to_vec();
    sorted.sort_by_key(|row| row.0);
    sorted.iter().map(|row| format!("{} dni={}", Time(row.0 * SECOND), f64::from(row.1) / 10.0)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn tables_read_alike_however_they_are_saved(rows in rows(), delimiter in "[,;\t|]", end in "\r|\n|\r\n", comma: bool, bom: bool) {
        let mut text = format!("{}time{delimiter}note{delimiter}dni{end}", if bom { "\u{feff}" } else { "" });
        for (time, tenths, note) in &rows {
            let value = format!("{:.1}", f64::from(*tenths) / 10.0).replace('.', if comma { "," } else { "." });
            text += &format!("{}{delimiter}\"{}\"{delimiter}\"{value}\"{end}", Time(time * SECOND), note.replace('"', "\"\""));
        }
        prop_assert_eq!(read("", text), expected(&rows));
    }

    /// A quote sends a row the slow way, so this holds the quick way equal to it.
    #[test]
    fn quotes_change_neither_readings_nor_rejects(
        rows in prop::collection::vec((0..300, "(a|a|a||b)", "[a-z ]{0,150}", "( ?-?[0-9]{1,3}\\.[0-9]|-9999|x||7000)", 0..20), 1..300),
    ) {
        let read = |is_quoted: &dyn Fn(i32) -> bool| {
            let mut text = "time,array,note,dni,temp_air\r\n".to_owned();
            for (minute, array, note, value, oddity) in &rows {
                let note = if is_quoted(*oddity) { format!("\"{note}\"") } else { note.clone() };
                let end = ["", ",1,2"].get(*oddity as usize).unwrap_or(&",21.5");
                text += &format!("2024-10-27 {:02}:{:02},{array},{note},{value}{end}\r\n", minute / 60, minute % 60);
            }
            let parsed = try_read("Europe/Madrid", "decimal = '.'\narray_column = 'array'", text).unwrap();
            let streams: Vec<_> = (0..parsed.readings.len()).map(|row| parsed.readings.stream_of(row)).collect();
            let rejects: Vec<_> = parsed.rejects.iter().map(|reject| (reject.line, reject.reason.clone())).collect();
            (parsed.rows, describe(&parsed), streams, rejects)
        };
        let slow = read(&|_| true);
        prop_assert_eq!(&read(&|_| false), &slow);
        prop_assert_eq!(&read(&|oddity| oddity % 7 == 3), &slow);
    }

    /// So does a nested value for a JSON object.
    #[test]
    fn plain_json_reads_like_nested_json(rows in rows(), note in "[a-zé ,:{}]{0,150}", space in " {0,2}") {
        for nested in ["", ",\"more\":{}"] {
            let line = |row: &(i64, i32, String)| {
                format!("{{\"note\":{space}\"{note}\",{space}\"time\":{space}\"{}\",\"dni\":{}{nested}}}\n", row.0, f64::from(row.1) / 10.0)
            };
            prop_assert_eq!(read("", rows.iter().map(line).collect::<String>()), expected(&rows));
        }
    }

    #[test]
    fn json_reads_alike_however_it_is_laid_out(rows in rows(), layout in 0..3) {
        let objects: Vec<_> = rows.iter().map(|row| serde_json::json!({ "note": row.2, "time": row.0, "dni": f64::from(row.1) / 10.0 })).collect();
        let text = match layout {
            0 => objects.iter().map(|object| format!("{object}\n")).collect(),
            1 => format!("{:#}", serde_json::json!(objects)),
            _ => serde_json::json!({ "readings": objects }).to_string(),
        };
        prop_assert_eq!(read("", text), expected(&rows));
    }

    #[test]
    fn line_protocol_undoes_its_escapes(key in "[a-z ,=]{1,8}", tag in "[a-z ,=]{1,8}", text in "[a-z ,=\"\\\\]{0,8}") {
        let escape = |text: &str, marks: &str| text.chars().map(|c| if marks.contains(c) { format!("\\{c}") } else { c.into() }).collect::<String>();
        let line = format!("m,{}={} f=\"{}\" 5", escape(&key, " ,="), escape(&tag, " ,="), escape(&text, "\"\\"));
        let mut pairs = Vec::new();
        line_protocol::parse(&line, |key, value| pairs.push(format!("{key}:{value}"))).unwrap();
        prop_assert_eq!(pairs, ["measurement:m".to_owned(), format!("{key}:{tag}"), format!("f:{text}"), "time:5".to_owned()]);
    }

    #[test]
    fn stamps_agree_with_jiff(seconds in 0..4_000_000_000i64, format in prop::sample::select(vec!["%F %T", "%Y/%-m/%-d %-H:%M:%S", "%d.%m.%Y %T", "%b %-d, %Y %-I:%M:%S %p"])) {
        let text = timestamp(seconds * SECOND).strftime(format).to_string();
        prop_assert_eq!(StampReader::default().parse(text.as_bytes()), Ok(Stamp::Local(seconds * SECOND, String::new())));
    }

    #[test]
    fn grouped_numbers_keep_their_value(thousands in 1..999, ones in 0..999, cents in 0..99, marks in prop::sample::select(vec![(",", '.'), (".", ','), (" ", ','), ("'", '.')])) {
        let text = format!("-{thousands}{}{ones:03}{}{cents:02}", marks.0, marks.1);
        prop_assert_eq!(number::parse(text.as_bytes(), b'.'), Ok(-f64::from(thousands * 100_000 + ones * 100 + cents) / 100.0));
    }

    #[test]
    fn every_row_of_a_damaged_input_is_a_reading_or_a_reject(
        sample in prop::sample::select(vec!["time,dni\n2024-10-27 02:30,1\n\"13/06/2024 2:05 PM\",\"1,5\"\n", "[{\"time\":1717243200,\"dni\":NaN},\n{\"a\":{\"b\":[1]}}]", "m,a=b dni=1i,s=\"x\" 1717243200\n"]),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..6),
    ) {
        let mut bytes = sample.repeat(2).into_bytes();
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        match try_read("Europe/Madrid", "", bytes) {
            Ok(parsed) => prop_assert_eq!(parsed.rows as usize, parsed.readings.len() + parsed.rejects.len()),
            Err(cause) => prop_assert!(!cause.is_empty()),
        }
    }

    #[test]
    fn the_spool_gives_back_what_it_took(rows in rows()) {
        let text: String = rows.iter().map(|row| format!("{},{}\n", row.0, f64::from(row.1) / 10.0)).collect();
        let (mut parsed, spool) = (try_read("UTC", "", format!("time,dni\n{text}")).unwrap(), Spool::new(&std::env::temp_dir()).unwrap());
        spool.add((0, 0), &std::mem::take(&mut parsed.readings), |_| 0).unwrap();
        for (_, rows) in spool.keys().into_iter().flat_map(|key| spool.take(key, &spool.streams()).unwrap()) {
            parsed.readings.extend(spool.streams(), rows);
        }
        prop_assert_eq!(describe(&parsed), expected(&rows));
    }
}
