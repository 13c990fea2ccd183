//! The command line.

mod operations;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use pvtherm_model::config::Period;
use pvtherm_model::time::Day;

pub use self::operations::{Brokers, Forget, Move, Retry, Seed, State};
use crate::fleet::FleetFiles;

/// Cell temperature for photovoltaic fleets: from plant telemetry to Parquet and Prometheus.
#[derive(Parser)]
#[command(
    name = "pvtherm",
    version,
    after_help = "Example:
  pvtherm simulate --out demo
  pvtherm run --config demo/fleet.toml --out tables demo/simulated.csv
  pvtherm report --config demo/fleet.toml --from tables --out report.html

Exit status: 0 done, even with rejected rows; 1 failed; 2 bad usage or configuration."
)]
pub struct Arguments {
    #[command(flatten)]
    pub files: FleetFiles,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Turn files into Parquet tables and scores, with no broker
    #[command(after_help = "Example:\n  pvtherm run --config fleet.toml --out tables logs/ weather.csv")]
    Run(Run),
    /// Write readings to Kafka: from files, or from HTTP, MQTT, a topic and a folder until stopped
    #[command(
        after_help = "Examples:\n  pvtherm ingest --config fleet.toml history/*.csv\n  pvtherm ingest --config fleet.toml --topic telemetry --watch /srv/ftp"
    )]
    Ingest(Ingest),
    /// Turn readings in Kafka into result topics, and serve each plant's error on /metrics
    #[command(
        after_help = "Example:\n  pvtherm process --config fleet.toml --brokers kafka:9092 --listen 0.0.0.0:9101"
    )]
    Process(Process),
    /// Write the result topics to Parquet, exactly once
    #[command(after_help = "Example:\n  pvtherm sink --config fleet.toml --out s3://bucket/pvtherm")]
    Sink(Sink),
    /// Serve the fleet page and the read API over stored tables
    #[command(
        after_help = "Examples:\n  pvtherm serve --config fleet.toml --from tables\n  pvtherm serve --config fleet.toml --from s3://bucket/pvtherm --brokers kafka:9092\n\nOnly with --brokers does it show live values."
    )]
    Serve(Serve),
    /// Fit every model to stored data and write a coefficients file
    #[command(after_help = "Example:\n  pvtherm fit --config fleet.toml --from tables --out coefficients.toml")]
    Fit(Fit),
    /// Compare the models on held-out days
    #[command(
        after_help = "Example:\n  pvtherm evaluate --config fleet.toml --from tables --table transfer --fit-at malaga"
    )]
    Evaluate(Evaluate),
    /// Rank plants or arrays by lost energy, with its causes, performance ratios and availability
    #[command(
        after_help = "Example:\n  pvtherm losses --config fleet.toml --from tables --by array --since 2024-06-01"
    )]
    Losses(Losses),
    /// Show how each array ages, how its irradiance sensor drifts, and how hot it runs
    #[command(after_help = "Example:\n  pvtherm trends --config fleet.toml --from tables --format csv")]
    Trends(Listing),
    /// Give hourly temperature and power for a weather forecast, by what each array has learned
    #[command(
        after_help = "Example:\n  pvtherm weather --config fleet.toml --days 7 --out coming.csv\n  pvtherm forecast --config fleet.toml --from tables coming.csv"
    )]
    Forecast(Forecast),
    /// Write one HTML page about the fleet, which works offline
    #[command(after_help = "Example:\n  pvtherm report --config fleet.toml --from tables --out report.html")]
    Report(Report),
    /// Recompute stored results from the readings, and write what changed as a higher revision
    #[command(
        after_help = "Examples:\n  pvtherm reprocess --config fleet.toml --from tables --late\n  pvtherm reprocess --config fleet.toml --coefficients new.toml --from tables --plant roof --since 2024-01-01"
    )]
    Reprocess(Reprocess),
    /// Copy finished days to another place as few sorted files with only the latest revision
    #[command(after_help = "Example:\n  pvtherm compact --from s3://bucket/pvtherm --out s3://bucket/compact")]
    Compact(Compact),
    /// Keep a Delta table with one row for each key up to date, for each table
    #[command(after_help = "Example:\n  pvtherm publish --from s3://bucket/pvtherm --out s3://bucket/delta")]
    Publish(Publish),
    /// Move or seed the processors' state
    #[command(subcommand)]
    State(State),
    /// Remove a plant's rows, state and live values
    #[command(
        after_help = "Example:\n  pvtherm forget --config fleet.toml --from s3://bucket/pvtherm --plant roof --yes"
    )]
    Forget(Forget),
    /// Send stored rejects through today's fleet file again
    #[command(
        after_help = "Example:\n  pvtherm retry --config fleet.toml --from s3://bucket/pvtherm --since 2024-06-01"
    )]
    Retry(Retry),
    /// Fetch Open-Meteo's modelled weather for the plants' coordinates, into a file or to ingest
    #[command(after_help = "Examples:
  pvtherm weather --config fleet.toml --since 2024-01-01 --out weather.csv
  pvtherm weather --config fleet.toml --post http://127.0.0.1:8080 --source open-meteo --state tables

It sends the coordinates to Open-Meteo, whose free service is for non-commercial use. Run it again to go on where it stopped.")]
    Weather(Weather),
    /// Propose a fleet file from sample files, and from an asset list among them
    #[command(after_help = "Example:\n  pvtherm init logger.dat weather.csv --out fleet.toml")]
    Init {
        #[arg(required = true, value_name = "FILE_OR_FOLDER")]
        samples: Vec<PathBuf>,
        /// A new file to write; by default it is printed
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Check the fleet file, and show how files would be read without storing anything
    #[command(after_help = "Example:\n  pvtherm check --config fleet.toml logger.dat")]
    Check {
        #[arg(value_name = "FILE_OR_FOLDER")]
        inputs: Vec<PathBuf>,
        /// How many rows of each file to show
        #[arg(long, default_value_t = 5)]
        rows: usize,
        /// Also check that the services could start on this Kafka's topics
        #[arg(long, value_name = "HOST:PORT,...")]
        brokers: Option<String>,
    },
    /// Make a simulated fleet with known coefficients, as files or a live stream
    #[command(
        after_help = "Examples:\n  pvtherm simulate --out demo --flat 4 --hcpv 2 --days 30\n  pvtherm simulate --post http://127.0.0.1:8080 --days 3"
    )]
    Simulate(Simulate),
    /// Write the JSON Schemas, the OpenAPI file, the table reference and the warehouse SQL
    Schemas {
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  pvtherm completions bash > ~/.local/share/bash-completion/completions/pvtherm")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Run {
    /// The folder of the tables. Readings of earlier runs in it are kept, and the results are those of all readings
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// A folder for each `date`, or for each `year`, which suits a few plants over many years [default: as --out has it, or date]
    #[arg(long, value_name = "date|year")]
    pub layout: Option<pvtherm_engine::Layout>,
    /// Drop the readings of earlier runs
    #[arg(long)]
    pub replace: bool,
    #[arg(required = true, value_name = "FILE_OR_FOLDER")]
    pub inputs: Vec<PathBuf>,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or_else(|| "write a host and a port, such as 127.0.0.1:8080".to_owned())
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Json,
    Text,
}

#[derive(Args)]
pub struct Service {
    /// Kafka's bootstrap servers [default: [kafka] brokers]
    #[arg(long, env = "PVTHERM_BROKERS", value_name = "HOST:PORT,...")]
    pub brokers: Option<String>,
    /// Where to serve HTTP [default: 127.0.0.1, port 8080 for ingest, 9101 for process, 9102 for sink, 8081 for serve]
    #[arg(long, env = "PVTHERM_LISTEN", value_name = "HOST:PORT", value_parser = address)]
    pub listen: Option<SocketAddr>,
    #[arg(long, env = "PVTHERM_LOG_FORMAT", default_value = "json")]
    pub log_format: LogFormat,
    #[arg(long, env = "PVTHERM_LOG_LEVEL", default_value = "info")]
    pub log_level: tracing::Level,
}

#[derive(Args)]
pub struct Ingest {
    #[command(flatten)]
    pub service: Service,
    /// Send these and exit, unless --topic or --watch is given too
    #[arg(value_name = "FILE_OR_FOLDER")]
    pub inputs: Vec<PathBuf>,
    /// Also read this topic of JSON or line protocol from its start, by the canonical names or a source's mapping
    #[arg(long, value_name = "NAME[=SOURCE]")]
    pub topic: Vec<String>,
    /// Also read the files that appear or grow in this folder
    #[arg(long, value_name = "DIR")]
    pub watch: Option<PathBuf>,
    /// Where to record what has been read [default: .pvtherm-watch.json in the watched folder]
    #[arg(long, value_name = "FILE", requires = "watch")]
    pub watch_state: Option<PathBuf>,
    /// Also serve health and metrics alone at this address, for scrapers that must not reach the uploads
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    pub metrics_listen: Option<SocketAddr>,
    /// Listen beyond loopback although the fleet file has no [[token]]
    #[arg(long)]
    pub allow_anonymous: bool,
}

#[derive(Args)]
pub struct Sink {
    #[command(flatten)]
    pub service: Service,
    /// A folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "DIR_OR_URL")]
    pub out: String,
}

#[derive(Args)]
pub struct Process {
    #[command(flatten)]
    pub service: Service,
    /// Write live values this often, such as 1m, unless the fleet file has `[stream] latest`
    #[arg(long, value_name = "DURATION")]
    pub latest: Option<Period>,
}

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    pub service: Service,
    /// The tables that run, sink or publish wrote
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    /// The page's heading
    #[arg(long, default_value = "pvtherm")]
    pub title: String,
    /// Let anyone read every plant, unless the fleet file has a token that may read
    #[arg(long)]
    pub allow_anonymous: bool,
    /// Also serve health and metrics alone, without TLS, at this address
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    pub metrics_listen: Option<SocketAddr>,
}

/// Stored tables, and the part of them to use.
#[derive(Args)]
pub struct Stored {
    /// The tables that run or sink wrote
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    /// Only this plant; may be repeated
    #[arg(long, value_name = "ID")]
    pub plant: Vec<String>,
    /// The first UTC date
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub since: Option<Day>,
    /// The last UTC date
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub until: Option<Day>,
}

#[derive(Args)]
pub struct Training {
    /// Seeds the networks' starting weights
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Train the wind-free network by back-propagation at this rate (published: 0.1 to 0.9), not Levenberg-Marquardt
    #[arg(long, value_name = "RATE")]
    pub back_propagation: Option<f64>,
    /// Leave out the networks, which take most of the time
    #[arg(long)]
    pub no_networks: bool,
}

#[derive(Args)]
pub struct Fit {
    #[command(flatten)]
    pub stored: Stored,
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Fit arrays of one module type or preset together
    #[arg(long)]
    pub pooled: bool,
    #[command(flatten)]
    pub training: Training,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub struct Listing {
    #[command(flatten)]
    pub stored: Stored,
    #[arg(long, default_value = "table")]
    pub format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum By {
    Plant,
    Array,
}

#[derive(Args)]
pub struct Losses {
    #[command(flatten)]
    pub listing: Listing,
    /// What each row is of
    #[arg(long, default_value = "plant")]
    pub by: By,
}

#[derive(Args)]
pub struct Forecast {
    #[command(flatten)]
    pub listing: Listing,
    /// Files that `run` could read, such as those of `pvtherm weather --days`
    #[arg(required = true, value_name = "WEATHER_FILE")]
    pub weather: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Evaluate {
    #[command(flatten)]
    pub stored: Stored,
    #[arg(long, default_value = "table")]
    pub format: Format,
    /// Only this table [default: all in JSON, scores in CSV, all but bins in the terminal]
    #[arg(long, value_parser = ["scores", "bins", "power_effect", "transfer", "climate"])]
    pub table: Option<String>,
    /// Fit NOCT-2p at this plant and apply it at the others [default: every pair, for up to 8 arrays]
    #[arg(long, value_name = "ID")]
    pub fit_at: Option<String>,
    #[command(flatten)]
    pub training: Training,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub stored: Stored,
    #[arg(long, value_name = "FILE", default_value = "report.html")]
    pub out: PathBuf,
    #[arg(long, default_value = "Cell temperature report")]
    pub title: String,
    /// How many arrays get charts, worst first
    #[arg(long, default_value_t = 100)]
    pub details: usize,
}

#[derive(Args)]
pub struct Reprocess {
    #[command(flatten)]
    pub stored: Stored,
    /// Only what late readings have touched since the last such run
    #[arg(long)]
    pub late: bool,
    /// Start calibration this long before the first date to revise, such as 120d [default: at the first reading or a checkpoint, which is exact]
    #[arg(long, value_name = "DURATION")]
    pub warm_up: Option<Period>,
    /// Split the plants over this many jobs, which may run at the same time
    #[arg(long, value_name = "N", requires = "part")]
    pub parts: Option<u16>,
    /// Which of them this is, from 0. Kubernetes sets the variable in an Indexed Job
    #[arg(long, env = "JOB_COMPLETION_INDEX", value_name = "INDEX")]
    pub part: Option<u16>,
    /// Then give the mended plants' calibration to the running processors, unless they have learned from earlier readings
    #[arg(long)]
    pub seed: bool,
    #[command(flatten)]
    pub brokers: Brokers,
}

#[derive(Args)]
pub struct Publish {
    /// The tables that run or sink wrote
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    #[arg(long, value_name = "DIR_OR_URL")]
    pub out: String,
    /// How long a replaced file stays, for readers of earlier versions
    #[arg(long, value_name = "DURATION", default_value = "7d")]
    pub keep: Period,
}

#[derive(Args)]
pub struct Compact {
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    #[arg(long, value_name = "DIR_OR_URL")]
    pub out: String,
    /// Compact the UTC dates before this one [default: yesterday]
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub before: Option<Day>,
}

#[derive(Args)]
#[command(group(clap::ArgGroup::new("target").required(true).multiple(true).args(["out", "post"])))]
pub struct Simulate {
    /// A folder for fleet.toml, truth.toml and, without --post, the readings
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Post the last --days to ingest at this http:// address, and then go on in real time
    #[arg(long, value_name = "URL")]
    pub post: Option<String>,
    /// The token for --post
    #[arg(long, env = "PVTHERM_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Flat-plate plants
    #[arg(long, default_value_t = 4)]
    pub flat: usize,
    /// HCPV plants
    #[arg(long, default_value_t = 2)]
    pub hcpv: usize,
    /// Roofs without any sensor, which get an inverter's file and one of modelled weather
    #[arg(long, default_value_t = 0, conflicts_with = "post")]
    pub roofs: usize,
    #[arg(long, default_value_t = 14)]
    pub days: u16,
    /// The first UTC date of the file
    #[arg(long, default_value = "2024-06-01", conflicts_with = "post")]
    pub start: Day,
    /// Time between readings
    #[arg(long, default_value = "1m")]
    pub step: Period,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// Write JSON Lines and not CSV
    #[arg(long)]
    pub jsonl: bool,
    /// HCPV plants send only weather, heat-sink temperature and power, as most real ones do
    #[arg(long)]
    pub few_sensors: bool,
    /// Give HCPV plants a heat sink with its own lag and losses, in place of the linear method and its a and b
    #[arg(long)]
    pub heat_sinks: bool,
}

#[derive(Args)]
#[command(group(clap::ArgGroup::new("target").required(true).args(["out", "post"])))]
pub struct Weather {
    /// A CSV file for `run` or `ingest`. Hours that it has are not fetched again
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Send the weather to ingest at this address
    #[arg(long, value_name = "URL")]
    pub post: Option<String>,
    /// The token for --post
    #[arg(long, env = "PVTHERM_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Where to record what --post has sent, so that it is not sent again
    #[arg(long, value_name = "DIR_OR_URL", requires = "post")]
    pub state: Option<String>,
    /// The [[source]] that ingest reads the rows by. Its `plants` are those to fetch for
    #[arg(long, value_name = "ID")]
    pub source: Option<String>,
    /// Only this plant; may be repeated
    #[arg(long, value_name = "ID")]
    pub plant: Vec<String>,
    /// The first UTC date [default: seven days ago]
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub since: Option<Day>,
    /// The last UTC date [default: up to the last full hour]
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub until: Option<Day>,
    /// Fetch the forecast for today and so many more days. It replaces --out, and is for `pvtherm forecast`
    #[arg(long, value_name = "N", requires = "out", conflicts_with_all = ["post", "since", "until"], value_parser = clap::value_parser!(u8).range(0..=14))]
    pub days: Option<u8>,
    /// A server that has /v1/archive and /v1/forecast [default: Open-Meteo's own]
    #[arg(long, env = "PVTHERM_WEATHER_URL", value_name = "URL", visible_alias = "base-url")]
    pub url: Option<String>,
    /// The key of a commercial subscription
    #[arg(long, env = "PVTHERM_WEATHER_KEY", hide_env_values = true, value_name = "KEY")]
    pub api_key: Option<String>,
    /// How long to wait when the service has set a limit or is busy
    #[arg(long, default_value = "70m", value_name = "DURATION")]
    pub patience: Period,
}
