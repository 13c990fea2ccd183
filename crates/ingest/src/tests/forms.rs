//! What plants send, one test a form. Workbooks, Parquet and the protocols are in `tests/e2e`.

use std::io::Write;

use super::*;

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn campbell_toa5_quoted_resaved_and_in_utf16() {
    let quoted = "\"TOA5\",\"Roof\",\"CR1000\",\"4711\",\"CR1000.Std.32\",\"CPU:roof.CR1\",\"1234\",\"Min1\"\r\n\
        \"TIMESTAMP\",\"RECORD\",\"PTemp\",\"Air_Avg\",\"Mod_Avg\"\r\n\"TS\",\"RN\",\"Deg C\",\"Deg C\",\"Deg C\"\r\n\
        \"\",\"\",\"Smp\",\"Avg\",\"Avg\"\r\n\"2024-06-01 12:00:00\",7,31,21.5,\"NAN\"\r\n\"2024-06-01 12:01:00\",8,31,-7999,40\r\n";
    let resaved = quoted.replace('"', "").replace("\r\n", ",,,\r\n");
    let source = "time = { column = 'TIMESTAMP' }\nchannels = { temp_air = 'Air_Avg', temp_module = 'Mod_Avg' }";
    let expected = [
        "2024-06-01T12:00:00Z temp_air=21.5 temp_module:not_a_number",
        "2024-06-01T12:01:00Z temp_module=40 temp_air:sentinel",
    ];
    for bytes in [quoted.into(), resaved.clone().into_bytes(), utf16(&resaved), utf16(&format!("\u{feff}{resaved}"))] {
        assert_eq!(read(source, bytes), expected);
    }
}

#[test]
fn portal_csv_with_header_rows_a_code_page_and_bare_returns() {
    let bytes = b",Site,Site,Site\r,Station 1,Station 2,Station 2\rTimestamp,Temp \xb0,Temp \xb0,Wind\r,\xb0F,\xb0F,mph\r6/13/24 9:05,50,68,10\r";
    let channels = |air: &str| {
        format!(
            "time = {{ column = 'timestamp' }}\nchannels = {{ temp_air = {{ column = '{air}', unit = '°F' }}, wind_speed = {{ column = 'Wind', unit = 'mph' }} }}"
        )
    };
    assert_eq!(read(&channels("Station 2 / Temp °"), bytes), ["2024-06-13T09:05:00Z temp_air=20 wind_speed=4.4704"]);
    assert!(try_read("UTC", &channels("Temp °"), bytes).unwrap_err().contains("columns 2 and 3 are both named"));
}

#[test]
fn sma_csv() {
    let text = "sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3\n\n\
        ;SN: 1;SN: 1\n;Sensor Box;Sensor Box\n;2100000001;2100000001\n;IntSolIrr;TmpMdul C\n;Analog;Analog\n\
        dd.MM.yyyy HH:mm:ss;W/m^2;°C\n01.06.2024 12:00:00;812,500;-273,150\n";
    let source = "time = { column = 1 }\nchannels = { poa_global = 'IntSolIrr', temp_module = 'TmpMdul C' }";
    assert_eq!(
        read_in("Europe/Berlin", source, text),
        ["2024-06-01T10:00:00Z poa_global=812.5 temp_module:out_of_range"]
    );
}

#[test]
fn huawei_blocks_newest_first() {
    let text = "#SmartLogger ESN:1\n#INV1 ESN:2\n#Time;Pac;\n24-06-01 12:05:00;51.2;\n#EMI1 ESN:3\n#Time;Irradiance;Tamb;\n\
        24-06-01 12:05:00;801.5;21.0;\n24-06-01 12:00:00;800.5;20.0;\n#INV2 ESN:4\n#Time;Pac;\n24-06-01 12:05:00;49.0;\n";
    let time = "time = { column = 'Time', format = '%y-%m-%d %H:%M:%S' }";
    let weather = read(&format!("{time}\nchannels = {{ poa_global = 'Irradiance' }}"), text);
    assert_eq!(weather, ["2024-06-01T12:00:00Z poa_global=800.5", "2024-06-01T12:05:00Z poa_global=801.5"]);
    let power = format!("{time}\nchannels = {{ power = {{ column = 'Pac', unit = 'kW' }} }}");
    assert!(try_read("UTC", &power, text).unwrap_err().contains("set `device`"));
    assert_eq!(read(&format!("{power}\ndevice = 'INV2*'"), text), ["2024-06-01T12:05:00Z power=49000"]);
}

#[test]
fn station_text() {
    let split = "Date\tTime\tdni\n2024/06/01\t7:05\t650\n";
    assert_eq!(read("time = { column = ['Date', 'Time'] }", split), ["2024-06-01T07:05:00Z dni=650"]);
    let longer = "Year,DOY,MST,dni\n".to_owned()
        + &[5, 105, 1200, 1300, 2400].map(|clock| format!("2024,60,{clock},1,-7999\n")).concat();
    let rows = read("time = { column = ['Year', 'DOY', 'MST'], format = '%Y %j %H%M' }", longer);
    assert_eq!(
        [&rows[0], &rows[1], &rows[4]],
        ["2024-02-29T00:05:00Z dni=1", "2024-02-29T01:05:00Z dni=1", "2024-03-01T00:00:00Z dni=1"]
    );
    assert_eq!(
        read("time = { column = [1, 2] }\nchannels = { dni = 3 }", "2024-06-01  07:05   650\n"),
        ["2024-06-01T07:05:00Z dni=650"]
    );
}

#[test]
fn historian_export() {
    let text = "tag,time,value,status\nMET.TA,2024-06-01 12:00:07,20.5,Good\nINV.F,2024-06-01 12:00:08,50,Good\n\
        MET.TA,2024-06-01 12:00:31,I/O Timeout,Good\nMET.TA,2024-06-01 12:01:00,99,Bad Input\n\
        M1,2024-06-01 12:02:00,40,Good\nM2,2024-06-01 12:02:00,44,Good\n";
    let source = "long = { tag = 'tag', value = 'value', status = 'status' }\nchannels = { temp_air = 'MET.TA', temp_module = ['M1', 'M2'] }";
    let parsed = try_read("UTC", source, text).unwrap();
    let expected = [
        "00:07Z temp_air=20.5",
        "00:31Z temp_air:not_a_number",
        "01:00Z temp_air:bad_status",
        "02:00Z temp_module=42",
        "02:00Z temp_module=42",
    ];
    assert_eq!(describe(&parsed), expected.map(|rest| format!("2024-06-01T12:{rest}")));
    assert_eq!((parsed.rows, parsed.ignored), (5, 1));
}

#[test]
fn sunspec_integers() {
    let source =
        "channels = { temp_module = { column = 'TmpBOM', scale = 0.1 }, power = { column = 'W', scale = 0.1 } }";
    let rows = read(source, "time,TmpBOM,W\n1717243200,412,65535\n1717243260,-32768,500\n");
    assert_eq!(
        rows,
        ["2024-06-01T12:00:00Z temp_module=41.2 power:sentinel", "2024-06-01T12:01:00Z power=50 temp_module:sentinel"]
    );
}

#[test]
fn aeronet_and_a_daily_table() {
    let text = "AERONET Version 3;\nSomewhere\nVersion 3: AOD Level 1.5\nCloud cleared, and not final.\nContact: none\nAll Points,UNITS,,,\n\
        Date(dd:mm:yyyy),Time(hh:mm:ss),Day_of_Year,AOD_500nm,AOD_Empty,AOD_Empty,440-870_Angstrom_Exponent\n\
        02:06:2024,10:11:12,154,0.088931,-999.,-999.,1.862104\n03:06:2024,10:11:12,155,-999.,-999.,-999.,1.1\n";
    assert_eq!(
        read_in("+05:00", "", text),
        ["2024-06-02T10:11:12Z aod550=0.07447", "2024-06-03T10:11:12Z aod550:sentinel"]
    );
    assert_eq!(
        read("time = { column = 'date' }", "date,aod550\n2024-06-02,0.31\n"),
        ["2024-06-02T00:00:00Z aod550=0.31"]
    );
}

#[test]
fn telegraf_json_alone_and_in_a_batch() {
    let metric = |name: &str| {
        format!(r#"{{"fields":{{"ta":20.5}},"name":"{name}","tags":{{"host":"gw"}},"timestamp":1717243200}}"#)
    };
    let source = "only = { measurement = 'weather' }\nchannels = { temp_air = 'ta' }";
    for text in [metric("weather"), format!("{{\"metrics\":[\n{},\n{}\n]}}", metric("cpu"), metric("weather"))] {
        assert_eq!(read(source, text), ["2024-06-01T12:00:00Z temp_air=20.5"]);
    }
}

#[test]
fn json_in_every_shape() {
    let object = r#"{"Time": "2024-06-01T14:00:00+02:00", "met": {"air": "20,5"}, "wind": NaN, "note": "a } \" ["}"#;
    let source = "channels = { temp_air = 'met.air', wind_speed = 'wind', dni = 'absent' }";
    for text in [
        object.to_owned(),
        format!("[{object}]"),
        format!("[\n{}\n]", object.replace(", ", ",\n  ")),
        format!("\u{feff}{object}\r\n\r\n"),
    ] {
        assert_eq!(read(source, text), ["2024-06-01T12:00:00Z temp_air=20.5 wind_speed:not_a_number"]);
    }
    let parsed = try_read("UTC", source, format!("[\n{object},\n{{\"time\": oops}},\n7,\n{object}")).unwrap();
    assert_eq!((parsed.readings.len(), parsed.rejects.iter().map(|reject| reject.line).collect()), (2, vec![3, 4]));
}

#[test]
fn line_protocol_with_escapes() {
    let line = r#"my\ weather,site=a\,b\=c air\ temp=20.5,note="x \"y\", z=1",wind=3i 1717243200000000000"#;
    let source = "only = { measurement = 'my weather', site = 'a,b=c' }\nchannels = { temp_air = 'air temp', wind_speed = 'wind' }";
    assert_eq!(read(source, line), ["2024-06-01T12:00:00Z temp_air=20.5 wind_speed=3"]);
}

#[test]
fn gzip_title_rows_empty_rows_and_repeated_headers() {
    let text = "Weather report, June 2024\n\n TIME ;Temp_Air \n2024-06-01 12:00;20\n;\n TIME ;Temp_Air \n2024-06-01 12:01;21\n";
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(text.as_bytes()).unwrap();
    assert_eq!(
        read("", zipped.finish().unwrap()),
        ["2024-06-01T12:00:00Z temp_air=20", "2024-06-01T12:01:00Z temp_air=21"]
    );
}

#[test]
fn decomposed_accents_stray_bytes_and_wide_digits() {
    let fleet = Fleet::parse("", "[[plant]]\nid = 'Jaén'\ntimezone = 'UTC'\narray = []").unwrap();
    let text =
        ["{\"time\":1717243200,\"plant\":\"Jae\u{301}n\",\"dni\":\"８００．５\",\"note\":\"".as_bytes(), b"\xb0\",}"]
            .concat();
    let parsed = read_all(&Input::bytes("", text), &fleet.canonical, &Context::for_files(&fleet, 0), 9).unwrap();
    assert_eq!(describe(&parsed), ["2024-06-01T12:00:00Z dni=800.5"]);
}

#[test]
fn date_spellings() {
    for stamp in [
        "2024-06-13T14:05:00Z",
        "2024-06-13 16:05+02:00",
        "2024-06-13T09:05:00.000-0500",
        "2024/6/13 14:05",
        "13.06.2024 14:05",
        "13/06/2024 14:05:00",
        "6/13/2024 2:05 PM",
        "13-Jun-2024 14:05:00",
        "\"June 13, 2024 2:05 p.m.\"",
        "\"Thu, 13 Jun 2024 14:05:00 GMT\"",
        "2024年6月13日 14:05",
        "20240613140500",
        "20240613T140500Z",
        "1718287500",
        "1718287500000",
        "1718287500.0",
        "45456.586805556",
        "2024-06-13 14:05 UTC",
    ] {
        assert_eq!(read("", format!("time,dni\n{stamp},1\n")), ["2024-06-13T14:05:00Z dni=1"], "{stamp}");
    }
}
