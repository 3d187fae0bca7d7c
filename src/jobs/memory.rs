//! How much memory there is, and how much a job will need.

use std::fs;

use crate::measure::{peak_memory_bytes, proc_entry};
use crate::pipeline::Preset;

/// The peak memory of a job with this many points. It decides when the job starts, never whether.
///
/// The dense surface takes most of it. A sparse scene has far more surface for each point than a
/// dense scan, so the first points count for more. `benches/service/memory.py` checks the figures.
pub fn estimate(preset: Preset, points: u64) -> u64 {
    const BYTES_PER_POINT: u64 = 240;
    const SPARSE_POINTS: u64 = 110_000;
    const BYTES_PER_SPARSE_POINT: u64 = 3000;
    // The appearance stage holds its views.
    let base: u64 = if preset.has_appearance() { 128 << 20 } else { 48 << 20 };
    let sparse = points.min(SPARSE_POINTS) * BYTES_PER_SPARSE_POINT;
    (base + sparse).saturating_add(points.saturating_mul(BYTES_PER_POINT))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_covers_measured_scans_and_is_not_far_above_them() {
        // Points and peak megabytes of a town, two forests, a room and a geyser.
        let measured =
            [(52_119, 127), (73_403, 105), (114_024, 399), (112_586, 158), (518_862, 375)];
        for (points, megabytes) in measured {
            let estimated = estimate(Preset::Fast, points) / 1_000_000;
            assert!((megabytes..3 * megabytes).contains(&estimated), "{points}: {estimated}");
        }
    }
}
