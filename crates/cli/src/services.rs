//! Starts and stops `pvtherm ingest`, `process`, `sink` and `serve`.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use axum::Router;
use pvtherm_bus::consumers::show_presence;
use pvtherm_bus::fetcher::{self, Launch};
use pvtherm_bus::http::Server;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::tls::ServerTls;
use pvtherm_bus::{BusError, Service};
use pvtherm_engine::{EngineError, Needs, spool_inputs};
use pvtherm_ingest::live::topic::TopicInput;
use pvtherm_ingest::live::watch::{self, Watcher};
use pvtherm_ingest::live::{self, Outlet, keep_going, mqtt};
use pvtherm_ingest::{Context, Spool};
use pvtherm_model::config::{KafkaConfig, Right};
use pvtherm_model::fleet::CANONICAL;
use pvtherm_serve::{Options, Reader};
use pvtherm_sink::Store;

use crate::arguments::{self, LogFormat};
use crate::files;
use crate::fleet::FleetFiles;
use crate::follow::Follower;
use crate::terminal::{Bars, show_troubles, usage};

/// How long a one-off `ingest FILE` waits for a broker before it gives up.
const ONE_OFF_PATIENCE: Duration = Duration::from_secs(30);

type LiveInput<'a> = Box<dyn FnMut() -> Result<(), BusError> + Send + 'a>;
type Task<'a> = Box<dyn FnOnce() -> Result<()> + Send + 'a>;

fn start_logs(arguments: &arguments::Service) {
    let logs = tracing_subscriber::fmt().with_max_level(arguments.log_level).with_writer(std::io::stderr);
    if arguments.log_format == LogFormat::Json { logs.json().flatten_event(true).init() } else { logs.init() }
}

fn start(
    name: &'static str,
    files: &FleetFiles,
    needs: Needs,
    arguments: &arguments::Service,
) -> Result<(Arc<Service>, Kafka, Follower)> {
    start_logs(arguments);
    let (fleet, follower) = files.load_to_follow(needs)?;
    let mut config = fleet.settings.kafka.clone();
    config.brokers = arguments.brokers.clone().unwrap_or(config.brokers);
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        brokers = config.brokers,
        plants = fleet.plants.len(),
        "starting"
    );
    Ok((Service::named(name, fleet)?, Kafka::new(&config)?, follower))
}

fn address(arguments: &arguments::Service, usual_port: u16) -> SocketAddr {
    arguments.listen.unwrap_or((Ipv4Addr::LOCALHOST, usual_port).into())
}

/// Runs the tasks until one of them ends or a signal comes, and waits for the others to drain.
fn supervise(service: &Service, server: Server, tasks: Vec<Task<'_>>) -> Result<()> {
    struct StopOnDrop<'a>(&'a Service);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.stop();
        }
    }
    let outcomes: Vec<Result<()>> = std::thread::scope(|scope| {
        let spawn = |task: Task<'_>| {
            let _stop = StopOnDrop(service);
            task()
        };
        let threads: Vec<_> = tasks.into_iter().map(|task| scope.spawn(move || spawn(task))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|_| Err(anyhow!("a thread has panicked"))))
            .collect()
    });
    server.drain();
    let outcome = outcomes.into_iter().collect();
    match &outcome {
        Ok(()) => tracing::info!("drained and stopped"),
        Err(error) => tracing::error!(%error, "stopped"),
    }
    outcome
}

/// Serves `routes` with health and metrics, and the latter two alone at `metrics_address`.
fn listen(
    service: &Arc<Service>,
    address: SocketAddr,
    routes: Router,
    metrics_address: Option<SocketAddr>,
) -> Result<(Server, Option<Server>)> {
    let http = &service.fleet.get().settings.http;
    let timeout = http.read_timeout.duration();
    let server = Server::start_renewing(address, service.routes().merge(routes), ServerTls::new(http)?, timeout)?;
    Ok((server, metrics_address.map(|address| Server::start(address, service.routes(), None, timeout)).transpose()?))
}

/// A service whose HTTP is only health and metrics.
fn with_metrics(
    follower: Follower,
    service: &Arc<Service>,
    address: SocketAddr,
    work: impl FnOnce() -> Result<(), BusError> + Send,
) -> Result<()> {
    let server =
        Server::start(address, service.routes(), None, service.fleet.get().settings.http.read_timeout.duration())?;
    supervise(service, server, vec![Box::new(|| Ok(work()?)), Box::new(|| follower.follow(service, false))])
}

pub fn process(files: FleetFiles, arguments: &arguments::Process) -> Result<()> {
    let (service, kafka, follower) = start("process", &files, Needs::Coefficients, &arguments.service)?;
    let work = || pvtherm_processor::service::run_with_latest(&service, &kafka, arguments.latest);
    with_metrics(follower, &service, address(&arguments.service, 9101), work)
}

pub fn serve(files: FleetFiles, arguments: &arguments::Serve) -> Result<()> {
    start_logs(&arguments.service);
    let (fleet, follower) = files.load_to_follow(Needs::Coefficients)?;
    let service = &Service::named("serve", fleet)?;
    let settings = &service.fleet.get().settings;
    // Without live values it needs none of Kafka's secrets.
    let at = |brokers: &String| Kafka::new(&KafkaConfig { brokers: brokers.clone(), ..settings.kafka.clone() });
    let kafka = arguments.service.brokers.as_ref().map(at).transpose()?;
    let address = address(&arguments.service, 8081);
    let options = Options {
        title: arguments.title.clone(),
        is_public: !address.ip().is_loopback(),
        allows_anonymous: arguments.allow_anonymous,
    };
    let reader = &Reader::new(service, &arguments.from, options)?;
    let (server, _metrics_server) = listen(service, address, reader.routes(), arguments.metrics_listen)?;
    let watch_store = || {
        reader.watch_store();
        Ok(())
    };
    let mut tasks: Vec<Task<'_>> = vec![Box::new(watch_store), Box::new(|| follower.follow(service, true))];
    if let Some(kafka) = kafka {
        tasks.push(Box::new(move || Ok(reader.follow_topic(&kafka)?)));
    }
    supervise(service, server, tasks)
}

pub fn sink(files: FleetFiles, arguments: &arguments::Sink) -> Result<()> {
    let (service, kafka, follower) = start("sink", &files, Needs::Settings, &arguments.service)?;
    let store = Store::open(&arguments.out, &service.fleet.get().settings.sink, true)?;
    with_metrics(follower, &service, address(&arguments.service, 9102), || {
        pvtherm_sink::service::run(&service, &kafka, &store)
    })
}

fn send_files(service: &Service, outlet: &Outlet, paths: &[std::path::PathBuf]) -> Result<()> {
    let fleet = service.fleet.get();
    let now = pvtherm_bus::now();
    let inputs = files::inputs(&fleet, paths)?;
    let deadline = std::time::Instant::now() + ONE_OFF_PATIENCE;
    let connect = || match outlet.kafka.ensure_topics() {
        Err(error) if std::time::Instant::now() > deadline => {
            Err(BusError::Fatal(format!("cannot reach Kafka at {}: {error}", outlet.kafka.config.brokers)))
        }
        outcome => outcome,
    };
    service.retry("reach Kafka", connect)?.ok_or_else(|| anyhow!("stopped before anything was sent"))?;
    let context = Context { received: Context::for_files(&fleet, now).received, ..Context::live(&fleet, now) };
    let spool = Spool::new(&std::env::temp_dir())?;
    let keep_rejects = |rejects: Vec<_>| {
        outlet
            .deliver(service, "file", &Default::default(), &rejects)
            .map_err(|error| EngineError::Caller(error.into()))
    };
    let account = spool_inputs(
        &inputs,
        &context,
        &spool,
        |plant| outlet.kafka.partition_of(plant.as_str()) as usize,
        keep_rejects,
        0,
        &Bars::default(),
    )?;
    show_troubles(&account.inputs);
    outlet.deliver_spool(service, &spool)?;
    tracing::info!(rows = account.rows(), rejected = account.rejected(), "Kafka has the files");
    Ok(account.verdict()?)
}

pub fn fetch(arguments: &arguments::Service) -> Result<()> {
    start_logs(arguments);
    Ok(fetcher::serve()?)
}

pub fn ingest(files: FleetFiles, arguments: &arguments::Ingest, launch: Option<Launch>) -> Result<()> {
    let (service, kafka, follower) = start("ingest", &files, Needs::Plants, &arguments.service)?;
    let fleet = service.fleet.get();
    let outlet = Arc::new(Outlet::new(&service, kafka)?);
    let service = &service;
    let outlet = &outlet;
    let settings = &fleet.settings;
    if !arguments.inputs.is_empty() {
        send_files(service, outlet, &arguments.inputs)?;
        if arguments.topic.is_empty() && arguments.watch.is_none() {
            return Ok(());
        }
    }
    let address = address(&arguments.service, 8080);
    let needs_token = !address.ip().is_loopback() && !arguments.allow_anonymous;
    if needs_token && !settings.token.iter().any(|token| token.access.contains(&Right::Write)) {
        return Err(usage(format!(
            "anyone who reaches {address} could write readings; add a [[token]] to the fleet file, or give --allow-anonymous"
        )));
    }
    let lag = &service.lag_gauge()?;
    let mut inputs: Vec<(String, LiveInput<'_>)> = Vec::new();
    for topic in &arguments.topic {
        let (topic, source) = topic.split_once('=').unwrap_or((topic, CANONICAL));
        fleet.require_source(source).map_err(usage)?;
        inputs.push((
            format!("topic {topic}"),
            Box::new(move || TopicInput { service, outlet, lag, topic, source }.run_with(launch)),
        ));
    }
    if let Some(folder) = &arguments.watch {
        let watch = || Watcher::new(service, outlet, folder, arguments.watch_state.as_deref())?.run();
        inputs.push((watch::NAME.to_owned(), Box::new(watch)));
    }
    if let Some(config) = &settings.mqtt {
        mqtt::check(config)?;
        inputs.push((mqtt::NAME.to_owned(), Box::new(|| mqtt::run(service, outlet, config))));
    }
    let routes = live::http::routes(service, outlet, needs_token)?;
    let (server, _metrics_server) = listen(service, address, routes, arguments.metrics_listen)?;
    let watch_broker = || {
        service.retry("reach Kafka", || outlet.kafka.ensure_topics())?;
        while !service.is_stopping() {
            service.retry("reach Kafka", || outlet.probe())?;
            service.report(true);
            service.pause(Duration::from_secs(1));
        }
        Ok(())
    };
    let mut tasks: Vec<Task<'_>> = vec![Box::new(watch_broker), Box::new(|| follower.follow(service, true))];
    let wait_for_topics = || {
        while !service.is_ready() && !service.is_stopping() {
            service.pause(Duration::from_millis(50));
        }
    };
    tasks.push(Box::new(move || {
        wait_for_topics();
        Ok(show_presence(service, &outlet.kafka)?)
    }));
    for (name, input) in inputs {
        service.expect_input(&name);
        tasks.push(Box::new(move || {
            // Nothing may be produced before the topics exist, or a broker could create them with other settings.
            wait_for_topics();
            keep_going(service, &name, input);
            Ok(())
        }));
    }
    supervise(service, server, tasks)
}
