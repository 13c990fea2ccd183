//! The command line of the jobs that change a running fleet.

use clap::{Args, Subcommand};
use pvtherm_model::config::Period;
use pvtherm_model::time::Day;

/// How a job reaches the services.
#[derive(Args)]
pub struct Brokers {
    /// Kafka's bootstrap servers [default: [kafka] brokers]
    #[arg(long, env = "PVTHERM_BROKERS", value_name = "HOST:PORT,...")]
    pub brokers: Option<String>,
    /// How long to wait for a running service to catch up
    #[arg(long, default_value = "30m", value_name = "DURATION")]
    pub patience: Period,
}

#[derive(Subcommand)]
pub enum State {
    /// Move every plant's state and waiting readings to new topics, while the services are stopped
    #[command(after_help = "Example:\n  pvtherm state move --config fleet.toml --to-prefix pvtherm2 --partitions 32

Give it the fleet file and coefficients that the processors had. If it is interrupted, repeat it.")]
    Move(Move),
    /// Give running plants the calibration and findings of their stored history
    #[command(
        after_help = "Example:\n  pvtherm state seed --config fleet.toml --from s3://bucket/pvtherm --plant roof"
    )]
    Seed(Seed),
}

fn prefix(text: &str) -> Result<String, String> {
    let is_valid =
        !text.is_empty() && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter));
    is_valid.then(|| text.to_owned()).ok_or_else(|| "it may hold only letters, digits, '.', '_' and '-'".to_owned())
}

#[derive(Args)]
pub struct Move {
    /// The new [kafka] prefix
    #[arg(long, value_name = "NEW", value_parser = prefix)]
    pub to_prefix: String,
    /// The new [kafka] partitions [default: as many as now]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=9999))]
    pub partitions: Option<i32>,
    #[command(flatten)]
    pub brokers: Brokers,
}

#[derive(Args)]
pub struct Seed {
    /// The tables that the sink writes
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    /// Only this plant; may be repeated
    #[arg(long, value_name = "ID")]
    pub plant: Vec<String>,
    #[command(flatten)]
    pub brokers: Brokers,
}

#[derive(Args)]
pub struct Forget {
    /// The tables that run, sink or compact wrote
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    /// The plant, which the fleet file need not have any more
    #[arg(long, value_name = "ID")]
    pub plant: String,
    /// Also the --out of compact or publish; may be repeated. Otherwise their next runs remove the rows
    #[arg(long, value_name = "DIR_OR_URL")]
    pub copy: Vec<String>,
    /// Delete. Without it, the rows are only counted
    #[arg(long)]
    pub yes: bool,
    #[command(flatten)]
    pub brokers: Brokers,
}

#[derive(Args)]
pub struct Retry {
    /// The tables that the sink writes
    #[arg(long, value_name = "DIR_OR_URL")]
    pub from: String,
    /// The first UTC date on which the rejects arrived
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub since: Option<Day>,
    /// The last such date
    #[arg(long, value_name = "YYYY-MM-DD")]
    pub until: Option<Day>,
    #[command(flatten)]
    pub brokers: Brokers,
}
