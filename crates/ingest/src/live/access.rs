//! Which plants a request's token may write.

use pvtherm_bus::BusError;
use pvtherm_bus::secret::reveal;
use pvtherm_model::Fleet;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

#[derive(Default)]
pub struct Access {
    /// Digests of the tokens, so that a comparison shows neither their bytes nor their length, with their plants.
    tokens: Vec<([u8; 32], Vec<String>)>,
    /// Why the others could not be loaded.
    faults: Vec<String>,
}

impl Access {
    /// Fails unless every token can be loaded.
    pub fn new(fleet: &Fleet) -> Result<Self, BusError> {
        let access = Self::of_loadable(fleet);
        if access.faults.is_empty() { Ok(access) } else { Err(BusError::Setting(access.faults.join("; "))) }
    }

    /// A token that cannot be loaded opens nothing, and the others work.
    pub fn of_loadable(fleet: &Fleet) -> Self {
        let mut access = Self::default();
        for (number, token) in (1..).zip(&fleet.settings.token) {
            match reveal(&token.secret) {
                Err(error) => access.faults.push(format!("[[token]] number {number}: {error}")),
                Ok(secret) if secret.trim().is_empty() => {
                    access.faults.push(format!("the secret of [[token]] number {number} is empty"));
                }
                Ok(secret) => access.tokens.push((Sha256::digest(secret.trim()).into(), token.plants.clone())),
            }
        }
        access
    }

    /// Whether the fleet file lists any, even if none of them could be loaded.
    pub fn has_tokens(&self) -> bool {
        !self.tokens.is_empty() || !self.faults.is_empty()
    }

    /// The patterns of the plants that `presented` may write. Every token is compared, whichever matches.
    pub(super) fn plants(&self, presented: &str) -> Option<&[String]> {
        let presented: [u8; 32] = Sha256::digest(presented).into();
        self.tokens.iter().fold(
            None,
            |found, (digest, plants)| if bool::from(digest.ct_eq(&presented)) { Some(&plants[..]) } else { found },
        )
    }
}
