//! A worker's entry in the list of workers, and the GPU that it names there.

use std::sync::OnceLock;
use std::time::Duration;

use super::process;
use crate::jobs::Store;
use crate::jobs::database::{GpuClaim, Worker};
use crate::jobs::periodic::repeat;
use crate::jobs::settings::seconds;

/// A driver that takes longer to open a device is taken for broken.
const PROBE_TIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Presence {
    /// Unset while the GPU is being looked for.
    gpu: OnceLock<GpuClaim>,
}

impl Presence {
    pub fn gpu(&self) -> GpuClaim {
        self.gpu.get().copied().unwrap_or(GpuClaim::Never)
    }

    /// Runs until it is dropped.
    pub async fn keep_up(&self, store: &Store) {
        let probe = tokio::time::timeout(PROBE_TIME, process::find_adapter()).await;
        let worker = Worker {
            id: store.scratch.id.clone(),
            host: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            version: env!("CARGO_PKG_VERSION").into(),
            adapter: probe.ok().flatten(),
            slots: store.settings.workers as u64,
        };
        self.gpu.get_or_init(|| match worker.adapter {
            Some(_) => GpuClaim::Always,
            None => GpuClaim::Stranded(store.settings.gpu_wait()),
        });
        let term = seconds(store.settings.lease_seconds);
        repeat("report to the database", term / 3, || store.database.report_worker(&worker, term))
            .await;
    }
}
