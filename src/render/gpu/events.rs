//! Tells a supervisor what this process does with the GPU. A driver can end the process at any
//! moment, so that must be known outside it beforehand.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum GpuState {
    Unused,
    /// A driver is loaded.
    InUse,
    /// Another job has its turn.
    Waiting,
}

/// One for the process, as a driver's crash is.
static LISTENER: OnceLock<fn(GpuState)> = OnceLock::new();

#[cfg(feature = "service")]
pub fn listen_to_gpu(listener: fn(GpuState)) {
    LISTENER.get_or_init(|| listener);
}

pub(super) fn announce(state: GpuState) {
    if let Some(listener) = LISTENER.get() {
        listener(state);
    }
}

/// The GPU is in use for as long as this lives.
pub(super) struct Usage(());

impl Usage {
    pub fn begin() -> Self {
        announce(GpuState::InUse);
        Self(())
    }
}

impl Drop for Usage {
    fn drop(&mut self) {
        // A panic that passes through here may be the GPU's doing.
        if !std::thread::panicking() {
            announce(GpuState::Unused);
        }
    }
}
