//! A file or an upload, and what kind it is. The bytes decide, not the name.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use bytes::Bytes;
use pvtherm_model::Fleet;

use super::limit::Limited;
use super::text::{Stream, peek};
use super::transcode;

const DATA_ENDINGS: [&str; 12] =
    ["csv", "epw", "tsv", "dat", "json", "jsonl", "ndjson", "parquet", "xls", "xlsx", "lp", "gz"];

#[derive(Clone, Debug)]
pub enum Content {
    File(PathBuf),
    Bytes(Bytes),
    /// A table in memory, in batches of one schema.
    Batches(Vec<RecordBatch>),
}

#[derive(Clone, Debug)]
pub struct Input {
    /// For messages and `rejects`.
    pub name: String,
    pub content: Content,
}

impl Input {
    pub fn file(path: &Path) -> Self {
        Self { name: path.display().to_string(), content: Content::File(path.to_owned()) }
    }

    pub fn bytes(name: &str, bytes: impl Into<Bytes>) -> Self {
        Self { name: name.to_owned(), content: Content::Bytes(bytes.into()) }
    }

    pub fn batches(name: &str, batches: Vec<RecordBatch>) -> Self {
        Self { name: name.to_owned(), content: Content::Batches(batches) }
    }

    /// The name with `/` between all its folders, for source patterns to match.
    pub fn path_for_patterns(&self) -> String {
        let absolute = if let Content::File(path) = &self.content { std::path::absolute(path).ok() } else { None };
        absolute
            .map_or_else(|| self.name.clone(), |path| path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
    }

    /// As stored, before any decompression.
    pub fn open_raw(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.content {
            Content::File(path) => Box::new(File::open(path)?),
            Content::Bytes(bytes) => Box::new(Cursor::new(bytes.clone())),
            Content::Batches(batches) => transcode::arrow(batches.clone())?,
        })
    }

    /// An input of batches, cut to at most `rows` rows. `None` for any other.
    pub(crate) fn first_rows(&self, mut rows: usize) -> Option<Self> {
        let Content::Batches(batches) = &self.content else { return None };
        let top = |batch: &RecordBatch| {
            let taken = rows.min(batch.num_rows());
            rows -= taken;
            batch.slice(0, taken)
        };
        Some(Self::batches(&self.name, batches.iter().map(top).collect()))
    }

    pub fn size(&self) -> u64 {
        match &self.content {
            Content::File(path) => path.metadata().map_or(0, |metadata| metadata.len()),
            Content::Bytes(bytes) => bytes.len() as u64,
            Content::Batches(batches) => batches.iter().map(|batch| batch.get_array_memory_size() as u64).sum(),
        }
    }

    /// The bytes, through gzip if they start with its mark.
    pub(crate) fn open(&self, most_bytes: u64) -> io::Result<Stream<'static>> {
        let (head, stream) = peek(self.open_raw()?, 2)?;
        if head == [0x1f, 0x8b] {
            return Ok(Box::new(Limited { inner: flate2::read::MultiGzDecoder::new(stream), left: most_bytes }));
        }
        Ok(stream)
    }
}

/// Whether a file found in a folder is telemetry: not hidden or temporary, and matched by a source or named like data.
pub(crate) fn is_data_file(fleet: &Fleet, path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let ending = name.rsplit_once('.').map_or("", |parts| parts.1);
    let path = Input::file(path).path_for_patterns();
    !name.starts_with(['.', '~'])
        && !["part", "tmp", "filepart"].contains(&ending)
        && (DATA_ENDINGS.contains(&ending) || !fleet.sources_matching(&path).is_empty())
        && !is_asset_list(fleet, Path::new(&path))
}

/// It often lies in one folder with the telemetry.
fn is_asset_list(fleet: &Fleet, path: &Path) -> bool {
    let is_same =
        |list: &Path| list.file_name() == path.file_name() && list.canonicalize().ok() == path.canonicalize().ok();
    fleet.settings.asset_file().is_some_and(|list| is_same(Path::new(list)))
}

/// Every file below `folder` in name order, without hidden folders and pvtherm's own tables.
pub(crate) fn files_below(folder: &Path) -> impl Iterator<Item = io::Result<PathBuf>> + use<> {
    let is_wanted = |entry: &walkdir::DirEntry| {
        let name = entry.file_name().to_string_lossy();
        let is_table = (name.starts_with("date=") || name.starts_with("year="))
            && entry.path().parent().is_some_and(|parent| {
                pvtherm_model::tables::Table::ALL.iter().any(|table| parent.ends_with(table.name()))
            });
        entry.depth() == 0 || !(name.starts_with('.') || name == "_pvtherm" || is_table)
    };
    let entries =
        walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter().filter_entry(is_wanted);
    entries.filter_map(|entry| {
        entry.map(|entry| entry.file_type().is_file().then(|| entry.into_path())).map_err(io::Error::from).transpose()
    })
}

/// The named files and the data files in the named folders. Also returns the other files in those folders.
pub fn find_inputs(fleet: &Fleet, paths: &[PathBuf]) -> io::Result<(Vec<Input>, Vec<PathBuf>)> {
    let mut inputs = Vec::new();
    let mut passed_over = Vec::new();
    for path in paths {
        let named = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        let metadata = path.metadata().map_err(named)?;
        if is_asset_list(fleet, path) {
            continue;
        }
        if metadata.is_file() {
            inputs.push(Input::file(path));
        } else if !metadata.is_dir() {
            // A pipe can be read only once.
            inputs.push(Input::bytes(&path.display().to_string(), std::fs::read(path).map_err(named)?));
        } else {
            for file in files_below(path) {
                let file = file.map_err(named)?;
                if is_data_file(fleet, &file) { inputs.push(Input::file(&file)) } else { passed_over.push(file) }
            }
        }
    }
    Ok((inputs, passed_over))
}
