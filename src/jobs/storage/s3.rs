//! Storage in an S3-compatible object store.

use std::io;
use std::path::{Path, PathBuf};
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
use tokio::sync::Semaphore;

use super::{Folder, Storage};
use crate::jobs::{Error, Id, JobSettings, Result, crypto_provider};

/// S3 wants at least 5 MiB in a part, and at most 10,000 parts.
const PART_BYTES: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;
/// Each holds one part in memory.
const PUTS_AT_ONCE: usize = 8;

pub struct S3Storage {
    objects: PrefixStore<AmazonS3>,
    puts: Semaphore,
}

impl S3Storage {
    /// Makes no request.
    pub fn open(bucket: &str, prefix: &str, settings: &JobSettings) -> Result<Self> {
        let refuse = |error: &dyn ToString| {
            Error::Setup(format!("cannot use storage_url: {}", error.to_string()))
        };
        let prefix = ObjectPath::from_url_path(prefix).map_err(|error| refuse(&error))?;
        let client = configure(AmazonS3Builder::from_env(), settings)?.with_bucket_name(bucket);
        crypto_provider();
        let client = client.build().map_err(|error| refuse(&error))?;
        Ok(Self { objects: PrefixStore::new(client, prefix), puts: Semaphore::new(PUTS_AT_ONCE) })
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
        .with_retry(RetryConfig { max_retries: 4, retry_timeout, ..RetryConfig::default() })
        // A download that takes longer goes on with a range request.
        .with_config(Key::Client(ClientConfigKey::Timeout), "1h")
        .with_config(Key::Client(ClientConfigKey::ReadTimeout), "60s"))
}

#[async_trait]
impl Storage for S3Storage {
    async fn put(&self, object: &str, file: &Path) -> Result<()> {
        let _permit = self.puts.acquire().await;
        let mut file = File::open(file).await?;
        let length = file.metadata().await?.len();
        if length <= PART_BYTES {
            self.objects.put(&object.into(), next_part(&mut file, length).await?.into()).await?;
            return Ok(());
        }
        let mut upload = self.objects.put_multipart(&object.into()).await?;
        let sent = send_parts(&mut *upload, file, length).await;
        if sent.is_err() {
            upload.abort().await.ok();
        }
        sent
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

async fn send_parts(upload: &mut dyn MultipartUpload, mut file: File, length: u64) -> Result<()> {
    let part_bytes = PART_BYTES.max(length.div_ceil(MAX_PARTS));
    for _ in 0..length.div_ceil(part_bytes) {
        let part = next_part(&mut file, part_bytes).await?;
        upload.put_part(part.into()).await?;
    }
    upload.complete().await?;
    Ok(())
}

async fn next_part(file: &mut File, length: u64) -> io::Result<Vec<u8>> {
    let mut part = Vec::with_capacity(length as usize);
    file.take(length).read_to_end(&mut part).await?;
    Ok(part)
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
mod tests {
    use super::*;

    #[test]
    fn keys_are_needed_unless_the_operator_says_otherwise() {
        let refusal = |settings| configure(AmazonS3Builder::new(), &settings).err();
        let without_keys = refusal(JobSettings::default()).unwrap();
        assert!(without_keys.to_string().contains("s3_access_key_id"));
        let opted_in = JobSettings { s3_machine_credentials: true, ..JobSettings::default() };
        assert!(refusal(opted_in.clone()).is_none());
        let s3_endpoint = Some("localhost:9000".into());
        assert!(refusal(JobSettings { s3_endpoint, ..opted_in }).is_some());
    }
}
