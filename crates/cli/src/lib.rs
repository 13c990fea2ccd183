//! The `pvtherm` command: arguments and wiring. It is a library, so that the Python package has it too.

mod analyse;
mod arguments;
mod connect;
mod explain;
mod fetcher;
mod files;
mod findings;
mod fleet;
mod follow;
mod history;
mod operations;
mod performance;
mod run;
mod services;
mod simulate;
mod terminal;
mod weather;

use std::ffi::OsString;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use pvtherm_bus::BusError;
use pvtherm_engine::EngineError;
use pvtherm_model::config::ConfigError;

use crate::arguments::{Arguments, Command, State};
use crate::terminal::{print, tell};

fn dispatch(words: &[OsString]) -> Result<()> {
    let Arguments { files, command } = Arguments::parse_from(words);
    match command {
        Command::Run(arguments) => run::run(&files.load()?, &arguments),
        Command::Ingest(arguments) if fetcher::is_fetcher() => services::fetch(&arguments.service),
        Command::Ingest(arguments) => services::ingest(files, &arguments, fetcher::launch(words)),
        Command::Process(arguments) => services::process(files, &arguments),
        Command::Sink(arguments) => services::sink(files, &arguments),
        Command::Serve(arguments) => services::serve(files, &arguments),
        Command::Fit(arguments) => analyse::fit(&files, &arguments),
        Command::Evaluate(arguments) => analyse::evaluate(&files, &arguments),
        Command::Losses(arguments) => performance::losses(&files.load()?, &arguments),
        Command::Trends(arguments) => performance::trends(&files.load()?, &arguments),
        Command::Forecast(arguments) => performance::forecast(&files.load()?, &arguments),
        Command::Report(arguments) => analyse::report(&files, &arguments),
        Command::Reprocess(arguments) => history::reprocess(&files.load()?, &arguments),
        Command::Compact(arguments) => history::compact(&files, &arguments),
        Command::Publish(arguments) => history::publish(&files, &arguments),
        Command::State(State::Move(arguments)) => operations::move_state(&files.load()?, &arguments),
        Command::State(State::Seed(arguments)) => operations::seed(&files.load()?, &arguments),
        Command::Forget(arguments) => operations::forget(&files.load_configured()?, &arguments),
        Command::Retry(arguments) => operations::retry(&files.load_configured()?, &arguments),
        Command::Weather(arguments) => weather::weather(&files.load_configured()?, arguments),
        Command::Init { samples, out } => connect::init(&samples, out.as_deref()),
        Command::Check { inputs, rows, brokers } => {
            let fleet = files.load()?;
            connect::check(&fleet, &inputs, rows)?;
            brokers.map_or(Ok(()), |brokers| connect::check_topics(&fleet, &brokers))
        }
        Command::Simulate(arguments) => simulate::simulate(&arguments),
        Command::Schemas { out } => {
            for (name, text) in pvtherm_ingest::schema::files()
                .into_iter()
                .chain(pvtherm_sink::warehouse::files())
                .chain(pvtherm_serve::files())
            {
                files::write_whole(&out.join(name), text.as_bytes())?;
            }
            Ok(())
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pvtherm", &mut script);
            print(script)
        }
    }
}

/// Takes the arguments with the program's name first, and returns the exit status. Help and bad usage end the process.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Err(error) = dispatch(&arguments.into_iter().collect::<Vec<_>>()) else { return 0 };
    // Typed errors already quote their cause, so a chain would repeat it.
    tell(format!("error: {error}"));
    let is_usage = error.is::<ConfigError>()
        || matches!(error.downcast_ref(), Some(EngineError::Config(_) | EngineError::Stream(BusError::Setting(_))))
        || matches!(error.downcast_ref(), Some(BusError::Setting(_)));
    if is_usage { 2 } else { 1 }
}
