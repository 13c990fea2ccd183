//! Finding the files to read, and writing single ones.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use pvtherm_ingest::{Input, find_inputs};
use pvtherm_model::Fleet;

use crate::terminal::tell;

/// Replaces a file at once, so that a service which follows it never sees half.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> std::io::Result<()> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return std::fs::OpenOptions::new().write(true).open(path)?.write_all(bytes); // Such as /dev/stdout.
        }
        let mut draft = std::path::absolute(path)?;
        draft.parent().map(std::fs::create_dir_all).transpose()?;
        draft.as_mut_os_string().push(format!(".{}.tmp", std::process::id()));
        std::fs::write(&draft, bytes).and_then(|()| std::fs::rename(&draft, path)).inspect_err(|_| {
            let _ = std::fs::remove_file(&draft); // It may never have been made.
        })
    };
    write().map_err(|error| anyhow!("cannot write {}: {error}", path.display()))
}

pub fn inputs(fleet: &Fleet, paths: &[PathBuf]) -> Result<Vec<Input>> {
    let (inputs, passed_over) = find_inputs(fleet, paths)?;
    if let Some(first) = passed_over.first() {
        tell(format!(
            "note: passed over {} files that match no source and are not named like data, such as {}",
            passed_over.len(),
            first.display()
        ));
    }
    if inputs.is_empty() {
        bail!(
            "there are no data files in {}",
            paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ")
        );
    }
    Ok(inputs)
}
