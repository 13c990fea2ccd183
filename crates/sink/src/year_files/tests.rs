use pvtherm_model::Time;
use pvtherm_model::tables::{Hourly, Row, Table};
use pvtherm_model::time::HOUR;

use super::*;
use crate::encode::to_bytes_for_layout;
use crate::layout::Layout;

#[test]
fn a_year_reads_date_by_date_whether_or_not_its_footer_lists_them() {
    let plants: Vec<String> = (0..100).map(|number| format!("p{number}")).collect();
    let dates: Vec<Day> = (0..30).filter(|date| *date != 11).map(Day).collect();
    let of_date = |date: &Day| {
        let hour = |plant: &String, hour| Hourly {
            plant: plant.as_str().into(),
            hour: Time(date.start() + hour * HOUR),
            ..Hourly::default()
        };
        let rows: Vec<Hourly> = plants.iter().flat_map(|plant| (0..24).map(move |at| hour(plant, at))).collect();
        Hourly::to_batch(&rows).unwrap()
    };
    let batches: Vec<RecordBatch> = dates.iter().map(of_date).collect();
    for (written_for, groups) in [(Layout::Year, 5), (Layout::Date, 1)] {
        let store = Store::in_memory().unwrap();
        let bytes = to_bytes_for_layout(written_for, Table::Hourly, &batches).unwrap();
        store.put(&Layout::Year.path(Table::Hourly, Day(0), "run-0000-0000"), bytes).unwrap();
        let whole = store.whole_files(Table::Hourly).unwrap();
        assert_eq!(ParquetFile::footer(&store, &whole[0]).unwrap().groups().len(), groups);

        let files = store.files(Table::Hourly).unwrap();
        assert_eq!(files.iter().map(|file| file.day).collect::<Vec<_>>(), dates);
        for file in files.chunks(1) {
            let selection = Selection::default().of_plants(["p7".into()]);
            let rows = crate::latest_rows::<Hourly>(&store.batches(file, &selection).unwrap()).unwrap();
            assert_eq!(rows.len(), 24);
            assert!(rows.iter().all(|row| (row.plant.as_str(), Day::of(row.hour.0)) == ("p7", file[0].day)));
        }
        assert_eq!(store.plants_in(&files[3]).unwrap().len(), 100);
    }
}
