//! Certificates and keys from PEM files, as cert-manager, certbot and openssl write them.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use native_tls::{Certificate, Identity};
use openssl::pkey::PKey;
use openssl::x509::X509;
use pvtherm_model::config::HttpConfig;
use tokio_native_tls::TlsAcceptor;

use crate::BusError;

/// How often a server looks for a renewed certificate, at most.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

fn read(path: &Path) -> Result<Vec<u8>, BusError> {
    std::fs::read(path).map_err(|error| BusError::Setting(format!("cannot read {}: {error}", path.display())))
}

/// A chain and its key, which may be PKCS #8, PKCS #1 or SEC 1.
pub fn identity(chain_path: &Path, key_path: &Path) -> Result<Identity, BusError> {
    let refused = |path: &Path, what: &str| BusError::Setting(format!("{} is not {what}", path.display()));
    let chain = read(chain_path)?;
    let certificate = X509::from_pem(&chain).map_err(|_| refused(chain_path, "a PEM certificate"))?;
    // With no passphrase given, OpenSSL would ask for one at the terminal.
    let key = PKey::private_key_from_pem_passphrase(&read(key_path)?, b"");
    let key = key.map_err(|_| refused(key_path, "an unencrypted PEM private key"))?;
    if !certificate.public_key().is_ok_and(|public| public.public_eq(&key)) {
        return Err(refused(key_path, &format!("the key of {}", chain_path.display())));
    }
    let identity = key.private_key_to_pem_pkcs8().ok().and_then(|key| Identity::from_pkcs8(&chain, &key).ok());
    identity.ok_or_else(|| refused(chain_path, "a PEM certificate chain"))
}

/// Every certificate of a bundle.
pub fn authorities(path: &Path) -> Result<Vec<Certificate>, BusError> {
    let all = Certificate::stack_from_pem(&read(path)?).ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| BusError::Setting(format!("{} holds no PEM certificate", path.display())))
}

pub(crate) fn acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor, BusError> {
    let acceptor = native_tls::TlsAcceptor::new(identity(chain, key)?);
    Ok(acceptor.map_err(|error| BusError::Setting(format!("{} cannot be served: {error}", chain.display())))?.into())
}

struct Loaded {
    acceptor: TlsAcceptor,
    /// The bytes of both files as last seen, and when that was.
    content: Vec<u8>,
    seen_at: Instant,
}

/// A server's certificate, which follows its files.
pub struct ServerTls {
    files: Option<[PathBuf; 2]>,
    loaded: Mutex<Loaded>,
}

impl From<TlsAcceptor> for ServerTls {
    fn from(acceptor: TlsAcceptor) -> Self {
        Self { files: None, loaded: Mutex::new(Loaded { acceptor, content: Vec::new(), seen_at: Instant::now() }) }
    }
}

impl ServerTls {
    /// `None` if no certificate is configured.
    pub fn new(config: &HttpConfig) -> Result<Option<Self>, BusError> {
        let Some((chain, key)) = config.tls_certificate.clone().zip(config.tls_key.clone()) else { return Ok(None) };
        let first = Self::from(acceptor(&chain, &key)?);
        Ok(Some(Self { files: Some([chain, key]), ..first }))
    }

    /// The old certificate stays while the files are unreadable, or only one of them is new.
    pub(crate) fn current(&self) -> TlsAcceptor {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some([chain, key]) = self.files.as_ref().filter(|_| loaded.seen_at.elapsed() >= LOOK_INTERVAL) {
            loaded.seen_at = Instant::now();
            let content = [chain, key].map(|path| read(path).unwrap_or_default()).concat();
            if content != loaded.content {
                loaded.content = content;
                match acceptor(chain, key) {
                    Ok(acceptor) => loaded.acceptor = acceptor,
                    Err(error) => tracing::error!(%error, "the changed certificate is refused; the old one stays"),
                }
            }
        }
        loaded.acceptor.clone()
    }
}
