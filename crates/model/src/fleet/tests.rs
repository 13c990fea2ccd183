use super::*;
use crate::time::Zone;

const PLANT: &str = "[[plant]]\nid = 'roof'\ntimezone = 'UTC'\n";

fn error(text: &str) -> String {
    Fleet::parse("fleet.toml", text).unwrap_err().to_string()
}

#[test]
fn an_unknown_key_names_its_line_and_the_nearest_key() {
    let message = error(&format!("{PLANT}array = [{{ id = 'a', kind = 'flat_plate', nocct = 45 }}]"));
    assert_eq!(message, "fleet.toml, line 4: unknown key `nocct`; did you mean `noct`?");
    let source = "[[source]]\nid = 's'\n[source.channels]\n";
    assert!(
        error(&format!("{source}temp_air = {{ column = 'T', unti = 'F' }}"))
            .contains("line 4: unknown key `unti`; did you mean `unit`")
    );
    assert!(error(&format!("{source}temp_iar = 'T'")).contains("did you mean `temp_air`"));
}

#[test]
fn mistakes_are_named() {
    for (array, expected) in [
        ("kind = 'flat_plate', gamma = -0.4", "-0.4 %/K is -0.004"),
        ("kind = 'flat_plate', noct_2p = 'a-si'", "needs `noct`"),
        ("kind = 'hcpv', preset = 'jaen-50x'", "the nearest is \"jaen-500x\""),
        ("module = 'nothing'", "unknown module"),
    ] {
        let message = error(&format!("{PLANT}array = [{{ id = 'a', {array} }}]"));
        assert!(message.contains(expected), "{message}");
    }
    assert!(error("[stream]\nlateness = 'soon'").contains("line 2: \"soon\" is not a duration"));
    assert!(
        error(&format!("{PLANT}array = []\n[[source]]\nid = 's'\nplant = 'rof'")).contains("the nearest is \"roof\"")
    );
}

#[test]
fn modules_mappings_and_presets_are_taken_over_key_by_key() {
    let text = format!(
        "{PLANT}array = [{{ id = 'a', module = 'cpv', a = 0.05, modules = 3 }}]
        [[module]]\nid = 'cpv'\nkind = 'hcpv'\npreset = 'jaen-700x'\nb = -2
        [[mapping]]\nid = 'logger'\ntime = {{ column = 'T', label = 'end', interval = '15m' }}
        [[source]]\nid = 's'\nmapping = 'logger'\nplant = 'roof'\nfiles = 'roof/*.dat'"
    );
    let fleet = Fleet::parse("fleet.toml", &text).unwrap();
    let array = &fleet.plants[0].arrays[0];
    assert_eq!((array.parameters.a, array.parameters.b, array.rated_power()), (0.05, -2.0, 840.0));
    assert_eq!(fleet.sources[0].to_midpoint, -450 * crate::time::SECOND);
    assert!(fleet.sources[0].reads("/ftp/roof/1.DAT.gz") && !fleet.sources[0].reads("/ftp/barn/1.dat"));
}

#[test]
fn days_and_hours_follow_the_zone() {
    let at = |text: &str| text.parse::<jiff::Timestamp>().unwrap().as_microsecond();
    let zone = |name: &str| Zone::try_from(name.to_owned()).unwrap();
    let day = zone("America/Santiago").day_of(at("2024-09-08T15:00Z"));
    assert_eq!((day.start, day.end), (at("2024-09-08T04:00Z"), at("2024-09-09T03:00Z")));
    assert_eq!(zone("Asia/Kolkata").hour_of(at("2024-01-01T05:10Z")), at("2024-01-01T04:30Z"));
    assert_eq!(zone("Australia/Lord_Howe").hour_of(at("2024-01-01T05:10Z")), at("2024-01-01T04:30Z"));
}

#[test]
fn a_files_sources_are_those_whose_patterns_match() {
    let patterns = ["*", "*.csv", "roof-1/*.CSV", "roof-17/*.csv", "*_17_*", "ÅS-?.dat", "a*a*a", "roof-1*/data.csv"];
    let source = |(number, pattern)| format!("[[source]]\nid = 's{number}'\nfiles = '{pattern}'\n");
    let fleet = Fleet::parse("fleet.toml", &patterns.iter().enumerate().map(source).collect::<String>()).unwrap();
    for (path, expected) in [
        ("/in/roof-17/data.csv.gz", "s0 s1 s3 s7"),
        ("/in/ROOF-1/x_17_.csv", "s0 s1 s2 s4"),
        ("/roof-17/_17_/ås-1.DAT", "s0 s5"),
        ("aaa", "s0 s6"),
    ] {
        let found: Vec<&str> = fleet.sources_for(path).iter().map(|source| source.id.as_str()).collect();
        assert_eq!(found.join(" "), expected, "{path}");
    }
}
