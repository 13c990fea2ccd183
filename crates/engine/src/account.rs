//! What became of each input's rows.

use pvtherm_ingest::Outcome;
use pvtherm_ingest::inspect::Survey;
use pvtherm_model::{Readings, SourceId};

use crate::EngineError;

/// One input, as one source read it.
#[derive(Debug)]
pub struct InputAccount {
    pub name: String,
    pub source: SourceId,
    /// Its warnings include those of the survey.
    pub outcome: Outcome,
    pub survey: Survey,
    /// Its first readings, if the job shows them.
    pub first_readings: Readings,
    /// Why nothing, or not everything, could be read.
    pub error: Option<String>,
}

#[derive(Debug, Default)]
pub struct Account {
    pub inputs: Vec<InputAccount>,
}

impl Account {
    pub fn rows(&self) -> u64 {
        self.inputs.iter().map(|input| input.outcome.rows).sum()
    }

    pub fn rejected(&self) -> u64 {
        self.inputs.iter().map(|input| input.outcome.rejected).sum()
    }

    /// Rows that their source leaves out on purpose.
    pub fn ignored(&self) -> u64 {
        self.inputs.iter().map(|input| input.outcome.ignored).sum()
    }

    /// An error if an input failed or none had rows. Rejected rows alone are no error.
    pub fn verdict(&self) -> Result<(), EngineError> {
        match self.inputs.iter().filter(|input| input.error.is_some()).count() {
            0 if self.rows() == 0 => Err(EngineError::NoRows),
            0 => Ok(()),
            failed => Err(EngineError::Unread(failed)),
        }
    }
}
