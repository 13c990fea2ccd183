//! Which plants a request's token may write.

use pvtherm_bus::BusError;
use pvtherm_bus::secret::reveal;
use pvtherm_model::Fleet;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// Digests of the tokens, so that a comparison shows neither their bytes nor their length, with their plants.
#[derive(Default)]
pub struct Access(Vec<([u8; 32], Vec<String>)>);

impl Access {
    pub fn new(fleet: &Fleet) -> Result<Self, BusError> {
        let mut tokens = Vec::new();
        for (index, token) in fleet.settings.token.iter().enumerate() {
            let secret = reveal(&token.secret)?;
            if secret.trim().is_empty() {
                return Err(BusError::Setting(format!("the secret of [[token]] number {} is empty", index + 1)));
            }
            tokens.push((Sha256::digest(secret.trim()).into(), token.plants.clone()));
        }
        Ok(Self(tokens))
    }

    pub fn has_tokens(&self) -> bool {
        !self.0.is_empty()
    }

    /// The patterns of the plants that `presented` may write. Every token is compared, whichever matches.
    pub(super) fn plants(&self, presented: &str) -> Option<&[String]> {
        let presented: [u8; 32] = Sha256::digest(presented).into();
        self.0.iter().fold(
            None,
            |found, (digest, plants)| if bool::from(digest.ct_eq(&presented)) { Some(&plants[..]) } else { found },
        )
    }
}
