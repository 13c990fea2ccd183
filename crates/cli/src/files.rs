//! Reading many files into a spool, with progress and an account of what happened to their rows.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pvtherm_ingest::{Context, Input, Outcome, Parsed, Spool, find_inputs, read};
use pvtherm_model::fleet::Source;
use pvtherm_model::tables::Reject;
use pvtherm_model::{Fleet, PlantId};
use rayon::prelude::*;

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

/// Replaces a file at once, so that a service which follows it never sees half.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> std::io::Result<()> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return std::fs::OpenOptions::new().write(true).open(path)?.write_all(bytes); // Such as /dev/stdout.
        }
        let mut draft = std::path::absolute(path)?;
        draft.parent().map(std::fs::create_dir_all).transpose()?;
        draft.as_mut_os_string().push(format!(".{}.tmp", std::process::id()));
        std::fs::write(&draft, bytes)?;
        std::fs::rename(draft, path)
    };
    write().map_err(|error| anyhow!("cannot write {}: {error}", path.display()))
}

pub fn inputs(fleet: &Fleet, paths: &[PathBuf]) -> Result<Vec<Input>> {
    let (inputs, passed_over) = find_inputs(fleet, paths)?;
    if let Some(first) = passed_over.first() {
        eprintln!(
            "note: passed over {} files that match no source and are not named like data, such as {}",
            passed_over.len(),
            first.display()
        );
    }
    if inputs.is_empty() {
        bail!(
            "there are no data files in {}",
            paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ")
        );
    }
    Ok(inputs)
}

#[derive(Default)]
pub struct Account {
    pub rows: u64,
    pub rejected: u64,
    pub ignored: u64,
    /// Files from which nothing, or not everything, could be read.
    pub failed: usize,
}

impl Account {
    /// Adds one file's outcome, and tells its troubles on standard error.
    pub fn add(&mut self, name: &str, outcome: &Outcome, error: Option<String>) {
        self.rows += outcome.rows;
        self.rejected += outcome.rejected;
        self.ignored += outcome.ignored;
        outcome.warnings.iter().for_each(|warning| eprintln!("warning: {name}: {warning}"));
        if outcome.rejected > 0 {
            eprintln!("{name}: {} of {} rows rejected", outcome.rejected, outcome.rows);
            outcome.first_rejects.iter().for_each(|reject| eprintln!("  line {}: {}", reject.line, reject.reason));
        }
        if let Some(error) =
            error.or((outcome.rows > 0 && outcome.rows == outcome.rejected).then(|| "no row could be read".to_owned()))
        {
            eprintln!("error: {name}: {error}");
            self.failed += 1;
        } else if outcome.rows == 0 {
            eprintln!(
                "warning: {name}: it has no rows{}",
                if outcome.ignored > 0 { " that the source takes; check its tags, `only` or `device`" } else { "" }
            );
        }
    }

    pub fn verdict(&self) -> Result<()> {
        match self.failed {
            0 if self.rows == 0 => bail!("there were no rows to read"),
            0 => Ok(()),
            1 => bail!("1 file could not be read"),
            failed => bail!("{failed} files could not be read"),
        }
    }
}

/// Reads every input through each of its sources. Their rows arrive after any that are in the spool as input 0.
pub fn spool_inputs(
    inputs: &[Input],
    context: &Context<'_>,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    keep_rejects: impl Fn(Vec<Reject>) -> Result<()> + Sync,
) -> Result<Account> {
    let jobs: Vec<_> = inputs
        .iter()
        .flat_map(|input| {
            context.fleet.sources_for(&input.path_for_patterns()).into_iter().map(move |source| (input, source))
        })
        .collect();
    let bar = progress("reading", jobs.iter().map(|job| job.0.size()).sum());
    // A full disk is no fault of the file's, and must stop the whole run.
    let fatal = Mutex::new(None);
    let read_one = |(number, (input, source)): (usize, &(&Input, &Source))| {
        let outcome = Mutex::new(Outcome::default());
        let emit = |chunk: u64, bytes: usize, parsed: Parsed| {
            bar.inc(bytes as u64);
            outcome.lock().unwrap_or_else(PoisonError::into_inner).add(&parsed);
            let spooled = spool
                .add((number as u64 + 1, chunk), &parsed.readings, &shard_of)
                .map_err(|error| anyhow!("cannot write a temporary file: {error}"));
            spooled.and_then(|()| keep_rejects(parsed.rejects)).map_err(|error| {
                *fatal.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                std::io::ErrorKind::Other.into()
            })
        };
        let error = read(input, source, context, &emit).err().map(|error| error.to_string());
        (outcome.into_inner().unwrap_or_else(PoisonError::into_inner), error)
    };
    let outcomes: Vec<_> = jobs.par_iter().enumerate().map(read_one).collect();
    drop(bar);
    fatal.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(()), Err)?;
    let mut account = Account::default();
    jobs.iter().zip(outcomes).for_each(|((input, _), (outcome, error))| account.add(&input.name, &outcome, error));
    Ok(account)
}
