use super::*;
use crate::stream::partition::MOST_SUMMARIES;

/// Each of its plants has had one reading.
fn harness_of(plants: usize) -> Harness {
    let plant = |number| format!("[[plant]]\nid = 'p{number}'\ntimezone = 'UTC'\narray = [{FLAT}]\n");
    let mut harness = Harness::new(Fleet::parse("fleet", &(0..plants).map(plant).collect::<String>()).unwrap());
    (0..plants).for_each(|number| send_reading(&mut harness, number, 0));
    harness
}

fn send_reading(harness: &mut Harness, plant: usize, minute: i32) {
    let mut readings = Readings::default();
    add(&mut readings, "a", minute.into(), &[(PoaGlobal, 800.0), (TempAir, 20.0)]);
    readings.streams[0].plant = format!("p{plant}").as_str().into();
    harness.send(readings);
}

fn summaries_of_next_commit(harness: &mut Harness) -> usize {
    harness.partition.take_commit(harness.now, MINUTE).unwrap().summaries.len()
}

#[test]
fn postponed_snapshots_and_metrics_follow_without_a_new_reading() {
    let mut harness = harness_of(1);
    harness.commit();
    send_reading(&mut harness, 0, 1);
    harness.now += HOUR;

    harness.partition.postpone_upkeep(true);
    assert_eq!((summaries_of_next_commit(&mut harness), harness.partition.has_unsaved()), (0, true));
    harness.partition.postpone_upkeep(false);
    assert_eq!((summaries_of_next_commit(&mut harness), harness.partition.has_unsaved()), (1, false));
}

#[test]
fn the_metrics_of_many_plants_are_spread_over_commits() {
    let mut harness = harness_of(MOST_SUMMARIES + 7);
    let counts = [(); 3].map(|()| summaries_of_next_commit(&mut harness));
    assert_eq!(counts, [MOST_SUMMARIES, 7, 0]);
}

#[test]
fn no_plant_goes_without_metrics_when_commits_are_seldom() {
    let plants = MOST_SUMMARIES + 7;
    let mut harness = harness_of(plants);
    assert_eq!(summaries_of_next_commit(&mut harness), MOST_SUMMARIES);
    harness.now += MINUTE;
    (0..plants).for_each(|number| send_reading(&mut harness, number, 1));
    assert_eq!(summaries_of_next_commit(&mut harness), plants);
}
