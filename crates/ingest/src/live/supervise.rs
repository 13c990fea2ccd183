//! Keeps one input going, so that its failure takes no other down.

use std::time::Duration;

use pvtherm_bus::{BusError, Service};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Runs `input` until the service stops, and starts it again after any error.
pub fn keep_going(service: &Service, name: &str, mut input: impl FnMut() -> Result<(), BusError>) {
    let mut pause = FIRST_PAUSE;
    while !service.is_stopping() {
        // What is unacknowledged when the service stops is sent again by its source, so that is no failure.
        if let Some(error) = input().err().filter(|_| !service.is_stopping()) {
            service.report_input(name, Some(&error.to_string()));
        }
        service.pause(pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
