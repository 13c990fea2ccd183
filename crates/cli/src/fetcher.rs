//! Starts this program again as the fetcher of one of `ingest`'s topics.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::Command;

use pvtherm_bus::fetcher::Launch;

/// Set for a fetcher, whose command line is its parent's.
const MARK: &str = "PVTHERM_FETCHER";
/// It stays this program when an upgrade replaces the file.
const THIS_PROGRAM: &str = "/proc/self/exe";

pub fn is_fetcher() -> bool {
    std::env::var_os(MARK).is_some()
}

/// `None` unless `arguments` are the process's own. In a program that makes them up, a second start could do anything.
pub fn launch(arguments: &[OsString]) -> Option<Launch> {
    let own: Vec<OsString> = std::env::args_os().collect();
    let can_repeat = own.ends_with(arguments.get(1..)?) && std::fs::exists(THIS_PROGRAM).unwrap_or(false);
    can_repeat.then_some(command)
}

fn command() -> Command {
    let mut own = std::env::args_os();
    let mut command = Command::new(THIS_PROGRAM);
    // Python finds its environment by its name. In a group of its own, Ctrl-C does not reach a fetcher.
    command.arg0(own.next().unwrap_or_default()).args(own).env(MARK, "1").process_group(0);
    command
}
