//! What became of each input's rows.

use pvtherm_ingest::Outcome;

use crate::EngineError;

/// One input, as one source read it.
#[derive(Debug)]
pub struct InputAccount {
    pub name: String,
    pub outcome: Outcome,
    /// Why nothing, or not everything, could be read.
    pub error: Option<String>,
}

impl InputAccount {
    pub fn new(name: &str, outcome: Outcome, error: Option<String>) -> Self {
        let is_all_rejected = outcome.rows > 0 && outcome.rows == outcome.rejected;
        let error = error.or_else(|| is_all_rejected.then(|| "no row could be read".to_owned()));
        Self { name: name.to_owned(), outcome, error }
    }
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
