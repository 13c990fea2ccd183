//! `POST /v1/readings` and InfluxDB's write endpoints.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get, post};
use axum::{Json, Router};
use futures_util::StreamExt;
use prometheus::IntCounterVec;
use pvtherm_bus::producer::Delivery;
use pvtherm_bus::{BusError, Service, access, now};
use pvtherm_model::Fleet;
use pvtherm_model::config::Right;
use pvtherm_model::fleet::{Source, matches_pattern};
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Access, Outlet};
use crate::{Budget, Context, Input, Parsed, ReadError, read_all};

const MOST_ROWS: u64 = 2_000_000;
pub(super) const MOST_REJECTS: usize = 100_000;
/// How many full-sized bodies may be in memory at once.
const BODIES_IN_MEMORY: usize = 4;
/// A plain body below this is parsed at once. Others take turns, as each can expand to the limit.
const SMALL_BODY: usize = 16 << 10;
const SMALL_BODIES_AT_ONCE: usize = 8;
const REJECTS_IN_REPLY: usize = 100;

struct Endpoint {
    service: Arc<Service>,
    outlet: Arc<Outlet>,
    /// The tokens of the fleet file as last loaded.
    access: Mutex<(Arc<Fleet>, Arc<Access>)>,
    /// Whether requests need a token even if a reloaded file has none.
    needs_token: bool,
    requests: Arc<Semaphore>,
    /// In KiB.
    memory: Arc<Semaphore>,
    parsing_large: Arc<Semaphore>,
    parsing_small: Arc<Semaphore>,
    replies: IntCounterVec,
}

type Parameters = HashMap<String, String>;

struct Refusal(StatusCode, String);

impl From<BusError> for Refusal {
    fn from(error: BusError) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, format!("{error}; send it again"))
    }
}

fn busy(cause: &str) -> Refusal {
    // Not 429: Telegraf drops a batch on any 4xx.
    Refusal(StatusCode::SERVICE_UNAVAILABLE, format!("{cause}; send it again"))
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        // InfluxDB v1 clients read `error`, and v2 clients `code` and `message`.
        let code = self.0.canonical_reason().unwrap_or_default().to_lowercase();
        let body = Json(json!({ "error": self.1, "code": code, "message": self.1 }));
        match self.0 {
            StatusCode::SERVICE_UNAVAILABLE => (self.0, [(header::RETRY_AFTER, "5")], body).into_response(),
            StatusCode::UNAUTHORIZED => (self.0, [(header::WWW_AUTHENTICATE, "Bearer")], body).into_response(),
            status => (status, body).into_response(),
        }
    }
}

/// With `needs_token`, requests are refused while the fleet file has no tokens.
pub fn routes(service: &Arc<Service>, outlet: &Arc<Outlet>, needs_token: bool) -> Result<Router, BusError> {
    let fleet = service.fleet.get();
    let limits = &fleet.settings.http;
    let endpoint = Endpoint {
        service: service.clone(),
        outlet: outlet.clone(),
        access: Mutex::new((fleet.clone(), Arc::new(Access::new(&fleet)?))),
        needs_token,
        requests: Semaphore::new(limits.max_requests).into(),
        memory: Semaphore::new(BODIES_IN_MEMORY * (limits.max_body_mib << 10)).into(),
        parsing_large: Semaphore::new(1).into(),
        parsing_small: Semaphore::new(SMALL_BODIES_AT_ONCE).into(),
        replies: service.counter(
            "pvtherm_ingest_http_requests_total",
            "Uploads by the status of their reply.",
            &["status"],
        )?,
    };
    let upload = |is_influx: bool| {
        post(
            async move |State(endpoint): State<Arc<Endpoint>>,
                        Query(parameters): Query<Parameters>,
                        headers: HeaderMap,
                        body: Body| {
                let reply = endpoint.upload(is_influx, parameters, headers, body).await.into_response();
                endpoint.replies.with_label_values(&[reply.status().as_str()]).inc();
                reply
            },
        )
    };
    Ok(Router::new()
        .route("/v1/readings", upload(false))
        .route("/write", upload(true))
        .route("/api/v2/write", upload(true))
        // Telegraf creates its database before it writes, and clients ping.
        .route("/query", any(async || Json(json!({ "results": [{ "statement_id": 0 }] }))))
        .route("/ping", any(async || (StatusCode::NO_CONTENT, [("x-influxdb-version", "pvtherm")])))
        .route("/health", get(health))
        .with_state(Arc::new(endpoint)))
}

/// As InfluxDB answers it.
async fn health(State(endpoint): State<Arc<Endpoint>>) -> Response {
    let (code, status, message) = match endpoint.service.is_ready() {
        true => (StatusCode::OK, "pass", "ready for writes"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "fail", "Kafka cannot be reached, or this replica is draining"),
    };
    let version = env!("CARGO_PKG_VERSION");
    (code, Json(json!({ "name": "pvtherm", "status": status, "message": message, "checks": [], "version": version })))
        .into_response()
}

/// An upload's budget, which ends its parse when the client hangs up and its request is dropped.
struct Allowance(Arc<Budget>);

impl Drop for Allowance {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A database or bucket that is named after a source selects it, since Telegraf cannot add parameters.
///
/// No refusal tells a token's holder the name of another plant or source.
fn source_of<'f>(fleet: &'f Fleet, parameters: &Parameters, allowed: Option<&[String]>) -> Result<&'f Source, Refusal> {
    let is_covered = |plant: &str| allowed.is_none_or(|all| all.iter().any(|pattern| matches_pattern(pattern, plant)));
    let named = ["db", "bucket"].iter().filter_map(|key| parameters.get(*key)).find_map(|name| fleet.source(name));
    let source = match parameters.get("source") {
        Some(id) => fleet.require_source(id).map_err(|cause| {
            let covers_all = allowed.is_none_or(|all| all.iter().any(|pattern| pattern == "*"));
            Refusal(StatusCode::BAD_REQUEST, if covers_all { cause } else { format!("unknown source {id:?}") })
        })?,
        None => named.unwrap_or(&fleet.canonical),
    };
    let further_plants = source.further_plants().iter().map(|id| id.as_str());
    if !source.plant.as_deref().into_iter().chain(further_plants).all(is_covered) {
        let cause = "the token does not cover every plant of this source; nothing was stored";
        return Err(Refusal(StatusCode::FORBIDDEN, cause.to_owned()));
    }
    Ok(source)
}

/// That of the header, or else InfluxDB's `?p=`.
fn presented_token(headers: &HeaderMap, parameters: &Parameters) -> Option<String> {
    if headers.contains_key(header::AUTHORIZATION) {
        access::presented_token(headers)
    } else {
        parameters.get("p").cloned()
    }
}

fn precision(parameters: &Parameters) -> Result<i64, Refusal> {
    Ok(match parameters.get("precision").map_or("", String::as_str) {
        "" => 0,
        "n" | "ns" => 1,
        "u" | "us" | "µ" => 1000,
        "ms" => 1_000_000,
        "s" => 1_000_000_000,
        "m" => 60_000_000_000,
        "h" => 3_600_000_000_000,
        other => {
            return Err(Refusal(
                StatusCode::BAD_REQUEST,
                format!("unknown precision {other:?}; use ns, us, ms, s, m or h"),
            ));
        }
    })
}

fn account(parsed: &Parsed) -> Value {
    let rejects = parsed
        .rejects
        .iter()
        .take(REJECTS_IN_REPLY)
        .map(|reject| json!({ "line": reject.line, "reason": reject.reason }));
    json!({
        "accepted": parsed.readings.len(),
        "rejected": parsed.rejects.len(),
        "ignored": parsed.ignored,
        "rejects": rejects.collect::<Vec<_>>(),
        "warnings": parsed.warnings.iter().take(REJECTS_IN_REPLY).collect::<Vec<_>>(),
    })
}

impl Endpoint {
    fn current(&self) -> (Arc<Fleet>, Arc<Access>) {
        let fleet = self.service.fleet.get();
        let mut known = self.access.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&fleet, &known.0) {
            *known = (fleet.clone(), Arc::new(Access::of_loadable(&fleet)));
        }
        known.clone()
    }

    async fn receive(
        &self,
        headers: &HeaderMap,
        body: Body,
        most_mib: usize,
    ) -> Result<(Vec<u8>, Vec<OwnedSemaphorePermit>), Refusal> {
        let too_large = || {
            Refusal(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is over {most_mib} MiB ([http] max_body_mib); send it in parts"),
            )
        };
        let announced =
            headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
        if announced.is_some_and(|length| length > most_mib << 20) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        let mut room = Vec::new();
        let mut frames = body.into_data_stream();
        while let Some(frame) = frames.next().await {
            let frame =
                frame.map_err(|error| Refusal(StatusCode::BAD_REQUEST, format!("the body broke off: {error}")))?;
            let after = bytes.len() + frame.len();
            if after > most_mib << 20 {
                return Err(too_large());
            }
            if let more @ 1.. = (after >> 10) - (bytes.len() >> 10) {
                room.push(
                    self.memory
                        .clone()
                        .try_acquire_many_owned(more as u32)
                        .map_err(|_| busy("too much data is on its way"))?,
                );
            }
            bytes.extend_from_slice(&frame);
        }
        Ok((bytes, room))
    }

    async fn upload(
        self: &Arc<Self>,
        is_influx: bool,
        parameters: Parameters,
        headers: HeaderMap,
        body: Body,
    ) -> Result<Response, Refusal> {
        let (fleet, access) = self.current();
        let allowed = if access.has_tokens() || self.needs_token {
            let plants = presented_token(&headers, &parameters).and_then(|token| access.plants(&token, Right::Write));
            Some(plants.ok_or(Refusal(StatusCode::UNAUTHORIZED, "the token is missing or wrong".to_owned()))?.to_vec())
        } else {
            None
        };
        let request =
            self.requests.clone().try_acquire_owned().map_err(|_| busy("too many uploads are in progress"))?;
        if let Some(coding) = headers.get(header::CONTENT_ENCODING).filter(|coding| {
            !["gzip", "x-gzip", "identity", ""]
                .iter()
                .any(|known| coding.as_bytes().eq_ignore_ascii_case(known.as_bytes()))
        }) {
            return Err(Refusal(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("Content-Encoding {coding:?} is not read; use gzip"),
            ));
        }
        let limits = &fleet.settings.http;
        let slow =
            |_| Refusal(StatusCode::REQUEST_TIMEOUT, "the body came too slowly ([http] read_timeout)".to_owned());
        let (bytes, room) =
            tokio::time::timeout(limits.read_timeout.duration(), self.receive(&headers, body, limits.max_body_mib))
                .await
                .map_err(slow)??;
        if !self.service.is_ready() {
            return Err(busy("Kafka cannot be reached, or this replica is draining"));
        }
        let is_packed = [&b"\x1f\x8b"[..], b"PK", b"PAR1"].iter().any(|mark| bytes.starts_with(mark));
        let is_small = bytes.len() < SMALL_BODY
            && !is_packed
            && source_of(&fleet, &parameters, allowed.as_deref())?.further_plants().is_empty();
        let turn = if is_small { &self.parsing_small } else { &self.parsing_large }.clone().acquire_owned().await;
        let allowance = Allowance(Arc::new(Budget::for_expanded((limits.max_expanded_mib as u64) << 20)));
        let budget = allowance.0.clone();
        let endpoint = self.clone();
        // The permits go with the work, which outlives a request that is dropped.
        let work = move || {
            let outcome = endpoint.parse_and_send(&fleet, is_influx, &parameters, allowed.as_deref(), bytes, &budget);
            drop((turn, room));
            (outcome, request)
        };
        let (outcome, _request) =
            tokio::task::spawn_blocking(work).await.map_err(|_| busy("the upload could not be handled"))?;
        let (account, delivery) = outcome?;
        delivery.acknowledged().await?;

        let count = |name: &str| account[name].as_u64().unwrap_or(0) as usize;
        self.outlet.count("http", count("accepted"), count("rejected"));
        let is_refused = count("accepted") == 0 && count("rejected") > 0;
        Ok(match (is_influx, is_refused) {
            (true, false) => StatusCode::NO_CONTENT.into_response(),
            (true, true) => Refusal(
                StatusCode::BAD_REQUEST,
                format!("no line could be read; the first: {}", account["rejects"][0]["reason"]),
            )
            .into_response(),
            (false, _) => {
                (if is_refused { StatusCode::BAD_REQUEST } else { StatusCode::OK }, Json(account)).into_response()
            }
        })
    }

    fn parse_and_send(
        &self,
        fleet: &Fleet,
        is_influx: bool,
        parameters: &Parameters,
        allowed: Option<&[String]>,
        bytes: Vec<u8>,
        budget: &Budget,
    ) -> Result<(Value, Delivery), Refusal> {
        let source = source_of(fleet, parameters, allowed)?;
        let context = Context {
            allowed,
            most_bytes: (fleet.settings.http.max_expanded_mib as u64) << 20,
            most_rejects: MOST_REJECTS,
            budget: Some(budget),
            line_protocol: is_influx.then(|| precision(parameters)).transpose()?,
            default_time: is_influx.then(now),
            ..Context::live(fleet, now())
        };
        let is_nothing = is_influx && bytes.trim_ascii().is_empty();
        let parsed = match read_all(
            &Input::bytes(if is_influx { "influx" } else { "http" }, bytes),
            source,
            &context,
            MOST_ROWS,
        ) {
            Err(_) if is_nothing => Parsed::default(),
            Err(ReadError::Io(error)) if error.kind() == std::io::ErrorKind::FileTooLarge => {
                return Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, format!("the body was refused: {error}")));
            }
            outcome => outcome
                .map_err(|error| Refusal(StatusCode::BAD_REQUEST, format!("the body cannot be read: {error}")))?,
        };
        // Telegraf would drop a refused batch or send it for ever, so there such lines are only rejects.
        if let Some(plant) = parsed.forbidden.as_ref().filter(|_| !is_influx) {
            let cause = format!("the token does not cover plant {plant}; nothing was stored");
            return Err(Refusal(StatusCode::FORBIDDEN, cause));
        }
        Ok((account(&parsed), self.outlet.send(&parsed)?))
    }
}
