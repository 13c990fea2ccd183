//! `fit`, `evaluate` and `report`, on stored tables.

use std::sync::atomic::AtomicBool;

use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_report::Data;
pub use pvtherm_report::fit::Options as FitOptions;
pub use pvtherm_report::losses::Grouping;
use pvtherm_report::sheet::Sheet;
use pvtherm_sink::{Selection, Store};

use crate::EngineError;

/// The tables to work on.
pub struct Analysis<'a> {
    pub fleet: &'a Fleet,
    pub store: &'a Store,
    pub selection: Selection,
    /// Once this is set, the job ends with an error before its next array.
    pub is_cancelled: Option<&'a AtomicBool>,
}

impl<'a> Analysis<'a> {
    fn open(self) -> Result<Data<'a>, EngineError> {
        let data = Data::open(self.store, self.fleet, self.selection)?;
        Ok(match self.is_cancelled {
            Some(flag) => data.cancelled_by(flag),
            None => data,
        })
    }

    /// With `pooled`, arrays of one module type are fitted together. The fleet must be without fitted coefficients.
    pub fn fit(self, pooled: bool, options: FitOptions) -> Result<CoefficientsFile, EngineError> {
        Ok(pvtherm_report::fit::fit(&self.open()?, pooled, options)?)
    }

    /// The fleet must be without the coefficients of `file`. The NOCT-2p fit of the plant `fit_at` is applied at the
    /// others, so that plant is read even if it is not selected.
    pub fn evaluate(
        mut self,
        file: Option<&CoefficientsFile>,
        fit_at: Option<PlantId>,
        options: FitOptions,
    ) -> Result<Vec<Sheet>, EngineError> {
        self.selection.plants.iter_mut().for_each(|plants| plants.extend(fit_at));
        Ok(pvtherm_report::evaluate::evaluate(&self.open()?, file, fit_at, options)?)
    }

    /// Worst first by lost energy.
    pub fn losses(self, by: Grouping) -> Result<Sheet, EngineError> {
        Ok(pvtherm_report::losses::losses(&self.open()?, by)?)
    }

    /// Each array's ageing and thermal stress.
    pub fn trends(self) -> Result<Sheet, EngineError> {
        Ok(pvtherm_report::trends::trends(&self.open()?)?)
    }

    /// The HTML page, with charts for the `most_details` worst arrays.
    pub fn report(self, title: &str, most_details: usize) -> Result<String, EngineError> {
        Ok(pvtherm_report::page::render(&self.open()?, title, most_details)?)
    }
}
