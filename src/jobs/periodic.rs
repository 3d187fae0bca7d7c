//! Running a task at intervals.

use std::time::Duration;

use super::Result;

/// Runs until it is dropped. A failure is logged, and the task is run again all the same.
pub async fn repeat<F: Future<Output = Result<()>>>(
    name: &str,
    pause: Duration,
    task: impl Fn() -> F,
) {
    loop {
        if let Err(error) = task().await {
            tracing::error!(%error, "cannot {name}");
        }
        tokio::time::sleep(pause).await;
    }
}
