//! A local folder, S3, GCS or Azure, behind blocking calls.

mod settings;
mod upload;

use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Once};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt};
use pvtherm_model::config::SinkConfig;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use tokio::runtime::{Handle, Runtime};
use url::Url;

pub use self::settings::check_options;
use crate::{SinkError, layout};

/// For more dates than this, one listing of the whole table takes fewer requests.
const MOST_FOLDERS_TO_LIST: i32 = 62;

#[derive(Clone, Debug)]
pub struct StoredFile {
    pub path: String,
    pub table: Table,
    pub day: Day,
    /// The same as `day`, but for a Delta table's file, which can hold several dates.
    pub last_day: Day,
    pub name: String,
    pub bytes: u64,
    /// UTC microseconds.
    pub modified: i64,
}

impl StoredFile {
    pub fn has_any(&self, days: &RangeInclusive<Day>) -> bool {
        self.day <= *days.end() && *days.start() <= self.last_day
    }
}

/// Lists the files of a table that has no `date=` folders.
pub type Lister = fn(&Store, Table) -> Result<Vec<StoredFile>, SinkError>;

/// The place, for a library that addresses files by their whole URL.
#[derive(Clone)]
pub struct Root {
    pub objects: Arc<dyn ObjectStore>,
    /// It ends with a slash.
    pub url: Url,
    pub runtime: Handle,
}

/// Any file: its name in its folder, its size, and when it was written, in UTC microseconds.
pub struct Entry {
    pub name: String,
    pub bytes: u64,
    pub modified: i64,
    /// The store's ETag. It tells apart two versions of one size that were written within a second.
    pub tag: Option<String>,
}

pub struct Store {
    objects: Arc<dyn ObjectStore>,
    root: Root,
    runtime: Runtime,
    /// `None` unless the place is a local folder.
    folder: Option<PathBuf>,
    first_write: Once,
    /// Makes the names of this process's unfinished files unique.
    next_draft: AtomicU64,
    lister: Option<Lister>,
}

impl Store {
    /// `place` is a folder or an `s3://`, `gs://` or `az://` URL. A missing folder is made if `may_create`.
    pub fn open(place: &str, config: &SinkConfig, may_create: bool) -> Result<Self, SinkError> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let refused = |cause: &dyn std::fmt::Display| SinkError::Refused(format!("cannot use {place}: {cause}"));
        let folder = place.strip_prefix("file://").or(Some(place).filter(|place| !place.contains("://")));
        let (all_objects, url, prefix): (Arc<dyn ObjectStore>, _, _) = if let Some(folder) = folder {
            if may_create { std::fs::create_dir_all(folder) } else { std::fs::read_dir(folder).map(drop) }
                .map_err(|error| refused(&error))?;
            let folder = std::fs::canonicalize(folder)?;
            let url = Url::from_directory_path(&folder).map_err(|()| refused(&"it has no URL"))?;
            (Arc::new(LocalFileSystem::new().with_fsync(true)), url, None)
        } else {
            let variables =
                std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
            let options = settings::cloud_settings(variables, config).map_err(|cause| refused(&cause))?;
            let url = Url::parse(&format!("{}/", place.trim_end_matches('/'))).map_err(|error| refused(&error))?;
            let (objects, prefix) = object_store::parse_url_opts(&url, options).map_err(|error| refused(&error))?;
            (objects.into(), url, Some(prefix))
        };
        let objects: Arc<dyn ObjectStore> = match prefix {
            Some(prefix) => Arc::new(PrefixStore::new(all_objects.clone(), prefix)),
            None => Arc::new(LocalFileSystem::new_with_prefix(folder.unwrap_or(place))?.with_fsync(true)),
        };
        Ok(Self {
            objects,
            root: Root { objects: all_objects, url, runtime: runtime.handle().clone() },
            runtime,
            folder: folder.map(PathBuf::from),
            first_write: Once::new(),
            next_draft: AtomicU64::new(pvtherm_bus::now().unsigned_abs()),
            lister: None,
        })
    }

    /// For tables that have no place on a disk.
    pub fn in_memory() -> Result<Self, SinkError> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let objects: Arc<dyn ObjectStore> = Arc::new(object_store::memory::InMemory::new());
        let url = Url::parse("memory:///").map_err(std::io::Error::other)?;
        let root = Root { objects: objects.clone(), url, runtime: runtime.handle().clone() };
        Ok(Self {
            objects,
            root,
            runtime,
            folder: None,
            first_write: Once::new(),
            next_draft: AtomicU64::new(0),
            lister: None,
        })
    }

    /// The file appears whole or not at all, and replaces one of the same name.
    pub fn put(&self, path: &str, bytes: Vec<u8>) -> Result<(), SinkError> {
        let path = Path::from(path);
        let Some(folder) = &self.folder else {
            return self.runtime.block_on(upload::to_cloud(&self.objects, &path, bytes.into()));
        };
        self.first_write.call_once(|| upload::remove_abandoned_drafts(folder));
        let draft_name = format!("{:x}-{:x}", std::process::id(), self.next_draft.fetch_add(1, Ordering::Relaxed));
        self.runtime.block_on(upload::to_folder(&self.objects, &path, bytes.into(), &draft_name))
    }

    /// Fails unless it may write. A folder is left as it was, and a cloud store gets one small file.
    pub fn check_writable(&self) -> Result<(), SinkError> {
        match &self.folder {
            Some(folder) => Ok(tempfile::tempfile_in(folder).map(drop)?),
            None => {
                self.put(&format!("{}/write-test", layout::PRIVATE), b"The sink writes this at each start.\n".to_vec())
            }
        }
    }

    /// `None` if there is no such file.
    pub fn get(&self, path: &str) -> Result<Option<Bytes>, SinkError> {
        self.get_at(&Path::from(path))
    }

    /// The same for a file that a user has named, whose name may hold any letter.
    pub fn get_named(&self, name: &str) -> Result<Option<Bytes>, SinkError> {
        self.get_at(&Path::parse(name).map_err(object_store::Error::from)?)
    }

    fn get_at(&self, path: &Path) -> Result<Option<Bytes>, SinkError> {
        match self.runtime.block_on(async { self.objects.get(path).await?.bytes().await }) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            outcome => Ok(Some(outcome?)),
        }
    }

    pub(crate) fn get_range(&self, path: &str, range: Range<u64>) -> Result<Bytes, SinkError> {
        Ok(self.runtime.block_on(self.objects.get_range(&Path::from(path), range))?)
    }

    pub fn root(&self) -> &Root {
        &self.root
    }

    /// For a library that addresses files by their path within the place.
    pub fn objects(&self) -> Arc<dyn ObjectStore> {
        self.objects.clone()
    }

    /// The files and the names of the folders that lie directly in a folder.
    pub fn entries(&self, folder: &str) -> Result<(Vec<Entry>, Vec<String>), SinkError> {
        let listed = self.runtime.block_on(self.objects.list_with_delimiter(Some(&Path::from(folder))))?;
        let name = |path: &Path| path.filename().unwrap_or_default().to_owned();
        let entry = |object: &object_store::ObjectMeta| Entry {
            name: name(&object.location),
            bytes: object.size,
            modified: object.last_modified.timestamp_micros(),
            tag: object.e_tag.clone(),
        };
        Ok((listed.objects.iter().map(entry).collect(), listed.common_prefixes.iter().map(name).collect()))
    }

    pub fn delete_if_present(&self, path: &str) -> Result<(), SinkError> {
        match self.delete(path) {
            Err(SinkError::Store(object_store::Error::NotFound { .. })) => Ok(()),
            outcome => outcome,
        }
    }

    pub fn delete(&self, path: &str) -> Result<(), SinkError> {
        Ok(self.runtime.block_on(self.objects.delete(&Path::from(path)))?)
    }

    /// Whether any table has a `date=` folder.
    pub fn has_tables(&self) -> Result<bool, SinkError> {
        for table in Table::ALL {
            if self.entries(table.name())?.1.iter().any(|folder| folder.starts_with("date=")) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// For reading tables of another layout. No job may write to such a store.
    pub fn listed_by(self, lister: Lister) -> Self {
        Self { lister: Some(lister), ..self }
    }

    /// The table's files, by day and name.
    pub fn files(&self, table: Table) -> Result<Vec<StoredFile>, SinkError> {
        self.lister.map_or_else(|| self.files_under(table.name()), |lister| lister(self, table))
    }

    /// The first and last date of each of the table's folders or files, in order. It lists no folder's files.
    pub fn dates(&self, table: Table) -> Result<Vec<RangeInclusive<Day>>, SinkError> {
        let mut dates: Vec<_> = if self.lister.is_some() {
            self.files(table)?.iter().map(|file| file.day..=file.last_day).collect()
        } else {
            let (_, folders) = self.entries(table.name())?;
            folders
                .iter()
                .filter_map(|name| name.strip_prefix("date=")?.parse().ok())
                .map(|day: Day| day..=day)
                .collect()
        };
        dates.sort_by_key(|dates| *dates.start());
        dates.dedup();
        Ok(dates)
    }

    /// Those of [`Self::files`] that have any of these dates.
    pub fn files_of(&self, table: Table, days: &RangeInclusive<Day>) -> Result<Vec<StoredFile>, SinkError> {
        if self.lister.is_some() || days.end().0 - days.start().0 > MOST_FOLDERS_TO_LIST {
            return Ok(self.files(table)?.into_iter().filter(|file| file.has_any(days)).collect());
        }
        let folders = self.dates(table)?.into_iter().filter(|dates| days.contains(dates.start()));
        let listed = folders.map(|dates| self.files_under(&format!("{}/date={}", table.name(), dates.start())));
        Ok(listed.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn files_under(&self, folder: &str) -> Result<Vec<StoredFile>, SinkError> {
        let listed: Vec<_> =
            self.runtime.block_on(async { self.objects.list(Some(&Path::from(folder))).try_collect().await })?;
        let file = |object: object_store::ObjectMeta| {
            let (table, day, name) = layout::parse(object.location.as_ref())?;
            Some(StoredFile {
                path: object.location.to_string(),
                table,
                day,
                last_day: day,
                name: name.to_owned(),
                bytes: object.size,
                modified: object.last_modified.timestamp_micros(),
            })
        };
        let mut files: Vec<StoredFile> = listed.into_iter().filter_map(file).collect();
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(files)
    }
}
