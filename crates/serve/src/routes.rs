//! The routes, who may use them, and how many requests are worked on at once.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{Query, RawPathParams, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use prometheus::IntCounterVec;
use pvtherm_bus::access::{Access, presented_token};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, Service};
use pvtherm_model::Fleet;
use pvtherm_model::config::Right;
use pvtherm_model::tables::Table;
use pvtherm_sink::Store;
use tokio::sync::Semaphore;

use crate::fleet_list::{self, Periods};
use crate::live_topic::LiveTopic;
use crate::reply::{Refusal, Reply};
use crate::request::Request;
use crate::{latest, plant, tables};

/// Each can take some hundred MiB. Others wait for their turn.
const READS_AT_ONCE: usize = 2;
/// How often it looks whether the figures of the first page are still those of the stored files.
const FIRST_PAGE_INTERVAL: Duration = Duration::from_secs(60);

pub struct Options {
    pub title: String,
    /// Whether others than this machine's users can reach it.
    pub is_public: bool,
    pub allows_anonymous: bool,
}

pub struct Reader {
    service: Arc<Service>,
    store: Arc<Store>,
    options: Options,
    live: LiveTopic,
    periods: Periods,
    /// The tokens of the fleet file as last loaded.
    access: Mutex<(Arc<Fleet>, Arc<Access>)>,
    /// Once tokens are needed, an edit that removes them all does not open the service.
    needed_tokens_at_start: bool,
    requests: Arc<Semaphore>,
    reads: Arc<Semaphore>,
    replies: IntCounterVec,
}

#[derive(Clone, Copy)]
struct Route {
    answer: fn(&Reader, &Request) -> Reply,
    /// Whether it is answered from memory while there are live values.
    is_live: bool,
}

fn has_reader(fleet: &Fleet) -> bool {
    fleet.settings.token.iter().any(|token| token.access.contains(&Right::Read))
}

impl Options {
    fn need_token(&self, fleet: &Fleet) -> bool {
        has_reader(fleet) || !self.allows_anonymous && (self.is_public || !fleet.settings.token.is_empty())
    }
}

impl Reader {
    pub fn new(service: &Arc<Service>, from: &str, options: Options) -> Result<Arc<Self>, BusError> {
        let fleet = service.fleet.get();
        if options.need_token(&fleet) && !has_reader(&fleet) {
            let cause = if options.is_public {
                "anyone who reaches it could read every plant"
            } else {
                "the fleet file has tokens, but none that may read"
            };
            return Err(BusError::Setting(format!(
                r#"{cause}; add a [[token]] with access = ["read"], or give --allow-anonymous"#
            )));
        }
        let store = Store::open(from, &fleet.settings.sink, false).and_then(pvtherm_publish::of_either_layout);
        // Only the readers' secrets need to be where this service runs.
        let mut readers = Fleet::of_plants([]).map_err(|error| BusError::Setting(error.to_string()))?;
        readers.settings.token =
            fleet.settings.token.iter().filter(|token| token.access.contains(&Right::Read)).cloned().collect();
        Access::new(&readers)?;
        Ok(Arc::new(Self {
            service: service.clone(),
            store: Arc::new(store.map_err(|error| BusError::Store(error.to_string()))?),
            live: LiveTopic::default(),
            periods: Periods::default(),
            access: Mutex::new((fleet.clone(), Arc::new(Access::of_loadable(&fleet)))),
            needed_tokens_at_start: options.need_token(&fleet),
            options,
            requests: Semaphore::new(fleet.settings.http.max_requests).into(),
            reads: Semaphore::new(READS_AT_ONCE).into(),
            replies: service.counter(
                "pvtherm_serve_requests_total",
                "Requests by the status of their reply.",
                &["status"],
            )?,
        }))
    }

    pub fn routes(self: &Arc<Self>) -> Router {
        let route = |answer, is_live| {
            get(async move |State(reader): State<Arc<Self>>, path: RawPathParams, uri: Uri, headers: HeaderMap| {
                let name = path.iter().next().map(|(_, value)| value.to_owned()).unwrap_or_default();
                let mut reply = reader.answer(Route { answer, is_live }, name, uri, headers).await.into_response();
                reader.replies.with_label_values(&[reply.status().as_str()]).inc();
                reply.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
                reply.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
                reply
            })
        };
        let page = Bytes::from(pvtherm_report::page::served(&self.options.title));
        Router::new()
            .route("/", get(async move || Html(page)))
            .route("/favicon.ico", get(async || StatusCode::NO_CONTENT))
            .route(
                "/v1/plants",
                route(|reader, request| fleet_list::answer(request, &reader.periods, &reader.live), false),
            )
            .route("/v1/plants/{id}", route(|_, request| plant::figures(request), false))
            .route("/v1/plants/{id}/latest", route(|reader, request| latest::answer(request, &reader.live), true))
            .route("/v1/plants/{id}/trends", route(|_, request| plant::trends(request), false))
            .route("/v1/plants/{id}/series", route(|_, request| plant::series(request), false))
            .route("/v1/plants/{id}/models", route(|_, request| plant::models(request), false))
            .route("/v1/tables/{table}", route(|_, request| tables::answer(request), false))
            .with_state(self.clone())
    }

    /// The fleet, and the patterns of the plants that the request may see; `None` for all.
    fn admit(&self, headers: &HeaderMap) -> Result<(Arc<Fleet>, Option<Vec<String>>), Refusal> {
        let fleet = self.service.fleet.get();
        if !self.needed_tokens_at_start && !self.options.need_token(&fleet) {
            return Ok((fleet, None));
        }
        let mut known = self.access.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&fleet, &known.0) {
            *known = (fleet.clone(), Arc::new(Access::of_loadable(&fleet)));
        }
        let patterns = presented_token(headers).and_then(|token| known.1.plants(&token, Right::Read));
        let patterns = patterns
            .ok_or(Refusal(StatusCode::UNAUTHORIZED, "the token is missing or wrong, or may not read".to_owned()))?;
        Ok((fleet, patterns.iter().all(|pattern| pattern != "*").then(|| patterns.to_vec())))
    }

    async fn answer(
        self: &Arc<Self>,
        route: Route,
        name: String,
        uri: Uri,
        headers: HeaderMap,
    ) -> Result<Response, Refusal> {
        let (fleet, patterns) = self.admit(&headers)?;
        let Query::<Vec<(String, String)>>(mut parameters) =
            Query::try_from_uri(&uri).map_err(|error| Refusal(StatusCode::BAD_REQUEST, error.body_text()))?;
        parameters.retain(|(_, value)| !value.is_empty());
        let busy =
            || Refusal(StatusCode::SERVICE_UNAVAILABLE, "too many requests are in progress; ask again".to_owned());
        let admitted = self.requests.clone().try_acquire_owned().map_err(|_| busy())?;
        let turn = if route.is_live && self.live.is_current() {
            None
        } else {
            let patience = fleet.settings.http.read_timeout.duration();
            Some(tokio::time::timeout(patience, self.reads.clone().acquire_owned()).await.map_err(|_| busy())?)
        };
        let request =
            Request { fleet, store: self.store.clone(), patterns, path: uri.path().to_owned(), name, parameters };
        let reader = self.clone();
        // The permits go with the work, which outlives a request that is dropped.
        let work = move || {
            let reply = (route.answer)(&reader, &request);
            drop((admitted, turn));
            reply
        };
        let failed = |_| Refusal(StatusCode::INTERNAL_SERVER_ERROR, "the request could not be handled".to_owned());
        tokio::task::spawn_blocking(work).await.map_err(failed)?
    }

    /// A failure is left for the request that meets it, which can tell its cause.
    fn prepare_first_page(&self) {
        let request = Request {
            fleet: self.service.fleet.get(),
            store: self.store.clone(),
            patterns: None,
            path: String::new(),
            name: String::new(),
            parameters: Vec::new(),
        };
        let _ = self.service.while_working(|| fleet_list::prepare(&request, &self.periods));
    }

    /// Tells the service whether the store can be read, and keeps the first page's figures ready, until it stops.
    pub fn watch_store(&self) {
        let mut prepared_at: Option<Instant> = None;
        while !self.service.is_stopping() {
            let listed = self.service.while_working(|| self.store.entries(Table::Daily.name()));
            if listed.is_ok() && prepared_at.is_none_or(|then| then.elapsed() >= FIRST_PAGE_INTERVAL) {
                self.prepare_first_page();
                prepared_at = Some(Instant::now());
            }
            self.service.report(listed.inspect_err(|error| tracing::warn!(%error, "the store cannot be read")).is_ok());
            self.service.pause(Duration::from_secs(10));
        }
    }

    /// Keeps the live values up to date, until the service stops.
    pub fn follow_topic(&self, kafka: &Kafka) -> Result<(), BusError> {
        self.live.follow(&self.service, kafka)
    }
}
