//! A job's time limit, which stands still while the job waits for the GPU.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use crate::render::GpuState;

/// Returns when the job has worked for `limit`.
pub async fn expiry(limit: Duration, gpu: &watch::Sender<GpuState>) {
    let (mut left, mut gpu) = (limit, gpu.subscribe());
    loop {
        gpu.wait_for(|&state| state != GpuState::Waiting).await.ok();
        let began = Instant::now();
        if timeout(left, gpu.wait_for(|&state| state == GpuState::Waiting)).await.is_err() {
            return;
        }
        left = left.saturating_sub(began.elapsed());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn waiting_for_the_gpu_does_not_count() {
        let (limit, gpu) = (Duration::from_millis(20), watch::Sender::new(GpuState::Waiting));
        let mut expiry = std::pin::pin!(expiry(limit, &gpu));
        assert!(timeout(10 * limit, &mut expiry).await.is_err());
        gpu.send_replace(GpuState::InUse);
        assert!(timeout(Duration::from_secs(180), expiry).await.is_ok());
    }
}
