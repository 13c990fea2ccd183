//! The output folder of `pvtherm run`.
//!
//! A run drafts its files out of readers' sight, records that the drafts are complete, and only then moves them in
//! and removes the last run's. If it dies while moving them, the next run finishes that first.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind};
use std::path::{Path, PathBuf};

use pvtherm_model::tables::{Omitted, Table, Tables};
use pvtherm_model::time::Day;
use serde::{Deserialize, Serialize};

use crate::layout::{CHECKPOINTS, Layout, PRIVATE, Writer};
use crate::ownership::Owner;
use crate::{SinkError, Store, StoredFile, encode};

const RECORD: &str = "run.json";

#[derive(Default, Serialize, Deserialize)]
struct Record {
    /// The inputs whose readings the folder holds, each as the text by which `run` knows it again.
    inputs: BTreeSet<String>,
    /// While a run is being moved in: its files.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    files: BTreeSet<String>,
}

pub struct RunFolder {
    root: PathBuf,
    drafts: PathBuf,
    pub store: Store,
    /// The layout to write. At first it is that of the files that the folder has.
    pub layout: Layout,
    pub omitted: Omitted,
    /// The files that the folder had when it was opened.
    found: Vec<StoredFile>,
    /// Held for as long as the run.
    _lock: File,
}

fn draft_name(path: &str) -> String {
    path.replace('/', "+") + ".draft"
}

fn read_record(path: &Path) -> Result<Option<Record>, SinkError> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => Ok(serde_json::from_slice(&bytes?).ok()),
    }
}

fn all_files(store: &Store) -> Result<Vec<StoredFile>, SinkError> {
    Ok(Table::ALL.iter().map(|table| store.whole_files(*table)).collect::<Result<Vec<_>, _>>()?.concat())
}

impl RunFolder {
    pub fn open(root: &Path) -> Result<Self, SinkError> {
        let private = root.join(PRIVATE);
        let shown = root.display().to_string();
        if shown.contains("://") {
            return Err(SinkError::Refused(
                "run writes to a local folder; `pvtherm compact` copies one to a cloud store".to_owned(),
            ));
        }
        fs::create_dir_all(&private)
            .map_err(|error| std::io::Error::new(error.kind(), format!("cannot write to {shown}: {error}")))?;
        let store = Store::open(&shown, &Default::default(), false)?;
        Owner::Run.claim(&store)?;
        let lock = File::create(private.join("lock"))?;
        lock.try_lock().map_err(|_| SinkError::Refused(format!("another run is writing to {shown}")))?;
        let mut folder = Self {
            root: root.to_owned(),
            drafts: private.join("run"),
            found: all_files(&store)?,
            store,
            layout: Layout::default(),
            omitted: Omitted::default(),
            _lock: lock,
        };
        let is_foreign = |file: &&StoredFile| matches!(Writer::of(&file.name), Some(Writer::Sink | Writer::Compact));
        if let Some(file) = folder.found.iter().find(is_foreign) {
            return Err(SinkError::Refused(format!(
                "{shown} holds {}, from another command, and a run could double its rows; choose another --out",
                file.path
            )));
        }
        if folder.move_in()? {
            folder.found = all_files(&folder.store)?;
        }
        let layout = folder.earlier_files().next().map(StoredFile::layout);
        folder.layout = layout.unwrap_or_default();
        fs::create_dir_all(&folder.drafts)?;
        Ok(folder)
    }

    /// A folder for temporary files on the same disk.
    pub fn scratch(&self) -> &Path {
        &self.drafts
    }

    /// The whole files that earlier runs wrote, of every table.
    pub fn earlier_files(&self) -> impl Iterator<Item = &StoredFile> {
        self.found.iter().filter(|file| Writer::of(&file.name) == Some(Writer::Run))
    }

    /// Those of `table`, by date.
    pub fn earlier(&self, table: Table) -> Result<Vec<StoredFile>, SinkError> {
        self.store.by_date(self.earlier_files().filter(|file| file.table == table).cloned().collect())
    }

    /// The digests of the inputs of earlier runs; `None` if they are not known.
    pub fn earlier_inputs(&self) -> Result<Option<BTreeSet<String>>, SinkError> {
        Ok(read_record(&self.root.join(PRIVATE).join(RECORD))?.map(|record| record.inputs))
    }

    /// Each shard is written by one thread.
    pub fn writer(&self, shard: usize) -> ShardWriter<'_> {
        ShardWriter { folder: self, shard, open: BTreeMap::new(), written: BTreeSet::new() }
    }

    /// Drafts a file under [`CHECKPOINTS`].
    pub fn draft(&self, path: &str, bytes: &[u8]) -> Result<(), SinkError> {
        Ok(fs::write(self.drafts.join(draft_name(path)), bytes)?)
    }

    /// The size of a file that this run has drafted, or else keeps.
    pub fn size_of(&self, path: &str) -> Result<u64, SinkError> {
        Ok(fs::metadata(self.drafts.join(draft_name(path))).or_else(|_| fs::metadata(self.root.join(path)))?.len())
    }

    /// Replaces the last run's files with `files`. Those of them that have no draft are kept as they are.
    pub fn publish(&self, inputs: BTreeSet<String>, files: BTreeSet<String>) -> Result<(), SinkError> {
        let unfinished = self.drafts.join("record");
        fs::write(&unfinished, serde_json::to_vec(&Record { inputs, files }).map_err(std::io::Error::from)?)?;
        fs::rename(unfinished, self.drafts.join(RECORD))?;
        self.move_in().map(drop)
    }

    /// Moves complete drafts in, and drops any others. Tells whether there were complete ones.
    fn move_in(&self) -> Result<bool, SinkError> {
        let complete = read_record(&self.drafts.join(RECORD))?;
        let is_complete = complete.is_some();
        if let Some(Record { inputs, files }) = complete {
            // What `reprocess` derived from the last run's readings would outrank the new rows.
            let tables = all_files(&self.store)?.into_iter().filter(|file| Writer::of(&file.name).is_some());
            let checkpoints = self.store.entries(CHECKPOINTS)?.0.into_iter();
            let checkpoints = checkpoints.map(|entry| format!("{CHECKPOINTS}/{}", entry.name));
            for old in tables.map(|file| file.path).chain(checkpoints).filter(|path| !files.contains(path)) {
                let path = self.root.join(old);
                fs::remove_file(&path)?;
                let _ = path.parent().map(fs::remove_dir); // It stays if it holds anything else.
            }
            for path in &files {
                let draft = self.drafts.join(draft_name(path));
                let place = self.root.join(path);
                if draft.exists() {
                    place.parent().map(fs::create_dir_all).transpose()?;
                    fs::rename(draft, place)?;
                }
            }
            let record = serde_json::to_vec(&Record { inputs, ..Record::default() }).map_err(std::io::Error::from)?;
            fs::write(self.root.join(PRIVATE).join(RECORD), record)?;
        }
        match fs::remove_dir_all(&self.drafts) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => Ok(is_complete),
        }
    }
}

impl Drop for RunFolder {
    /// A run that has failed leaves no drafts. Complete ones stay, as some of them may have been moved in already.
    fn drop(&mut self) {
        if !self.drafts.join(RECORD).exists() {
            let _ = fs::remove_dir_all(&self.drafts); // If this fails, the next run removes them.
        }
    }
}

pub struct ShardWriter<'a> {
    folder: &'a RunFolder,
    shard: usize,
    /// By the first date of their folder.
    open: BTreeMap<(Day, Table), encode::Writer<BufWriter<File>>>,
    written: BTreeSet<String>,
}

impl ShardWriter<'_> {
    /// Empties `tables` into the drafts.
    pub fn write(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        let layout = self.folder.layout;
        for (table, batch) in tables.drain_without(self.folder.omitted, usize::MAX)? {
            for (day, rows) in encode::split_by_folder(layout, table, &batch)? {
                let writer = match self.open.entry((day, table)) {
                    std::collections::btree_map::Entry::Occupied(open) => open.into_mut(),
                    std::collections::btree_map::Entry::Vacant(place) => {
                        let mut paths = (0..).map(|part| layout.path(table, day, &Writer::Run.name(self.shard, part)));
                        let path = paths.find(|path| self.written.insert(path.clone())).unwrap_or_default();
                        let file = File::create(self.folder.drafts.join(draft_name(&path)))?;
                        place.insert(encode::Writer::for_layout(
                            layout,
                            table,
                            BufWriter::with_capacity(1 << 16, file),
                        )?)
                    }
                };
                writer.write(&rows)?;
            }
        }
        Ok(())
    }

    /// Counts files of an earlier run as its own, and gives no draft their names.
    pub fn keep(&mut self, paths: impl IntoIterator<Item = String>) {
        self.written.extend(paths);
    }

    /// Finishes the files of the folders that end before `day`. A row that still comes for one starts another file.
    pub fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        self.close_folders_before(self.folder.layout.first_day(day))
    }

    fn close_folders_before(&mut self, day: Day) -> Result<(), SinkError> {
        while let Some(entry) = self.open.first_entry().filter(|entry| entry.key().0 < day) {
            entry.remove().finish()?.into_inner().map_err(std::io::Error::from)?;
        }
        Ok(())
    }

    /// Finishes every open file. Returns the paths of all that it has drafted or keeps.
    pub fn close_all(&mut self) -> Result<&BTreeSet<String>, SinkError> {
        self.close_folders_before(Day(i32::MAX))?;
        Ok(&self.written)
    }

    /// The paths of the files that it has drafted or keeps.
    pub fn finish(mut self) -> Result<BTreeSet<String>, SinkError> {
        self.close_all()?;
        Ok(self.written)
    }
}
