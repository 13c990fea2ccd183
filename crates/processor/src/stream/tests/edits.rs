//! Edits of the fleet file under a running plant.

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
