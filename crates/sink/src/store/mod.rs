//! A local folder, S3, GCS or Azure, behind blocking calls.

mod listing;
mod settings;
mod stored_file;
mod upload;
pub(crate) mod year_cache;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Once};

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt};
use pvtherm_model::config::SinkConfig;
use pvtherm_model::tables::Table;
use tokio::runtime::{Handle, Runtime};
use url::Url;

pub use self::settings::check_options;
pub use self::stored_file::StoredFile;
use self::year_cache::YearCache;
pub use self::year_cache::YearFile;
use crate::{SinkError, layout};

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
    pub(crate) year_cache: YearCache,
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
            year_cache: YearCache::default(),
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
            year_cache: YearCache::default(),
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
}
