//! Which plants a request's token may write or read.

use axum::http::{HeaderMap, header};
use base64::Engine;
use pvtherm_model::Fleet;
use pvtherm_model::config::Right;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::BusError;
use crate::secret::reveal;

/// From `Bearer`, InfluxDB's `Token`, or the password of basic authentication.
pub fn presented_token(headers: &HeaderMap) -> Option<String> {
    let (scheme, credentials) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.trim().split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return Some(credentials.trim().to_owned());
    }
    let decoded = String::from_utf8(base64::engine::general_purpose::STANDARD.decode(credentials.trim()).ok()?).ok()?;
    Some(decoded.split_once(':')?.1.to_owned())
}

#[derive(Default)]
pub struct Access {
    /// Digests of the tokens, so that a comparison shows neither their bytes nor their length, with their plants and rights.
    tokens: Vec<([u8; 32], Vec<String>, Vec<Right>)>,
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
                Ok(secret) => access.tokens.push((
                    Sha256::digest(secret.trim()).into(),
                    token.plants.clone(),
                    token.access.clone(),
                )),
            }
        }
        access
    }

    /// Whether the fleet file lists any, even if none of them could be loaded.
    pub fn has_tokens(&self) -> bool {
        !self.tokens.is_empty() || !self.faults.is_empty()
    }

    /// The patterns of the plants for which `presented` has that right. Every token is compared, whichever matches.
    pub fn plants(&self, presented: &str, right: Right) -> Option<&[String]> {
        let presented: [u8; 32] = Sha256::digest(presented).into();
        self.tokens.iter().fold(None, |found, (digest, plants, rights)| {
            if bool::from(digest.ct_eq(&presented)) && rights.contains(&right) { Some(&plants[..]) } else { found }
        })
    }
}
