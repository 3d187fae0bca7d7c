//! How much memory a job will need, and how much it has.

use crate::measure::{peak_memory_bytes, proc_entry};
use crate::pipeline::Options;

/// The peak memory of a job with this many points. It decides when the job starts, never whether.
///
/// The dense surface takes most of it. A sparse scene has far more surface for each point than a
/// dense scan, so the first points count for more. `benches/service/memory.py` checks the figures.
pub fn estimate(options: &Options, points: u64) -> u64 {
    const BYTES_PER_POINT: u64 = 240;
    const SPARSE_POINTS: u64 = 110_000;
    const BYTES_PER_SPARSE_POINT: u64 = 3000;
    // The appearance stage holds its views.
    let base: u64 = if options.preset.has_appearance() { 128 << 20 } else { 48 << 20 };
    let sparse = points.min(SPARSE_POINTS) * BYTES_PER_SPARSE_POINT;
    (base + sparse + options.texture_bytes()).saturating_add(points.saturating_mul(BYTES_PER_POINT))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Preset;

    #[test]
    fn the_estimate_covers_measured_scans_and_is_not_far_above_them() {
        let fast = Options { preset: Preset::Fast, ..Options::default() };
        let baking = Options { texture_size: Some(4096), ..fast.clone() };
        assert!(estimate(&baking, 1000) > estimate(&fast, 1000) + (300 << 20));
        // Points and peak megabytes of a town, two forests, a room and a geyser.
        let measured =
            [(52_119, 127), (73_403, 105), (114_024, 399), (112_586, 170), (518_862, 375)];
        for (points, megabytes) in measured {
            let estimated = estimate(&fast, points) / 1_000_000;
            assert!((megabytes..3 * megabytes).contains(&estimated), "{points}: {estimated}");
        }
    }
}
