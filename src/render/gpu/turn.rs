//! Jobs on one machine share out its GPUs, by a file lock for each that ends with its process.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use super::events::{GpuState, announce};
use crate::progress::{Canceled, Progress};

/// The use of one adapter, for as long as this is kept.
pub struct Turn {
    pub(super) adapter: usize,
    _lock: Option<File>,
}

/// Waits until one of the adapters is free. Where no lock can be had, jobs share it, which is slower but
/// still correct.
pub fn wait_for_turn(folder: &Path, adapters: usize, progress: Progress) -> Result<Turn, Canceled> {
    let take = |adapter: usize| {
        let number = if adapter == 0 { String::new() } else { format!("-{adapter}") };
        let path = folder.join(format!("meshwright-gpu{number}.lock"));
        let file = File::create_new(&path).or_else(|_| File::open(&path)).ok();
        match file.as_ref().map(File::try_lock) {
            Some(Err(TryLockError::WouldBlock)) => None,
            _ => Some(Turn { adapter, _lock: file }),
        }
    };
    if let Some(turn) = (0..adapters).find_map(take) {
        return Ok(turn);
    }
    announce(GpuState::Waiting);
    loop {
        progress.report(0.0)?;
        std::thread::sleep(Duration::from_millis(50));
        if let Some(turn) = (0..adapters).find_map(take) {
            announce(GpuState::InUse);
            return Ok(turn);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_job_gets_an_adapter_of_its_own_and_waits_if_there_is_none() {
        let (folder, gives_up) = (tempfile::tempdir().unwrap(), |_| Err(Canceled));
        let turn = || wait_for_turn(folder.path(), 2, Progress::new(&gives_up));
        let (first, second) = (turn().unwrap(), turn().unwrap());
        assert!((first.adapter, second.adapter) == (0, 1) && turn().is_err());
        drop(second);
        assert_eq!(turn().unwrap().adapter, 1);
    }
}
