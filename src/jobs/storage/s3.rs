//! Storage in an S3-compatible object store.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::path::Path as ObjectPath;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig,
};
use tokio::fs::File;
use tokio::io::AsyncReadExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{Folder, Storage};
use crate::jobs::{Error, Id, JobSettings, Result, crypto_provider, upload_time};

/// S3 wants at least 5 MiB in a part, and at most 10,000 parts.
const PART_BYTES: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;
/// Each holds one part in memory.
const PUTS_AT_ONCE: usize = 8;
/// A file of up to this size takes no memory to speak of, and does not wait for its turn.
const SMALL_BYTES: u64 = 64 << 10;
/// How long the store may leave a request unanswered, or a download stalled.
const MAX_SILENCE: Duration = Duration::from_secs(60);

pub struct S3Storage {
    objects: PrefixStore<AmazonS3>,
    /// The same objects through a client without a read timeout, which would also run while a
    /// request's body is sent.
    uploads: PrefixStore<AmazonS3>,
    max_silence: Duration,
    puts: Semaphore,
    last_put_worked: AtomicBool,
}

impl S3Storage {
    /// Makes no request.
    pub fn open(bucket: &str, prefix: &str, settings: &JobSettings) -> Result<Self> {
        let builder = configure(AmazonS3Builder::from_env(), settings)?;
        Self::new(builder.with_bucket_name(bucket), prefix, MAX_SILENCE)
    }

    fn new(builder: AmazonS3Builder, prefix: &str, max_silence: Duration) -> Result<Self> {
        let refuse = |error: &dyn ToString| {
            Error::Setup(format!("cannot use storage_url: {}", error.to_string()))
        };
        let prefix = ObjectPath::from_url_path(prefix).map_err(|error| refuse(&error))?;
        crypto_provider();
        let build = |builder: AmazonS3Builder| -> Result<_> {
            Ok(PrefixStore::new(builder.build().map_err(|error| refuse(&error))?, prefix.clone()))
        };
        let read_timeout = format!("{}ms", max_silence.as_millis());
        Ok(Self {
            uploads: build(builder.clone())?,
            objects: build(
                builder.with_config(Key::Client(ClientConfigKey::ReadTimeout), read_timeout),
            )?,
            max_silence,
            puts: Semaphore::new(PUTS_AT_ONCE),
            last_put_worked: false.into(),
        })
    }

    async fn send(&self, object: &ObjectPath, mut file: File, length: u64) -> Result<()> {
        if length <= PART_BYTES {
            let (content, _turn) = self.next_part(&mut file, length).await?;
            return self.in_time(length, self.uploads.put(object, content.into())).await.map(drop);
        }
        let mut upload = self.in_time(0, self.uploads.put_multipart(object)).await?;
        let sent = self.send_parts(&mut *upload, file, length).await;
        if sent.is_err() {
            self.in_time(0, upload.abort()).await.ok();
        }
        sent
    }

    async fn send_parts(
        &self,
        upload: &mut dyn MultipartUpload,
        mut file: File,
        length: u64,
    ) -> Result<()> {
        let part_bytes = PART_BYTES.max(length.div_ceil(MAX_PARTS));
        for _ in 0..length.div_ceil(part_bytes) {
            let (part, _turn) = self.next_part(&mut file, part_bytes).await?;
            self.in_time(part.len() as u64, upload.put_part(part.into())).await?;
        }
        // A store may take minutes to join the parts.
        self.in_time(part_bytes, upload.complete()).await.map(drop)
    }

    /// Turns are taken per part, so that long uploads do not hold up short ones.
    async fn next_part(
        &self,
        file: &mut File,
        length: u64,
    ) -> io::Result<(Vec<u8>, Option<SemaphorePermit<'_>>)> {
        let turn = if length > SMALL_BYTES { self.puts.acquire().await.ok() } else { None };
        let mut part = Vec::with_capacity(length as usize);
        file.take(length).read_to_end(&mut part).await?;
        Ok((part, turn))
    }

    /// Waits for the answer to a request that sends this many bytes.
    async fn in_time<T>(
        &self,
        bytes: u64,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T> {
        let limit = self.max_silence + upload_time(bytes);
        let silence = |_| Error::StorageAway(format!("no answer in {} s", limit.as_secs()));
        Ok(tokio::time::timeout(limit, request).await.map_err(silence)??)
    }

    async fn list(&self, kind: Folder, id: &Id) -> Result<Vec<ObjectMeta>> {
        Ok(self.objects.list(Some(&kind.object(id, "").into())).try_collect().await?)
    }
}

fn configure(mut builder: AmazonS3Builder, settings: &JobSettings) -> Result<AmazonS3Builder> {
    for (key, value) in [
        (Key::S3Endpoint, &settings.s3_endpoint),
        (Key::Region, &settings.s3_region),
        (Key::AccessKeyId, &settings.s3_access_key_id),
        (Key::SecretAccessKey, &settings.s3_secret_access_key),
    ] {
        builder = value.iter().fold(builder, |builder, value| builder.with_config(key, value));
    }
    // Without keys, the library would ask the cloud's metadata address for some.
    if builder.get_config_value(&Key::AccessKeyId).is_none() && !settings.s3_machine_credentials {
        return Err(Error::Setup(
            "an s3: storage_url needs s3_access_key_id and s3_secret_access_key; \
             to use the role of a cloud machine instead, set s3_machine_credentials"
                .into(),
        ));
    }
    let endpoint =
        [Key::S3Endpoint, Key::Endpoint].iter().find_map(|k| builder.get_config_value(k));
    let scheme = endpoint.map(|text| url::Url::parse(&text).map(|url| url.scheme().to_owned()));
    builder = match scheme.as_ref().map(Result::as_deref) {
        None | Some(Ok("https")) => builder,
        Some(Ok("http")) => builder.with_allow_http(true),
        _ => return Err(Error::Setup("s3_endpoint must begin with http:// or https://".into())),
    };
    // A long outage is the queue's business; these retries only bridge a hiccup.
    let retry_timeout = Duration::from_secs(120);
    Ok(builder
        // Objects go one by one in any case, and some stores lack `DeleteObjects`.
        .with_config(Key::DisableBulkDelete, "true")
        .with_retry(RetryConfig { max_retries: 4, retry_timeout, ..RetryConfig::default() })
        // A download that takes longer goes on with a range request.
        .with_config(Key::Client(ClientConfigKey::Timeout), "1h"))
}

#[async_trait]
impl Storage for S3Storage {
    async fn put(&self, object: &str, file: &Path) -> Result<()> {
        let file = File::open(file).await?;
        let length = file.metadata().await?.len();
        let sent = self.send(&object.into(), file, length).await;
        self.last_put_worked.store(sent.is_ok(), Relaxed);
        sent
    }

    fn is_known_writable(&self) -> bool {
        self.last_put_worked.load(Relaxed)
    }

    async fn get(&self, object: &str) -> Result<BoxStream<'static, Result<Bytes>>> {
        Ok(self.objects.get(&object.into()).await?.into_stream().err_into().boxed())
    }

    fn local_path(&self, _: &str) -> Option<PathBuf> {
        None
    }

    async fn delete(&self, object: &str) -> Result<()> {
        match self.objects.delete(&object.into()).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    async fn objects(&self, kind: Folder, id: &Id) -> Result<Vec<String>> {
        Ok(self.list(kind, id).await?.into_iter().map(|object| object.location.into()).collect())
    }

    async fn delete_folder(&self, kind: Folder, id: &Id) -> Result<()> {
        let objects = stream::iter(self.objects(kind, id).await?).map(Ok);
        objects.try_for_each_concurrent(4, async |object| self.delete(&object).await).await
    }

    async fn folders(&self, kind: Folder) -> Result<Vec<Id>> {
        let listing = self.objects.list_with_delimiter(Some(&kind.prefix().into())).await?;
        Ok(listing.common_prefixes.iter().filter_map(|path| Id::parse(path.filename()?)).collect())
    }

    async fn last_write(&self, kind: Folder, id: &Id) -> Result<Option<SystemTime>> {
        Ok(self.list(kind, id).await?.iter().map(|object| object.last_modified.into()).max())
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        match error {
            object_store::Error::NotFound { .. } => {
                Self::Storage(io::Error::new(io::ErrorKind::NotFound, error))
            }
            other => Self::StorageAway(other.to_string()),
        }
    }
}

#[cfg(test)]
mod tests;
