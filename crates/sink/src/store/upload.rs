//! Writes one file, so that it appears whole or not at all.

use std::io;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt};

use crate::SinkError;
use crate::layout::PRIVATE;

/// For one request, with its retries.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
/// The smallest part that S3 and GCS take. Within object_store's 30 s for a request, it needs 1.4 Mbit/s.
const PART_BYTES: usize = 5 << 20;
/// No write to a local folder takes this long, so an older draft was left by a process that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

async fn in_time<T>(request: impl Future<Output = object_store::Result<T>>) -> Result<T, SinkError> {
    let late = |_| io::Error::new(io::ErrorKind::TimedOut, "the store did not answer for a minute");
    Ok(tokio::time::timeout(REQUEST_TIMEOUT, request).await.map_err(late)??)
}

async fn send_parts(upload: &mut dyn MultipartUpload, mut bytes: Bytes) -> Result<(), SinkError> {
    while !bytes.is_empty() {
        let part = bytes.split_to(PART_BYTES.min(bytes.len()));
        in_time(upload.put_part(part.into())).await?;
    }
    in_time(upload.complete()).await.map(drop)
}

/// A large file goes in parts, so that the time allowed grows with its size.
pub(super) async fn to_cloud(objects: &dyn ObjectStore, path: &Path, bytes: Bytes) -> Result<(), SinkError> {
    if bytes.len() <= PART_BYTES {
        return in_time(objects.put(path, bytes.into())).await.map(drop);
    }
    let mut upload = in_time(objects.put_multipart(path)).await?;
    let sent = send_parts(upload.as_mut(), bytes).await;
    if sent.is_err() {
        let _ = in_time(upload.abort()).await; // The first error is the one to tell.
    }
    sent
}

fn drafts_folder() -> Path {
    Path::from(format!("{PRIVATE}/drafts"))
}

/// object_store would draft the file beside its place, where some readers take every file for Parquet.
pub(super) async fn to_folder(
    objects: &dyn ObjectStore,
    path: &Path,
    bytes: Bytes,
    draft_name: &str,
) -> Result<(), SinkError> {
    let draft = drafts_folder().join(draft_name);
    let write = async {
        objects.put(&draft, bytes.into()).await?;
        objects.rename(&draft, path).await
    };
    let written = in_time(write).await;
    if written.is_err() {
        let _ = objects.delete(&draft).await; // The first error is the one to tell.
    }
    written
}

/// It goes by the file system, as object_store does not list the files that it has half written.
pub(super) fn remove_abandoned_drafts(folder: &std::path::Path) {
    let drafts = std::fs::read_dir(folder.join(drafts_folder().as_ref()));
    for draft in drafts.into_iter().flatten().flatten() {
        let modified = draft.metadata().and_then(|metadata| metadata.modified());
        if modified.is_ok_and(|time| time + ABANDONED_AFTER < SystemTime::now()) {
            let _ = std::fs::remove_file(draft.path()); // Another process may have been quicker.
        }
    }
}
