//! A run that writes nothing, to see what a fleet file makes of its inputs.

use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::Day;
use pvtherm_sink::SinkError;

use crate::process::{Output, process, shard_of};
use crate::spooling::spool_inputs;
use crate::{Account, EngineError, Progress, Summary};

#[derive(Debug)]
pub struct Checked {
    pub account: Account,
    pub summary: Summary,
}

struct Discard;

impl Output for Discard {
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        *tables = Tables::default();
        Ok(())
    }

    fn close_before(&mut self, _day: Day) -> Result<(), SinkError> {
        Ok(())
    }
}

/// The account keeps each input's first `rows_shown` readings.
pub fn check(
    fleet: &Fleet,
    inputs: &[Input],
    rows_shown: usize,
    now: i64,
    progress: &dyn Progress,
) -> Result<Checked, EngineError> {
    let spool = Spool::new(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let context = Context::for_files(fleet, now);
    let account =
        spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), |_| Ok(()), rows_shown, progress)?;
    let (_, summary) = process(fleet, &spool, |_| Discard, progress)?;
    Ok(Checked { account, summary })
}
