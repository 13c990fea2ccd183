//! Takes a digest of the code that computes and writes results. `run` goes on only from checkpoints of the same code,
//! so that a release which corrects a result corrects it in every year.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// The lock file decides the rules of time zones, among other things.
const SOURCES: [&str; 5] = ["src", "../model/src", "../processor/src", "../sink/src", "../../Cargo.lock"];

fn add(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if path.is_file() {
        fs::read(path)?.hash(hasher);
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| add(entry, hasher))
}

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
        add(Path::new(source), &mut hasher)?;
    }
    println!("cargo::rustc-env=PVTHERM_CODE_DIGEST={:016x}", hasher.finish());
    Ok(())
}
