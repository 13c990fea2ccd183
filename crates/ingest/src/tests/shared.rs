//! Several sources on one table.

use std::sync::Mutex;

use super::describe;
use crate::{Context, Input, Parsed, read_all, read_through};
use pvtherm_model::Fleet;

#[test]
fn each_source_gets_what_it_would_alone_and_one_that_fails_stops_no_other() {
    let channels = ["dni = 'East / G'", "temp_air = 'Air'", "dni = 'West / G'", "dni = 'North / G'", "wind_speed = 5"];
    let source = |(number, channel)| format!("[[source]]\nid = 's{number}'\nplant = 'p'\nchannels = {{ {channel} }}\n");
    let sources: String = channels.iter().enumerate().map(source).collect();
    let fleet =
        Fleet::parse("fleet.toml", &format!("[[plant]]\nid = 'p'\ntimezone = 'UTC'\narray = []\n{sources}")).unwrap();
    // Several chunks, with a decimal comma in one column, and rows that are quoted, short, long or without a time.
    let mut text = "time;East;West;Air;Wind\n;G;G;;\n".to_owned();
    for row in 0..50_000 {
        let time = 1_717_200_000 + 60 * row;
        text += &match row % 1000 {
            100 => format!("{time};\"700.5\";800;20,5;3\n"),
            200 => format!("{time};700.5;20,5;3\n"),
            300 => format!("{time};700.5;800;20,5;3;4\n"),
            400 => "never;1;2;3;4\n".to_owned(),
            _ => format!("{time};{}.5;800;20,5;3\n", 700 + row % 7),
        };
    }
    let (input, context) = (Input::bytes("wide.csv", text), Context::for_files(&fleet, 0));
    let sources: Vec<_> = fleet.sources.iter().collect();
    let parts: Vec<Mutex<Vec<Parsed>>> = sources.iter().map(|_| Mutex::default()).collect();
    let outcomes = read_through(&input, &sources, &context, &|source, _, _, parsed| {
        parts[source].lock().unwrap().push(parsed);
        Ok(())
    });
    assert_eq!(outcomes.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, true, true, false, true]);
    for (source, parts) in sources.into_iter().zip(parts).filter(|(source, _)| source.id.as_str() != "s3") {
        let together = Parsed::concat(parts.into_inner().unwrap());
        let alone = read_all(&input, source, &context, u64::MAX).unwrap();
        assert_eq!((together.rows, together.rejects.len()), (50_000, alone.rejects.len()));
        assert!(together.rejects.len() >= 100 && describe(&together) == describe(&alone), "{}", source.id);
    }
}
