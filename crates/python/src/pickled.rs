//! A job's results as plain Python values, for `pickle`.

use std::collections::BTreeMap;

use pvtherm_bus::codec::{self, Message};
use pvtherm_engine::without_runs;
use pvtherm_model::coefficients::CoefficientsFile;
use pvtherm_model::tables::Table;
use pvtherm_model::{Fleet, Plant};
use pyo3::prelude::*;

use crate::errors::{PvthermError, raised};
use crate::jobs::{Fleets, Place, Results};

/// It needs no file of the job, and holds none of the fleet file's secrets.
#[derive(IntoPyObject, FromPyObject)]
#[pyo3(from_item_all)]
pub struct Pickled {
    /// Where the tables are, if they are not in `tables`.
    folder: Option<String>,
    /// Each table's rows, as the messages that Kafka would hold.
    tables: BTreeMap<String, Vec<Vec<u8>>>,
    plants: Option<Vec<u8>>,
    coefficients: Option<String>,
    explanation: String,
}

fn failed(error: impl std::fmt::Display) -> PyErr {
    PvthermError::new_err(format!("the tables cannot be pickled or unpickled: {error}"))
}

impl Pickled {
    pub fn of(results: &Results) -> PyResult<Self> {
        let (mut folder, mut tables) = (None, BTreeMap::new());
        match &results.place {
            Place::Stored(place) => folder = Some(place.clone()),
            Place::Memory(in_memory) => {
                for (table, batches) in in_memory {
                    let plain = without_runs(&table.schema(), batches).map_err(raised)?;
                    let messages: Result<Vec<_>, _> = plain.iter().map(codec::encode_rows).collect();
                    tables.insert(table.name().to_owned(), messages.map_err(raised)?.into_iter().flatten().collect());
                }
            }
        }
        let plants = results.fleet.as_ref().map(|fleets| rmp_serde::to_vec_named(&fleets.configured.plants));
        let coefficients = results.fleet.as_ref().and_then(|fleets| fleets.coefficients.as_ref());
        Ok(Self {
            folder,
            tables,
            plants: plants.transpose().map_err(failed)?,
            coefficients: coefficients.map(CoefficientsFile::to_toml).transpose().map_err(failed)?,
            explanation: results.explanation.clone(),
        })
    }

    fn fleets(&self, plants: &[u8]) -> PyResult<Fleets> {
        let plants: Vec<Plant> = rmp_serde::from_slice(plants).map_err(failed)?;
        let configured = Fleet::of_plants(plants).map_err(raised)?;
        let coefficients = self.coefficients.as_ref().map(|text| CoefficientsFile::parse("coefficients", text));
        let coefficients = coefficients.transpose().map_err(raised)?;
        let mut fitted = configured.clone();
        coefficients.as_ref().map(|file| file.apply(&mut fitted)).transpose().map_err(raised)?;
        Ok(Fleets { configured, fitted, coefficients })
    }

    pub fn into_results(self) -> PyResult<Results> {
        let fleet = self.plants.as_ref().map(|plants| self.fleets(plants)).transpose()?;
        let mut tables = BTreeMap::new();
        for table in Table::ALL {
            let decode = |bytes: &Vec<u8>| match codec::decode(table, bytes).map_err(failed)? {
                Message::Rows(batch) => Ok(batch),
                _ => Err(failed(format!("{} holds something other than rows", table.name()))),
            };
            let messages = self.tables.get(table.name()).into_iter().flatten();
            tables.insert(table, messages.map(decode).collect::<PyResult<_>>()?);
        }
        let place = self.folder.map_or(Place::Memory(tables), Place::Stored);
        Ok(Results { place, fleet, explanation: self.explanation })
    }
}

#[pyfunction]
pub fn to_pickled(python: Python<'_>, results: &Results) -> PyResult<Pickled> {
    python.detach(|| Pickled::of(results))
}

#[pyfunction]
pub fn from_pickled(python: Python<'_>, pickled: Pickled) -> PyResult<Results> {
    python.detach(|| pickled.into_results())
}
