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
        ["2024-06-01T12:00:00Z temp_module=42 odd_probe=2"]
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

#[test]
fn hour_24_in_any_format_is_the_midnight_that_ends_the_day() {
    let source = "time = { column = ['Y', 'M', 'D', 'H'], format = '%Y %m %d %H' }\nchannels = { dni = 'G' }";
    let found = read(source, "Y,M,D,H,G\n2021,3,4,24,1\n2021,11,24,24,2\n2024,12,31,24,3\n");
    assert_eq!(found, ["2021-03-05T00:00:00Z dni=1", "2021-11-25T00:00:00Z dni=2", "2025-01-01T00:00:00Z dni=3"]);
    assert_eq!(read("time = { format = '%Y%m%d%H' }", "time,dni\n2024022424,1\n"), ["2024-02-25T00:00:00Z dni=1"]);
}

#[test]
fn a_unit_in_a_cell_is_read_and_goes_before_the_sources() {
    let source = "channels = { temp_air = 'T', power = { column = 'P', unit = 'kW' } }";
    let text =
        "time;T;P\n2024-06-01T00:00Z;20,5 °C;950 W\n2024-06-01T00:01Z;68°F;1,200 kW\n2024-06-01T00:02Z;20 apples;2\n";
    let expected =
        ["00Z temp_air=20.5 power=950", "00Z temp_air=20 power=1200", "00Z power=2000 temp_air:not_a_number"];
    assert_eq!(read(source, text).iter().map(|row| &row[17..]).collect::<Vec<_>>(), expected);
}

#[test]
fn columns_and_tags_are_summed_and_a_sum_with_a_missing_part_is_missing() {
    let summed = "channels = { power = { column = ['a', 'b'], combine = 'sum' } }";
    let expected = ["2024-06-01T00:00:00Z power=30", "2024-06-01T00:01:00Z power:empty"];
    assert_eq!(read(summed, "time,a,b\n2024-06-01T00:00Z,10,20\n2024-06-01T00:01Z,10,\n"), expected);
    assert_eq!(
        read(summed, "{\"time\":\"2024-06-01T00:00Z\",\"a\":10,\"b\":20}\n{\"time\":\"2024-06-01T00:01Z\",\"a\":10}"),
        expected
    );
    let long = "time,tag,value\n2024-06-01T00:00Z,a,10\n2024-06-01T00:00Z,b,20\n2024-06-01T00:00Z,b,20\n2024-06-01T00:01Z,a,10\n";
    let mut found = read(&format!("{summed}\nlong = {{ tag = 'tag', value = 'value' }}"), long);
    found.dedup();
    assert_eq!(found, expected);
    assert_eq!(
        read(&summed.replace("sum", "mean"), "time,a,b\n2024-06-01T00:00Z,10,20\n"),
        ["2024-06-01T00:00:00Z power=15"]
    );
}

#[test]
fn an_amount_for_each_interval_becomes_its_mean_rate() {
    for (unit, amount) in [("Wh/m2", 200.0), ("kWh/m2", 0.2), ("kJ/m2", 720.0), ("MJ/m2", 0.72), ("J/cm2", 72.0)] {
        let channels = format!(
            "channels = {{ dni = {{ column = 'H', unit = '{unit}' }}, power = {{ column = 'E', unit = 'kWh' }} }}"
        );
        let found = read(
            &format!("time = {{ label = 'start', interval = '15m' }}\n{channels}"),
            format!("time,H,E\n2024-06-01T12:00Z,{amount},2\n"),
        );
        assert_eq!(found, ["2024-06-01T12:07:30Z dni=800 power=8000"]);
    }
    let without_interval =
        Fleet::parse("", "[[source]]\nid = 's'\nchannels = { power = { column = 'E', unit = 'kWh' } }");
    assert!(without_interval.unwrap_err().to_string().contains("`energy_total`"));
}

#[test]
fn a_short_row_is_rejected_if_its_values_have_slipped_and_read_if_it_only_lacks_its_end() {
    let text = "time,poa_global,spare,power,temp_air,wind_speed\n2024-06-01T12:00Z,800,0,7000,21,2\n\
                2024-06-01T12:01Z,810,7100,21,2\n2024-06-01T12:02Z,820,0,7200,22\n";
    let parsed = try_read("UTC", "", text).unwrap();
    assert_eq!(describe(&parsed)[1..], ["2024-06-01T12:02:00Z poa_global=820 temp_air=22 power=7200 wind_speed:empty"]);
    assert!(parsed.rejects[0].line == 3 && parsed.rejects[0].reason.contains("slipped") && parsed.warnings.is_empty());
    let all_short = try_read("UTC", "", "time,poa_global,temp_air\n2024-06-01T12:00Z,800\n").unwrap();
    assert!(all_short.warnings[0].contains("fewer cells"));
}

#[test]
fn a_channel_beyond_the_flags_word_keeps_its_values_and_causes() {
    let text = "time,dni,energy_total\n2024-06-01T00:00Z,1,5000\n2024-06-01T00:01Z,2,oops\n2024-06-01T00:02Z,3,\n";
    let expected =
        ["00Z dni=1 energy_total=5000", "00Z dni=2 energy_total:not_a_number", "00Z dni=3 energy_total:empty"];
    assert_eq!(read("", text).iter().map(|row| &row[17..]).collect::<Vec<_>>(), expected);
    assert_eq!(read("skip_empty = true", text)[2], "2024-06-01T00:02:00Z dni=3");
}
