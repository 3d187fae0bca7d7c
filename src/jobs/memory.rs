//! How much memory there is, and how much a job will need.

use std::fs;

use crate::pipeline::Preset;
use crate::report::{peak_memory_bytes, proc_entry};

/// How many bytes from the start of a file [`estimate`] looks at.
pub const HEAD_BYTES: usize = 2048;

/// What a job needs before it has read anything.
pub fn base(preset: Preset) -> u64 {
    // The appearance stage holds its views.
    if preset.has_appearance() { 128 << 20 } else { 48 << 20 }
}

/// The memory that a file adds to a job. It decides when the job starts, never whether.
pub fn estimate(head: &[u8], length: u64) -> u64 {
    const MEMORY_PER_POINT: u64 = 240;
    const LAS_POINT_FORMAT: usize = 104;
    let is_laz = head.starts_with(b"LASF") && head.get(LAS_POINT_FORMAT).is_some_and(|&f| f >= 128);
    let is_packed = is_laz || head.starts_with(b"\x1f\x8b") || head.starts_with(b"PK");
    // Each is at the lean end of what such files spend on a point.
    let file_bytes_per_point = match (is_packed, head.is_ascii() && !head.contains(&0)) {
        (true, _) => 4,
        (false, false) => 12,
        (false, true) => 24,
    };
    (length / file_bytes_per_point).saturating_mul(MEMORY_PER_POINT)
}

/// A process's memory in bytes: now, and at most so far.
#[derive(Default)]
pub struct Usage {
    pub resident: u64,
    pub peak: u64,
}

/// `None` once the process has ended, and where Linux does not say.
pub fn of_process(pid: u32) -> Option<Usage> {
    let resident = proc_entry(&format!("/proc/{pid}/status"), "VmRSS:")?;
    Some(Usage { resident, peak: peak_memory_bytes(pid)? })
}

/// The machine's memory, or the container's if that is less. Unlimited where Linux does not say.
pub fn of_machine() -> u64 {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("");
    let own_limit = format!("/sys/fs/cgroup{own_group}/memory.max");
    [&own_limit, "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .into_iter()
        .filter_map(|path| fs::read_to_string(path).ok()?.trim().parse().ok())
        .chain(proc_entry("/proc/meminfo", "MemTotal:"))
        .min()
        .unwrap_or(u64::MAX)
}
