//! What every service has: a stop signal, health, metrics, and the current fleet.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use prometheus::core::Collector;
use prometheus::{IntCounterVec, IntGaugeVec, Opts, Registry, TextEncoder};
use pvtherm_model::Fleet;
use pvtherm_model::time::MINUTE;

use crate::{BusError, now};

/// A main loop that has not turned for this long is stuck. Waiting for Kafka or the store counts as turning.
const STUCK: i64 = 2 * MINUTE;

/// The fleet file as last loaded.
#[derive(Clone)]
pub struct FleetHandle(Arc<Mutex<Arc<Fleet>>>);

impl FleetHandle {
    pub fn new(fleet: Fleet) -> Self {
        Self(Arc::new(Mutex::new(Arc::new(fleet))))
    }

    pub fn get(&self) -> Arc<Fleet> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, fleet: Fleet) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Arc::new(fleet);
    }
}

type Renderer = Box<dyn Fn(&mut String) + Send>;

pub struct Service {
    pub fleet: FleetHandle,
    registry: Registry,
    renderers: Mutex<Vec<Renderer>>,
    stop: Arc<AtomicBool>,
    is_ready: AtomicBool,
    last_turn: AtomicI64,
}

impl Service {
    /// SIGTERM and SIGINT ask it to drain; a second one ends the process at once.
    pub fn new(fleet: Fleet) -> Result<Arc<Self>, BusError> {
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGINT] {
            signal_hook::flag::register_conditional_shutdown(signal, 1, stop.clone())
                .and_then(|_| signal_hook::flag::register(signal, stop.clone()))
                .map_err(|error| BusError::Fatal(format!("cannot handle signals: {error}")))?;
        }
        let (registry, renderers, is_ready) = Default::default();
        Ok(Arc::new(Self {
            fleet: FleetHandle::new(fleet),
            registry,
            renderers,
            stop,
            is_ready,
            last_turn: now().into(),
        }))
    }

    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Tells that the main loop has turned, and whether the service can do its work.
    pub fn report(&self, is_ready: bool) {
        self.last_turn.store(now(), Ordering::Relaxed);
        self.is_ready.store(is_ready, Ordering::Relaxed);
    }

    pub fn is_ready(&self) -> bool {
        self.is_ready.load(Ordering::Relaxed) && !self.is_stopping()
    }

    /// Sleeps, but not past a request to stop.
    pub fn pause(&self, duration: Duration) {
        let until = std::time::Instant::now() + duration;
        while !self.is_stopping() && std::time::Instant::now() < until {
            std::thread::sleep(duration.min(Duration::from_millis(50)));
        }
    }

    /// Repeats `attempt` while its error is transient. `None` if the service is asked to stop meanwhile.
    pub fn retry<T>(
        &self,
        what: &str,
        mut attempt: impl FnMut() -> Result<T, BusError>,
    ) -> Result<Option<T>, BusError> {
        let mut backoff = Duration::from_millis(100);
        loop {
            match attempt() {
                Err(error) if error.is_transient() => tracing::warn!(%error, "cannot {what} yet"),
                outcome => return outcome.map(Some),
            }
            self.report(false);
            self.pause(backoff);
            if self.is_stopping() {
                return Ok(None);
            }
            backoff = (backoff * 2).min(Duration::from_secs(2));
        }
    }

    fn register<T: Collector + Clone + 'static>(&self, metric: prometheus::Result<T>) -> Result<T, BusError> {
        let registered = metric.and_then(|metric| self.registry.register(Box::new(metric.clone())).map(|()| metric));
        registered.map_err(|error| BusError::Fatal(format!("cannot register a metric: {error}")))
    }

    pub fn counter(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec, BusError> {
        self.register(IntCounterVec::new(Opts::new(name, help), labels))
    }

    pub fn gauge(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntGaugeVec, BusError> {
        self.register(IntGaugeVec::new(Opts::new(name, help), labels))
    }

    /// The messages that wait in each partition that this process owns.
    pub fn lag_gauge(&self) -> Result<IntGaugeVec, BusError> {
        self.gauge(
            "pvtherm_consumer_lag_messages",
            "Messages not yet committed in an owned partition.",
            &["topic", "partition"],
        )
    }

    /// Adds metrics that are written at scrape time, in the text format.
    pub fn render_with(&self, renderer: impl Fn(&mut String) + Send + 'static) {
        self.renderers.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(renderer));
    }

    fn metrics(&self) -> String {
        let mut text = TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default();
        self.renderers.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(|render| render(&mut text));
        text
    }

    /// `/metrics`, `/healthz` and `/readyz`.
    pub fn routes(self: &Arc<Self>) -> Router {
        let answer = |is_well: bool, trouble: &'static str| {
            if is_well { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, trouble) }
        };
        let scraped = self.clone();
        let alive = self.clone();
        let ready = self.clone();
        let metrics = async move || {
            let text = tokio::task::spawn_blocking(move || scraped.metrics()).await.unwrap_or_default();
            ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
        };
        let health =
            async move || answer(now() - alive.last_turn.load(Ordering::Relaxed) < STUCK, "the main loop is stuck\n");
        let readiness = async move || answer(ready.is_ready(), "waiting for Kafka or the store, or draining\n");
        Router::new().route("/metrics", get(metrics)).route("/healthz", get(health)).route("/readyz", get(readiness))
    }
}
