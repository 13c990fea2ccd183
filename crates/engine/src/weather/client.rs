//! HTTP requests that wait and try again while the other side is busy.

use std::time::{Duration, Instant};

use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::{Agent, Body};

use crate::{EngineError, Progress};

const TIMEOUT: Duration = Duration::from_secs(120);
const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(300);
/// A server that does not answer at all is more likely a wrong address than a busy one.
const MOST_FAILURES: u32 = 4;

/// Open-Meteo sends its status before it reads the data, so a later error is this text in a reply with status 200.
const STREAMING_ERROR: &str = "Unexpected error while streaming data";

/// Why a request has no answer. Each holds the message.
#[derive(Debug)]
pub(super) enum Failure {
    /// The key or the token does not allow it.
    Forbidden(String),
    /// The server broke off this one reply, and may well answer others.
    BrokenReply(String),
    Other(String),
}

impl From<Failure> for EngineError {
    fn from((Failure::Forbidden(cause) | Failure::BrokenReply(cause) | Failure::Other(cause)): Failure) -> Self {
        Self::Remote(cause)
    }
}

pub(super) struct Client<'a> {
    pub agent: Agent,
    /// For messages. Whole addresses can hold a key.
    host: String,
    patience: Duration,
    progress: &'a dyn Progress,
}

/// Open-Meteo's `reason`, or ingest's `error`.
fn reason_in(body: &str) -> String {
    let reply: serde_json::Value = serde_json::from_str(body).unwrap_or_default();
    let reason = reply["reason"].as_str().or(reply["error"].as_str()).unwrap_or(body);
    reason.chars().take(300).filter(|letter| !letter.is_control()).collect()
}

impl<'a> Client<'a> {
    pub fn new(address: &str, patience: Duration, progress: &'a dyn Progress) -> Result<Self, EngineError> {
        let uri = address.parse::<Uri>().ok().filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let host = uri.as_ref().and_then(Uri::host);
        let host =
            host.ok_or_else(|| EngineError::config(format!("{address:?} is not an http:// or https:// address")))?;
        let is_local = host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback());
        let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier);
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .timeout_global(Some(TIMEOUT))
            .user_agent(concat!("pvtherm/", env!("CARGO_PKG_VERSION")))
            .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
            .tls_config(tls.build());
        Ok(Self { agent: config.build().into(), host: host.to_owned(), patience, progress })
    }

    /// The body of the first reply that succeeds.
    pub fn exchange(&self, send: impl Fn() -> Result<Response<Body>, ureq::Error>) -> Result<String, Failure> {
        let deadline = Instant::now() + self.patience;
        let mut wait = FIRST_WAIT;
        let mut failures = 0;
        loop {
            let reply = send().and_then(|mut reply| Ok((reply.body_mut().read_to_string()?, reply)));
            let mut failure: fn(String) -> Failure = Failure::Other;
            let (cause, may_pass) = match reply {
                Ok((body, reply)) if reply.status().is_success() => {
                    let Some(start) = body.find(STREAMING_ERROR) else { return Ok(body) };
                    failures += 1;
                    failure = Failure::BrokenReply;
                    (format!("{} answers: {}", self.host, reason_in(&body[start..])), failures < MOST_FAILURES)
                }
                Ok((body, reply)) => {
                    let asked =
                        reply.headers().get("retry-after").and_then(|seconds| seconds.to_str().ok()?.parse().ok());
                    wait = wait.max(Duration::from_secs(asked.unwrap_or(0)).min(LONGEST_WAIT));
                    if reply.status() == StatusCode::FORBIDDEN {
                        failure = Failure::Forbidden;
                    }
                    let reason = reason_in(&body);
                    // Open-Meteo counts by the minute, the hour and the UTC day. Only the first two are worth waiting for.
                    let is_limited = reply.status() == StatusCode::TOO_MANY_REQUESTS && !reason.starts_with("Daily");
                    (
                        format!("{} answers {}: {reason}", self.host, reply.status()),
                        is_limited || reply.status().is_server_error(),
                    )
                }
                Err(error) => {
                    failures += 1;
                    (format!("{} cannot be reached: {error}", self.host), failures < MOST_FAILURES)
                }
            };
            if !may_pass || Instant::now() + wait > deadline {
                return Err(failure(cause));
            }
            self.progress.note(&format!("{cause}; trying again in {} s", wait.as_secs()));
            std::thread::sleep(wait);
            wait = (2 * wait).min(LONGEST_WAIT);
        }
    }
}
