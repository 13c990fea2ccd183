use pvtherm_model::Time;
use pvtherm_model::tables::{FlatSample, Row, Table, Tables, runs};

use super::gather::Gathered;
use super::without_runs;

/// `temp_module` begins and ends, `power` is never there, and the source of irradiance changes at every pace.
fn sample(row: usize) -> FlatSample {
    let source = if row < 3000 { row % 3 } else { row / 5000 % 3 };
    FlatSample {
        plant: "p".into(),
        time: Time(row as i64),
        poa_global: if row.is_multiple_of(1001) { f64::INFINITY } else { row as f64 },
        temp_module: if (9000..20_000).contains(&row) { -(row as f64) } else { f64::NAN },
        irradiance_source: ["measured", "", "modelled"][source].into(),
        ..FlatSample::default()
    }
}

#[test]
fn gathered_rows_read_back_however_many_were_expected() {
    const ROWS: usize = 40_000;
    let rows: Vec<FlatSample> = (0..ROWS).map(sample).collect();
    for (expected, piece_rows, batch_count) in
        [(ROWS, 7001, 1), (1 << 20, ROWS - 5, 1), (15_000, 1000, 3), (0, 2048, 20), (ROWS, 40, 1)]
    {
        let mut gathered = Gathered::new(expected);
        for piece in rows.chunks(piece_rows) {
            gathered.add(&mut [Tables { flat_samples: piece.to_vec(), ..Tables::default() }]).unwrap();
        }
        let batches: Vec<_> = gathered.finish().unwrap().into_iter().map(|(_, batch)| batch).collect();
        assert_eq!(batches.len(), batch_count);
        assert_eq!(runs::unpack(batches[0].column_by_name("power").unwrap()).unwrap().0.len(), 1);
        let plain = without_runs(&Table::FlatSamples.schema(), &batches).unwrap();
        assert!(plain.iter().all(|batch| batch.schema() == Table::FlatSamples.schema()));
        let found: Vec<FlatSample> = plain.iter().flat_map(|batch| FlatSample::from_batch(batch).unwrap()).collect();
        assert_eq!(found.len(), ROWS);
        assert_eq!(found.iter().zip(&rows).position(|(found, row)| !found.same(row)), None);
    }
}
