//! Edits of the fleet file under a running plant.

use pvtherm_model::coefficients::CoefficientsFile;

use super::*;

fn edit(harness: &mut Harness, text: &str) {
    harness.fleet = Arc::new(Fleet::parse("fleet.toml", text).unwrap());
    harness.partition.adopt(harness.fleet.clone(), harness.now);
    harness.commit();
}

fn plant(id: &str, zone: &str, array: &str) -> String {
    format!(
        "[[plant]]\nid = '{id}'\ntimezone = '{zone}'\narray = [{{ id = '{array}', kind = 'flat_plate', noct = 45 }}]"
    )
}

#[test]
fn a_move_to_any_zone_at_any_hour_writes_each_date_once_and_loses_no_sample() {
    for (zone, hour) in ["-11:00", "-05:00", "+09:00"].into_iter().flat_map(|zone| [1, 12, 23].map(|hour| (zone, hour)))
    {
        let mut harness = Harness::new(fleet("", FLAT));
        let moved_at = 1440 + 60 * hour;
        harness.send_minutes("a", 0..moved_at);
        edit(&mut harness, &plant("p", zone, "a"));
        harness.send_minutes("a", moved_at..moved_at + 600);
        harness.crash();
        harness.send_minutes("a", moved_at + 600..5 * 1440);
        harness.expire(0);
        let samples: i64 = harness.latest().daily.iter().map(|day| day.samples).sum();
        assert_eq!(samples, 5 * 1440, "{zone} at {hour} o'clock");
    }
}

#[test]
fn the_findings_of_an_array_or_a_plant_end_when_it_leaves_the_fleet() {
    for without in [plant("p", "UTC", "other"), plant("other", "UTC", "a")] {
        let mut harness = Harness::new(fleet("", FLAT));
        let is_broken = |day, channel| channel == TempModule && day > 20.0;
        harness.send(simulated(
            false,
            26,
            |day, channel, value| if is_broken(day, channel) { value + 15.0 } else { value },
        ));
        harness.commit();
        harness.expire(0);
        let phases = |harness: &Harness| -> Vec<&str> {
            harness.latest().events.iter().map(|event| event.phase.as_str()).collect()
        };
        assert_eq!(phases(&harness), ["opened"]);
        let days = harness.latest().daily.len();
        edit(&mut harness, &without);
        harness.crash();
        harness.expire(0);
        assert_eq!(phases(&harness), ["opened", "removed"]);
        assert_eq!(harness.latest().daily.iter().filter(|day| day.array.as_str() == "a").count(), days);
    }
}

#[test]
fn an_edit_of_one_plant_or_of_one_fit_snapshots_that_plant_alone() {
    let fleet_with = |array_of_first: &str, noct_of_last: f64| {
        let arrays = [array_of_first, "a", "a"].into_iter().enumerate();
        let text: Vec<String> = arrays.map(|(number, array)| plant(&format!("p{number}"), "UTC", array)).collect();
        let mut fleet = Fleet::parse("fleet.toml", &text.join("\n")).unwrap();
        let fit = |(number, noct): (usize, f64)| {
            format!(
                "[[fit]]\nplant = 'p{number}'\narray = 'a'\nmodel = 'noct'\nspan = ['2024-06-01', '2024-06-05']\n\
                 points = 49\noutliers = 0\ncoefficients = {{ noct = {noct:?} }}\n"
            )
        };
        let fits: String = [(1, 41.0), (2, noct_of_last)].into_iter().map(fit).collect();
        let file = CoefficientsFile::parse("coefficients.toml", &format!("version = 1\n{fits}")).unwrap();
        file.apply(&mut fleet).unwrap();
        fleet
    };
    let mut harness = Harness::new(fleet_with("a", 42.0));
    for number in 0..3 {
        let mut readings = Readings::default();
        (0..60).for_each(|minute| add(&mut readings, "a", minute.into(), &[(PoaGlobal, 800.0), (TempAir, 20.0)]));
        readings.streams.iter_mut().for_each(|stream| stream.plant = format!("p{number}").as_str().into());
        harness.send(readings);
    }
    harness.commit();
    harness.expire(0);
    let mut saved_after = |fleet: Fleet| -> Vec<String> {
        harness.partition.adopt(Arc::new(fleet), harness.now);
        let records = harness.partition.take_commit(harness.now, HOUR).unwrap().state;
        let heads = records.iter().filter_map(|record| record.key.strip_prefix("plant/0000/"));
        heads.map(str::to_owned).collect()
    };
    assert_eq!(saved_after(fleet_with("a", 42.0)), [""; 0]);
    assert_eq!(saved_after(fleet_with("a", 43.0)), ["p2"]);
    assert_eq!(saved_after(fleet_with("renamed", 43.0)), ["p0"]);
}
