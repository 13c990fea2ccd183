//! Inputs that other readers get wrong. Those about joining and memory are tested in the processor.

use super::*;

fn table(stamps: &[&str]) -> String {
    "time,dni\n".to_owned()
        + &stamps.iter().enumerate().map(|(row, stamp)| format!("{stamp},{row}\n")).collect::<String>()
}

#[test]
fn a_mean_labelled_by_its_end_stands_at_its_middle() {
    let rows = read("time = { label = 'end', interval = '15m' }", table(&["2024-06-01 00:15", "2024-06-01 24:00"]));
    assert_eq!(rows, ["2024-06-01T00:07:30Z dni=0", "2024-06-01T23:52:30Z dni=1"]);
    assert_eq!(
        read("time = { format = '%d/%m/%Y %H:%M' }", table(&["01/06/2024 24:00"])),
        ["2024-06-02T00:00:00Z dni=0"]
    );
}

#[test]
fn the_repeated_autumn_hour_is_told_apart_by_order() {
    let mut stamps =
        ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "23:30"].map(|clock| format!("2024-10-27 {clock}"));
    let hours = ["26T23:30", "27T00:00", "27T00:30", "27T01:00", "27T01:30", "27T02:00", "27T22:30"];
    for is_newest_first in [false, true] {
        let expected = hours
            .iter()
            .enumerate()
            .map(|(row, hour)| format!("2024-10-{hour}:00Z dni={}", if is_newest_first { 6 - row } else { row }));
        assert_eq!(
            read_in("Europe/Madrid", "", table(&stamps.each_ref().map(String::as_str))),
            expected.collect::<Vec<_>>()
        );
        stamps.reverse();
    }
}

#[test]
fn stamps_that_do_not_exist_or_cannot_be_settled_are_rejected_alone() {
    let parsed =
        try_read("Europe/Madrid", "", table(&["2024-03-31 02:30", "2024-06-01 12:00", "2024-10-27 02:30"])).unwrap();
    assert_eq!(describe(&parsed), ["2024-06-01T10:00:00Z dni=1"]);
    assert!(parsed.rejects[0].reason.contains("does not exist") && parsed.rejects[1].reason.contains("ambiguous"));
}

#[test]
fn day_and_month_are_never_guessed() {
    assert!(
        try_read("UTC", "", table(&["03/04/2024 10:00", "04/04/2024 10:00"])).unwrap_err().contains("set `format`")
    );
    assert!(try_read("UTC", "", table(&["24-06-01 10:00"])).unwrap_err().contains("set `format`"));
    assert_eq!(read("", table(&["03/04/2024 10:00", "13/04/2024 10:00"]))[0], "2024-04-03T10:00:00Z dni=0");
    assert_eq!(read("", table(&["24/06/01 10:00", "24/06/02 10:00"]))[0], "2024-06-01T10:00:00Z dni=0");
    // The one row that settles it lies beyond the first chunk.
    let mut stamps = vec!["03/04/2024 10:00"; 60_000];
    stamps.push("03/14/2024 10:00");
    assert_eq!(read("", table(&stamps))[0], "2024-03-04T10:00:00Z dni=0");
}

#[test]
fn the_decimal_mark_comes_from_the_rows() {
    let text = "time;poa_global;temp_air\n2024-06-01 12:00;1.008;";
    assert_eq!(read("", format!("{text}20,5\n")), ["2024-06-01T12:00:00Z poa_global=1008 temp_air=20.5"]);
    assert_eq!(read("", format!("{text}20.5\n")), ["2024-06-01T12:00:00Z poa_global=1.008 temp_air=20.5"]);
    assert!(try_read("UTC", "", format!("{text}20\n")).unwrap_err().contains("set `decimal`"));
}

#[test]
fn units_are_converted() {
    let source = "[source.channels]\nwind_speed = { column = 2, unit = 'km/h' }\ntemp_air = { column = 3, unit = '°F' }\npoa_global = { column = 4, unit = 'kW/m²' }";
    assert_eq!(
        read(source, "time,w,t,g\n2024-06-01 12:00,18,68,0.8\n"),
        ["2024-06-01T12:00:00Z poa_global=800 temp_air=20 wind_speed=5"]
    );
}

#[test]
fn a_bad_value_costs_only_itself() {
    let rows = read("", "time,wind_speed,temp_module,dni\n2024-06-01 12:00,999,-2037,800\n");
    assert_eq!(rows, ["2024-06-01T12:00:00Z dni=800 wind_speed:out_of_range,temp_module:out_of_range"]);
    let rows = read("channels = { temp_air = 'f1', dni = 'f2' }", "m f1=20.8,f2=NaN 1717243200000000000");
    assert_eq!(rows, ["2024-06-01T12:00:00Z temp_air=20.8 dni:not_a_number"]);
    assert_eq!(
        read("channels = { temp_module = ['a', 'b', 'c', 'd'] }", "time,a,b,c,d\n2024-06-01 12:00,40,-2037,44,\n"),
        ["2024-06-01T12:00:00Z temp_module=42"]
    );
}

#[test]
fn null_is_a_missing_point_and_an_absent_key_is_none() {
    let rows = read("", "{\"time\":1717243200,\"dni\":1,\"temp_air\":null}\n{\"time\":1717243260,\"dni\":2}\n");
    assert_eq!(rows, ["2024-06-01T12:00:00Z dni=1 temp_air:empty", "2024-06-01T12:01:00Z dni=2"]);
}

#[test]
fn columns_are_found_exactly_or_named_in_the_error() {
    let text = "time,Temp (°C),Temp (°F),Wind_Avg\n2024-06-01 12:00,20,50,3\n";
    assert_eq!(
        read("channels = { temp_air = 'Temp (°C)', temp_module = 'temp (°f)' }", text),
        ["2024-06-01T12:00:00Z temp_air=20 temp_module=50"]
    );
    assert_eq!(
        try_read("UTC", "channels = { wind_speed = 'WindAvrg' }", text).unwrap_err(),
        r#"it has no column "WindAvrg"; the nearest is "Wind_Avg""#
    );
    assert!(
        try_read("UTC", "", "time,dni,temp_ari\n2024-06-01 12:00,1,2\n").unwrap().warnings[0]
            .contains("did you mean \"temp_air\"")
    );
}

#[test]
fn a_stray_quote_a_slipped_row_and_an_endless_line_cost_one_row_each() {
    let text = format!(
        "time,dni,note\n2024-06-01 12:00,1,\"two\nlines\"\n\"2024-06-01 12:01,2,x\n2024-06-01 12:02,3,5,x\n{}\n2024-06-01 12:04,4,x\nbad,5,x\n",
        "9".repeat(3 << 20)
    );
    let parsed = try_read("UTC", "", text).unwrap();
    assert_eq!(describe(&parsed).iter().map(|row| &row[21..]).collect::<Vec<_>>(), ["dni=1", "dni=2", "dni=4"]);
    assert_eq!(parsed.rejects.iter().map(|reject| reject.line).collect::<Vec<_>>(), [5, 6, 8]);
}
