//! A local folder, S3, GCS or Azure, behind blocking calls.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt};
use pvtherm_bus::secret::reveal;
use pvtherm_model::config::SinkConfig;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use tokio::runtime::Runtime;

use crate::SinkError;
use crate::layout::{self, PRIVATE};

/// Well within the time that a consumer may go without polling.
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub struct StoredFile {
    pub path: String,
    pub table: Table,
    pub day: Day,
    pub name: String,
    pub bytes: u64,
    /// UTC microseconds.
    pub modified: i64,
}

pub struct Store {
    objects: Box<dyn ObjectStore>,
    runtime: Runtime,
    is_local: bool,
    /// Makes the names of this process's unfinished files unique.
    next_draft: AtomicU64,
}

impl Store {
    /// `place` is a folder or an `s3://`, `gs://` or `az://` URL. A missing folder is made if `may_create`.
    pub fn open(place: &str, config: &SinkConfig, may_create: bool) -> Result<Self, SinkError> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let refused = |cause: &dyn std::fmt::Display| SinkError::Refused(format!("cannot use {place}: {cause}"));
        let folder = place.strip_prefix("file://").or(Some(place).filter(|place| !place.contains("://")));
        let objects: Box<dyn ObjectStore> = if let Some(folder) = folder {
            if may_create { std::fs::create_dir_all(folder) } else { std::fs::read_dir(folder).map(drop) }
                .map_err(|error| refused(&error))?;
            Box::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))
        } else {
            let is_for_a_cloud = |name: &str| ["AWS_", "GOOGLE_", "AZURE_"].iter().any(|cloud| name.starts_with(cloud));
            let variables =
                std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
            let mut options: Vec<_> = variables
                .filter(|(name, _)| is_for_a_cloud(name))
                .map(|(name, value)| (name.to_lowercase(), value))
                .collect();
            for (name, secret) in &config.options {
                options.push((name.clone(), reveal(secret).map_err(|error| refused(&error))?));
            }
            let url = url::Url::parse(place).map_err(|error| refused(&error))?;
            let (objects, prefix) = object_store::parse_url_opts(&url, options).map_err(|error| refused(&error))?;
            Box::new(PrefixStore::new(objects, prefix))
        };
        Ok(Self {
            objects,
            runtime,
            is_local: folder.is_some(),
            next_draft: AtomicU64::new(pvtherm_bus::now().unsigned_abs()),
        })
    }

    /// The file appears whole or not at all, and replaces one of the same name.
    pub fn put(&self, path: &str, bytes: Vec<u8>) -> Result<(), SinkError> {
        let write = async {
            if !self.is_local {
                return self.objects.put(&Path::from(path), bytes.into()).await.map(drop);
            }
            // object_store would draft it beside its place, where some readers take every file for Parquet.
            let draft = Path::from(format!(
                "{PRIVATE}/drafts/{:x}-{:x}",
                std::process::id(),
                self.next_draft.fetch_add(1, Ordering::Relaxed)
            ));
            self.objects.put(&draft, bytes.into()).await?;
            let moved = self.objects.rename(&draft, &Path::from(path)).await;
            if moved.is_err() {
                let _ = self.objects.delete(&draft).await; // The first error is the one to tell.
            }
            moved
        };
        let timed = self.runtime.block_on(async { tokio::time::timeout(WRITE_TIMEOUT, write).await });
        Ok(timed.map_err(|_| {
            std::io::Error::new(std::io::ErrorKind::TimedOut, "the store did not answer for a minute")
        })??)
    }

    /// `None` if there is no such file.
    pub fn get(&self, path: &str) -> Result<Option<Bytes>, SinkError> {
        match self.runtime.block_on(async { self.objects.get(&Path::from(path)).await?.bytes().await }) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            outcome => Ok(Some(outcome?)),
        }
    }

    pub fn delete(&self, path: &str) -> Result<(), SinkError> {
        Ok(self.runtime.block_on(self.objects.delete(&Path::from(path)))?)
    }

    /// The table's files, by day and name.
    pub fn files(&self, table: Table) -> Result<Vec<StoredFile>, SinkError> {
        let listed: Vec<_> =
            self.runtime.block_on(async { self.objects.list(Some(&Path::from(table.name()))).try_collect().await })?;
        let file = |object: object_store::ObjectMeta| {
            let (table, day, name) = layout::parse(object.location.as_ref())?;
            Some(StoredFile {
                path: object.location.to_string(),
                table,
                day,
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
