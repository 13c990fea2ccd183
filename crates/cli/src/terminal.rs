//! What commands show: results, warnings and progress.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pvtherm_engine::{InputAccount, Progress, Stage};
use pvtherm_model::config::ConfigError;
use pvtherm_model::grouping::once_for_many;

/// An error in how pvtherm was called or configured, which exits with 2.
pub fn usage(message: impl Into<String>) -> anyhow::Error {
    ConfigError(message.into()).into()
}

/// File names and cells can hold control characters, which a terminal would obey. Those in `kept` stay.
pub fn printable(text: &str, kept: &[char]) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() && !kept.contains(&letter) {
            shown.extend(letter.escape_default())
        } else {
            shown.push(letter)
        }
    }
    shown
}

/// One line on standard error.
pub fn tell(line: impl AsRef<str>) {
    eprintln!("{}", printable(line.as_ref(), &[]));
}

/// Writes to standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    match std::io::stdout().write_all(printable(&String::from_utf8_lossy(text.as_ref()), &['\n', '\t']).as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// To the log in a service, and otherwise to standard error.
pub fn warn(text: impl std::fmt::Display) {
    if tracing::dispatcher::has_been_set() { tracing::warn!("{text}") } else { tell(format!("warning: {text}")) }
}

/// Tells the inputs' troubles on standard error.
pub fn show_troubles(inputs: &[InputAccount]) {
    let warnings =
        inputs.iter().flat_map(|input| input.outcome.warnings.iter().map(|text| (input.name.clone(), text.as_str())));
    once_for_many(warnings).into_iter().for_each(warn);
    inputs.iter().for_each(show_rejects);
}

fn show_rejects(InputAccount { name, outcome, error, .. }: &InputAccount) {
    if outcome.rejected > 0 {
        tell(format!("{name}: {} of {} rows rejected", outcome.rejected, outcome.rows));
        for reject in &outcome.first_rejects {
            tell(format!("  line {}: {}", reject.line, reject.reason));
        }
    }
    if let Some(error) = error {
        tell(format!("error: {name}: {error}"));
    } else if outcome.rows == 0 {
        let hint = if outcome.ignored > 0 { " that the source takes; check its tags, `only` or `device`" } else { "" };
        warn(format!("{name}: it has no rows{hint}"));
    }
}

/// A bar on standard error, if that is a terminal. It goes away when dropped.
pub fn progress(what: &'static str, total: u64) -> ProgressBar {
    let template =
        if total > 0 { "{msg:12} {wide_bar} {percent:>3} %  {eta} left" } else { "{msg:12} {spinner} {elapsed}" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total).with_style(style).with_message(what).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
    }
    bar
}

/// One bar for each stage of a job, until it is dropped.
#[derive(Default)]
pub struct Bars(Mutex<Option<ProgressBar>>);

impl Progress for Bars {
    fn begin(&self, stage: Stage, total: u64) {
        let what = match stage {
            Stage::Loading => "loading",
            Stage::Reading => "reading",
            Stage::Processing => "processing",
            Stage::Compacting => "compacting",
            Stage::Fetching => "fetching",
            Stage::Publishing => "publishing",
        };
        let mut bar = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        drop(bar.take());
        *bar = Some(progress(what, total));
    }

    fn note(&self, text: &str) {
        warn(text);
    }

    fn advance(&self, done: u64) {
        if let Some(bar) = &*self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            bar.inc(done);
        }
    }
}
