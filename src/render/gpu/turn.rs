//! Jobs that share a machine's GPU take turns, by a file lock that ends with its process.

use std::fs::{File, TryLockError};
use std::time::Duration;

use super::events::{GpuState, announce};
use crate::progress::{Canceled, Progress};

/// Waits for the turn, which lasts as long as the file is kept. Where no lock can be had, jobs
/// share the GPU, which is slower but still correct.
pub fn wait_for_turn(progress: Progress) -> Result<Option<File>, Canceled> {
    let path = std::env::temp_dir().join("meshwright-gpu.lock");
    let Ok(file) = File::create_new(&path).or_else(|_| File::open(&path)) else { return Ok(None) };
    let is_taken = |attempt: &_| matches!(attempt, Err(TryLockError::WouldBlock));
    let mut attempt = file.try_lock();
    if is_taken(&attempt) {
        announce(GpuState::Waiting);
        while is_taken(&attempt) {
            progress.report(0.0)?;
            std::thread::sleep(Duration::from_millis(50));
            attempt = file.try_lock();
        }
        announce(GpuState::InUse);
    }
    Ok(attempt.is_ok().then_some(file))
}
