//! The queue, stored files, workers and webhooks.
//!
//! Files are durable before a row names them, and a row is gone before its files are removed. A
//! crash can therefore leave files that no row names, which are swept up, but never the reverse.

mod binary;
pub mod database;
mod error;
mod housekeeping;
mod http;
mod id;
mod inputs;
mod job;
mod keys;
mod memory;
mod metadata;
mod path_prefix;
mod periodic;
mod profiles;
mod scratch;
mod settings;
mod storage;
mod store;
mod stored_mesh;
mod telemetry;
#[cfg(test)]
mod tests;
mod transfer;
mod view;
mod webhooks;
mod worker;

pub use binary::{decode_evidence, decode_mesh};
pub use database::{
    Database, Filter, Idempotency, Key, Profile, Submission, Submitted, Upload, Watch,
};
pub use error::{Error, Result, blocking};
pub use housekeeping::{keep_house, tidy_up};
pub use http::{crypto_provider, http_client, root_cause, upload_time};
pub use id::{Id, hex, sha256};
pub use inputs::Received;
pub use job::{
    Figures, InputRef, Job, JobError, Owner, REFERENCE_ARTIFACT, Spec, Status, level_artifact,
    tile_artifact,
};
pub use keys::{create_key, find_key};
pub use metadata::{JobMetadata, MetadataChanges, MetadataError};
pub use path_prefix::PathPrefix;
pub use scratch::Spool;
pub use settings::JobSettings;
pub use store::Store;
pub use view::{JobView, ProfileView, WorkerView, time_text};
pub use webhooks::{check_webhook, deliver_webhooks};
pub use worker::{execute_task, name_adapter, run_workers};

/// What a result is called in URLs.
pub const MESH_STEM: &str = "mesh";
