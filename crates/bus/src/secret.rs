//! Reads secrets. Errors name where one was looked for, never its value.

use pvtherm_model::config::{Either, Secret, SecretSource};

use crate::BusError;

pub fn reveal(secret: &Secret) -> Result<String, BusError> {
    match secret {
        Either::Short(literal) => Ok(literal.0.clone()),
        Either::Full(SecretSource::Env(name)) => {
            std::env::var(name).map_err(|_| BusError::Setting(format!("the environment variable {name} is not set")))
        }
        Either::Full(SecretSource::File(path)) => match std::fs::read_to_string(path) {
            Ok(text) => Ok(text.trim_end_matches(['\r', '\n']).to_owned()),
            Err(error) => Err(BusError::Setting(format!("cannot read the secret in {}: {error}", path.display()))),
        },
    }
}
