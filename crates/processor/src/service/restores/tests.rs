use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel};

use super::*;

type Outcome = Result<&'static str, BusError>;

/// Each attempt waits for an outcome, which then is that of its first partition.
fn with_restores(test: impl FnOnce(&mut Restores<'_, '_, &'static str>, Sender<Outcome>)) {
    let (sender, outcomes) = channel::<Outcome>();
    let outcomes = Mutex::new(outcomes);
    std::thread::scope(|scope| {
        let restore = |numbers: &[i32], _: &dyn Fn(&[i32])| {
            let state = outcomes.lock().unwrap().recv().unwrap_or(Ok("unused"))?;
            Ok(Restored::from([(numbers[0], state)]))
        };
        test(&mut Restores::new(scope, restore), sender);
    });
}

fn next_ready(restores: &mut Restores<'_, '_, &'static str>) -> Result<Vec<(i32, &'static str)>, BusError> {
    loop {
        let ready = restores.take_ready()?;
        if !ready.is_empty() {
            return Ok(ready.into_iter().collect());
        }
        std::thread::yield_now();
    }
}

#[test]
fn partitions_are_handed_over_one_by_one_and_each_once() {
    with_restores(|restores, outcomes| {
        (1..=5).for_each(|number| restores.add(number));
        assert!(restores.take_ready().unwrap().is_empty());
        let shares: Vec<_> = restores.attempts.iter().map(|attempt| attempt.numbers.clone()).collect();
        assert_eq!(shares, [vec![1, 2, 3], vec![4, 5]]);
        let mut restored = Vec::new();
        for left in (0..5).rev() {
            outcomes.send(Ok("state")).unwrap();
            restored.extend(next_ready(restores).unwrap().into_iter().map(|(number, _)| number));
            assert_eq!(restores.len(), left);
        }
        restored.sort_unstable();
        assert_eq!(restored, [1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_partition_that_was_away_meanwhile_is_read_again() {
    for first in [Ok("outdated"), Err(BusError::Fatal("another owner has written".to_owned()))] {
        with_restores(|restores, outcomes| {
            restores.add(1);
            restores.take_ready().unwrap();
            restores.remove(1);
            restores.add(1);
            outcomes.send(first).unwrap();
            outcomes.send(Ok("current")).unwrap();
            assert_eq!(next_ready(restores).unwrap(), [(1, "current")]);
        });
    }
}

#[test]
fn it_tries_again_while_kafka_is_away_and_stops_at_damage() {
    with_restores(|restores, outcomes| {
        restores.add(1);
        outcomes.send(Err(BusError::Unavailable("no leader".to_owned()))).unwrap();
        outcomes.send(Err(BusError::Fatal("damaged".to_owned()))).unwrap();
        assert_eq!(next_ready(restores).unwrap_err().to_string(), "damaged");
    });
}

#[test]
fn attempts_that_only_wait_for_kafka_make_room_for_the_other_partitions() {
    let (release, released) = channel::<()>();
    let released = Mutex::new(released);
    let (replayed, replays) = channel();
    let restore = |numbers: &[i32], on_replayed: &dyn Fn(&[i32])| {
        on_replayed(&numbers[..1]);
        replayed.send(numbers[0]).unwrap();
        let _ = released.lock().unwrap().recv();
        Ok(Restored::from([(numbers[0], "state")]))
    };
    std::thread::scope(|scope| {
        let release = release;
        let mut restores = Restores::new(scope, restore);
        (1..=5).for_each(|number| restores.add(number));
        let mut started = Vec::new();
        for attempts in [2, 4, 5] {
            assert!(restores.take_ready().unwrap().is_empty());
            assert_eq!(restores.attempts.len(), attempts);
            started.extend(replays.iter().take(attempts - started.len()));
        }
        started.sort_unstable();
        assert_eq!(started, [1, 2, 3, 4, 5]);
        drop(release);
        while !restores.is_empty() {
            next_ready(&mut restores).unwrap();
        }
    });
}

#[test]
fn a_replay_has_priority_only_while_it_runs_and_not_for_ever() {
    with_restores(|restores, outcomes| {
        restores.add(1);
        let start = restores.wanted_since;
        assert!(restores.take_ready().unwrap().is_empty());
        assert!(restores.has_priority(start));
        restores.add(2);
        assert!(!restores.has_priority(start + LONGEST_PRIORITY));
        restores.remove(2);
        outcomes.send(Ok("state")).unwrap();
        next_ready(restores).unwrap();
        assert!(!restores.has_priority(start));
    });
}
