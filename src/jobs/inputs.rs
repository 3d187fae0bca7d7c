//! Input files on their way into the storage, and out of it to a worker.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tempfile::TempPath;
use tokio::io::AsyncWriteExt;

use super::database::{NewJob, Part};
use super::id::random_hex;
use super::settings::seconds;
use super::storage::Folder;
use super::{Error, Id, InputRef, Result, Spool, Store, Submission, Submitted, Upload, memory};
use crate::formats::point_count;
use crate::pipeline::Renderer;

/// A file that came with a submission and is still in the scratch folder.
pub struct Received {
    pub input: InputRef,
    pub path: TempPath,
}

impl Store {
    /// Stores the received files, then queues the job. The submission's other inputs must exist.
    pub async fn submit(&self, submission: &Submission, files: &[Received]) -> Result<Submitted> {
        let outcome = self.try_submit(submission, files).await;
        match &outcome {
            Ok(Submitted::Created(job)) => {
                self.telemetry.count_submission();
                tracing::info!(job_id = %job.id, "job accepted");
            }
            // The commit may have gone through, or nothing can be removed now: the sweep will see.
            Err(Error::Database(_) | Error::StorageAway(_)) => {}
            _ => {
                let ids: Vec<Id> = files.iter().map(|file| file.input.id.clone()).collect();
                self.discard(Folder::Input, &ids).await;
            }
        }
        outcome
    }

    /// Returns each with its one object.
    pub(super) async fn put_inputs(&self, files: &[Received]) -> Result<Vec<(InputRef, String)>> {
        let mut new_inputs = Vec::new();
        for Received { input, path } in files {
            let object = Folder::Input.object(&input.id, 0);
            self.storage.put(&object, path).await?;
            new_inputs.push((input.clone(), object));
        }
        Ok(new_inputs)
    }

    async fn try_submit(&self, submission: &Submission, files: &[Received]) -> Result<Submitted> {
        let new_inputs = self.put_inputs(files).await?;
        let options = submission.spec.options.to_options().unwrap_or_default();
        let mut points = 0_u64;
        for input in submission.spec.files() {
            let parts = match new_inputs.iter().find(|(new, _)| new.id == input.id) {
                Some((_, object)) => vec![object.clone()],
                None => self.database.parts(&input.id).await?,
            };
            let head = match self.head(&parts).await {
                Err(error) if error.is_missing_file() => return Ok(Submitted::InputGone),
                other => other?,
            };
            points = points.saturating_add(point_count::guess(&head, input.bytes));
        }
        let memory_estimate = memory::estimate(&options, points);
        let needs_gpu = options.renderer == Renderer::Gpu;
        let new = NewJob { submission, new_inputs: &new_inputs, memory_estimate, needs_gpu };
        self.database.submit(&new, self.settings.max_queued_jobs.get()).await
    }

    async fn head(&self, parts: &[String]) -> Result<Vec<u8>> {
        let Some(first) = parts.first() else { return Ok(Vec::new()) };
        let chunk = self.storage.get(first).await?.try_next().await?.unwrap_or_default();
        Ok(chunk[..chunk.len().min(point_count::HEAD_BYTES)].to_vec())
    }

    pub async fn create_upload(&self, upload: &Upload) -> Result<Upload> {
        self.scratch.check_room(upload.length)?;
        self.database.create_upload(upload, seconds(self.settings.upload_expiry_seconds)).await
    }

    /// Adds the spool to the upload. `None` if another request has changed or ended it meanwhile.
    pub async fn append(&self, upload: &Upload, spool: Spool<'_>) -> Result<Option<Upload>> {
        let (start, length) = (upload.received, spool.length());
        // Two requests may race for one offset, and the loser must not overwrite the winner.
        let object = Folder::Input.object(&upload.id, format!("{start}-{}", random_hex(6)));
        self.storage.put(&object, &spool.finish().await?).await?;
        let part = Part { start, length, object };
        let lifetime = seconds(self.settings.upload_expiry_seconds);
        let grown = self.database.append(&upload.id, &part, lifetime).await?;
        if grown.is_none() {
            self.storage.delete(&part.object).await?;
        }
        Ok(grown)
    }

    /// Ends this upload, or else all expired ones. Jobs made from them keep their input.
    pub async fn end_uploads(&self, id: Option<&Id>) -> Result<()> {
        let unused = self.database.end_uploads(id).await?;
        self.discard(Folder::Input, &unused).await;
        Ok(())
    }

    /// The bytes of an input. That its first part is there is known before any are sent.
    pub async fn stream_input(
        self: Arc<Self>,
        input: &Id,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let mut parts = self.database.parts(input).await?.into_iter();
        let first = self
            .storage
            .get(&parts.next().ok_or(io::Error::from(io::ErrorKind::NotFound))?)
            .await?;
        let open = move |object: String| {
            let store = self.clone();
            async move { store.storage.get(&object).await }
        };
        Ok(first.chain(stream::iter(parts).then(open).try_flatten()))
    }

    /// The input as one local file: in place if possible, else as a copy in `folder`.
    pub(super) async fn fetch_input(&self, input: &InputRef, folder: &Path) -> Result<PathBuf> {
        let parts = self.database.parts(&input.id).await?;
        let in_place = parts.first().and_then(|object| self.storage.local_path(object));
        let path = match in_place.filter(|_| parts.len() == 1) {
            Some(path) => path,
            None => {
                let path = folder.join(input.id.as_str());
                self.copy_out(&parts, &path).await?;
                path
            }
        };
        // Text that has lost its end would read as a smaller scan.
        if tokio::fs::metadata(&path).await?.len() != input.bytes {
            return Err(io::Error::new(io::ErrorKind::NotFound, "part of the file is gone").into());
        }
        Ok(path)
    }

    /// Writes the objects, one after the other, to a local file.
    pub(super) async fn copy_out(&self, objects: &[String], path: &Path) -> Result<()> {
        let mut file = tokio::fs::File::create(path).await?;
        for object in objects {
            let mut chunks = self.storage.get(object).await?;
            while let Some(chunk) = chunks.try_next().await? {
                file.write_all(&chunk).await?;
            }
        }
        Ok(file.flush().await?)
    }
}
