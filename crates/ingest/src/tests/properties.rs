use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pvtherm_model::time::{SECOND, timestamp};

use super::*;
use crate::stamp::{Stamp, StampReader};
use crate::{Spool, line_protocol, number};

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
        spool.keys().into_iter().for_each(|key| parsed.readings.extend(spool.streams(), &spool.take(key).unwrap()));
        prop_assert_eq!(describe(&parsed), expected(&rows));
    }
}
