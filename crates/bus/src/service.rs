//! What every service has: a stop signal, health, metrics, and the current fleet.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::extract::RawQuery;
use axum::http::{HeaderMap, StatusCode, header};
use axum::routing::get;
use prometheus::core::Collector;
use prometheus::{IntCounterVec, IntGaugeVec, Opts, Registry, TextEncoder};
use pvtherm_model::Fleet;
use pvtherm_model::time::SECOND;

use crate::health::Health;
use crate::{BusError, now, streamed_reply};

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

type Renderer = Arc<dyn Fn(&mut dyn Write) -> io::Result<()> + Send + Sync>;

/// What every service shows of its own state.
struct Gauges {
    ready: IntGaugeVec,
    stalled: IntGaugeVec,
    blocked: IntGaugeVec,
    inputs: IntGaugeVec,
}

fn register<T: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<T>) -> Result<T, BusError> {
    let registered = metric.and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric));
    registered.map_err(|error| BusError::Fatal(format!("cannot register a metric: {error}")))
}

pub struct Service {
    name: &'static str,
    pub fleet: FleetHandle,
    registry: Registry,
    renderers: Mutex<Vec<Renderer>>,
    stop: Arc<AtomicBool>,
    health: Mutex<Health>,
    gauges: Gauges,
}

impl Service {
    /// SIGTERM and SIGINT ask it to drain; a second one ends the process at once.
    pub fn new(fleet: Fleet) -> Result<Arc<Self>, BusError> {
        Self::named("other", fleet)
    }

    /// The same, with the name that its health has in metrics.
    pub fn named(name: &'static str, fleet: Fleet) -> Result<Arc<Self>, BusError> {
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGINT] {
            signal_hook::flag::register_conditional_shutdown(signal, 1, stop.clone())
                .and_then(|_| signal_hook::flag::register(signal, stop.clone()))
                .map_err(|error| BusError::Fatal(format!("cannot handle signals: {error}")))?;
        }
        let registry = Registry::new();
        let gauge = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, IntGaugeVec::new(Opts::new(name, help), labels))
        };
        let gauges = Gauges {
            ready: gauge(
                "pvtherm_ready",
                "1 while the service can reach Kafka and its store, and do its work.",
                &["component"],
            )?,
            stalled: gauge("pvtherm_stalled_seconds", "How long every commit has failed.", &["component"])?,
            blocked: gauge(
                "pvtherm_consumer_blocked_seconds",
                "How long one open transaction has held back messages.",
                &["topic"],
            )?,
            inputs: gauge(
                "pvtherm_ingest_input_up",
                "1 while a topic, a watched folder or MQTT is being read.",
                &["input"],
            )?,
        };
        let health = Mutex::new(Health::new(now()));
        Ok(Arc::new(Self {
            name,
            fleet: FleetHandle::new(fleet),
            registry,
            renderers: Mutex::default(),
            stop,
            health,
            gauges,
        }))
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Tells that the main loop has turned, and whether the service can do its work.
    pub fn report(&self, is_ready: bool) {
        self.health().report(is_ready, now());
    }

    /// Tells how a commit went while Kafka was in reach. Failures that last for `patience` make the service unhealthy.
    pub fn report_commit(&self, has_succeeded: bool, patience: Duration) {
        if has_succeeded {
            self.health().note_success();
        } else {
            self.health().note_failure(patience.as_micros() as i64, now());
        }
    }

    /// Counts an input as failing until it has reported that it works.
    pub fn expect_input(&self, input: &str) {
        self.gauges.inputs.with_label_values(&[input]).set(0);
        self.health().failing_inputs.insert(input.to_owned(), String::new());
    }

    /// Tells whether one of ingest's inputs works, or why not. Each change is logged once.
    pub fn report_input(&self, input: &str, trouble: Option<&str>) {
        self.gauges.inputs.with_label_values(&[input]).set(trouble.is_none().into());
        let failing = &mut self.health().failing_inputs;
        match trouble {
            Some(cause) if failing.insert(input.to_owned(), cause.to_owned()).as_deref() != Some(cause) => {
                tracing::error!(input, cause, "an input fails; the others go on");
            }
            None if failing.remove(input).is_some() => tracing::info!(input, "an input works"),
            _ => {}
        }
    }

    /// Tells how long an open transaction has held back any owned partition of the topic.
    pub fn report_blocked(&self, topic: &str, duration: Duration) {
        self.gauges.blocked.with_label_values(&[topic]).set(duration.as_secs() as i64);
    }

    pub fn is_ready(&self) -> bool {
        self.health().is_ready(now()) && !self.is_stopping()
    }

    /// Runs slow work on another thread, and meanwhile counts as alive and not ready.
    pub fn while_waiting<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.while_reporting(false, work)
    }

    /// The same for slow work that is no sign of trouble, so the service stays as ready as it was.
    pub fn while_working<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.while_reporting(self.is_ready(), work)
    }

    fn while_reporting<T: Send>(&self, is_ready: bool, work: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| {
            let worker = scope.spawn(work);
            while !worker.is_finished() {
                self.report(is_ready);
                std::thread::sleep(Duration::from_millis(20));
            }
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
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

    pub fn counter(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec, BusError> {
        register(&self.registry, IntCounterVec::new(Opts::new(name, help), labels))
    }

    pub fn gauge(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntGaugeVec, BusError> {
        register(&self.registry, IntGaugeVec::new(Opts::new(name, help), labels))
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
        let renderer = Mutex::new(renderer);
        self.write_with(move |output| {
            let mut text = String::new();
            renderer.lock().unwrap_or_else(PoisonError::into_inner)(&mut text);
            output.write_all(text.as_bytes())
        });
    }

    /// The same for many metrics. They are sent as they are written, and so take no memory.
    pub fn write_with(&self, renderer: impl Fn(&mut dyn Write) -> io::Result<()> + Send + Sync + 'static) {
        self.renderers.lock().unwrap_or_else(PoisonError::into_inner).push(Arc::new(renderer));
    }

    fn write_metrics(&self, output: &mut dyn Write) -> io::Result<()> {
        self.gauges.ready.with_label_values(&[self.name]).set(self.is_ready().into());
        self.gauges.stalled.with_label_values(&[self.name]).set(self.health().stalled_for(now()) / SECOND);
        output
            .write_all(TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default().as_bytes())?;
        let renderers = self.renderers.lock().unwrap_or_else(PoisonError::into_inner).clone();
        renderers.iter().try_for_each(|render| render(output))
    }

    fn unreadiness(&self, minds_inputs: bool) -> Option<String> {
        if !self.is_ready() {
            return Some("waiting for Kafka or the store, or draining".to_owned());
        }
        // The cause may name a path or a user, and this route needs no token.
        let health = self.health();
        health
            .failing_inputs
            .keys()
            .next()
            .filter(|_| minds_inputs)
            .map(|input| format!("the input {input} does not work"))
    }

    /// `/metrics`, `/healthz` and `/readyz`. `/readyz?input=http` leaves ingest's other inputs out.
    pub fn routes(self: &Arc<Self>) -> Router {
        let answer = |trouble: Option<String>| match trouble {
            None => (StatusCode::OK, "ok\n".to_owned()),
            Some(trouble) => (StatusCode::SERVICE_UNAVAILABLE, trouble + "\n"),
        };
        let scraped = self.clone();
        let alive = self.clone();
        let ready = self.clone();
        let metrics = async move |headers: HeaderMap| {
            let (encoding, body) = streamed_reply::start(&headers, move |output| scraped.write_metrics(output));
            ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], encoding, body)
        };
        let health = async move || answer(alive.health().ailment(now()).map(str::to_owned));
        let readiness =
            async move |RawQuery(query): RawQuery| answer(ready.unreadiness(query.as_deref() != Some("input=http")));
        Router::new().route("/metrics", get(metrics)).route("/healthz", get(health)).route("/readyz", get(readiness))
    }
}
