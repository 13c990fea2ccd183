//! Runs a job without the interpreter's lock, and stops it at Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pvtherm_engine::Progress;
use pyo3::prelude::*;

use crate::errors::PvthermError;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Stop(pub AtomicBool);

impl Progress for Stop {
    fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Each job has threads of its own, as a shared pool's would be missing in a forked process.
pub fn work<T: Send>(python: Python<'_>, job: impl FnOnce(&Stop) -> PyResult<T> + Send) -> PyResult<T> {
    python.detach(|| {
        let pool = rayon::ThreadPoolBuilder::new().build().map_err(|error| PvthermError::new_err(error.to_string()))?;
        let stop = &Stop::default();
        let (done, outcome) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(done.send(job(stop))));
            loop {
                match outcome.recv_timeout(SIGNAL_CHECK) {
                    Ok(outcome) => return outcome,
                    Err(RecvTimeoutError::Disconnected) => return Err(PvthermError::new_err("the job has panicked")),
                    Err(RecvTimeoutError::Timeout) => Python::attach(|python| python.check_signals())
                        .inspect_err(|_| stop.0.store(true, Ordering::Relaxed))?,
                }
            }
        })
    })
}
