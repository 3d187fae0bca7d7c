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
    let points = options.tile_points.map_or(points, |most| points.min(most as u64));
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
    use crate::cloud::shapes::{grid, noisy, scattered};
    use crate::pipeline::{InputData, Preset, Request, run};

    const IN_CHILD: &str = "MEASURE_ONE_JOB";

    #[test]
    fn a_texture_adds_its_maps_to_the_estimate() {
        let fast = Options { preset: Preset::Fast, ..Options::default() };
        let baking = Options { texture_size: Some(4096), ..fast.clone() };
        assert!(estimate(&baking, 1000) > estimate(&fast, 1000) + (300 << 20));
    }

    /// A process has one peak, so the test runs itself again, alone.
    #[test]
    #[cfg(target_os = "linux")]
    fn a_small_forest_takes_a_fifth_to_a_half_of_the_estimate() {
        if std::env::var_os(IN_CHILD).is_none() {
            let child = std::process::Command::new(std::env::current_exe().unwrap())
                .args(["--exact", std::thread::current().name().unwrap()])
                .envs([(IN_CHILD, "1"), ("RAYON_NUM_THREADS", "2")])
                .output()
                .unwrap();
            let said = String::from_utf8_lossy(&child.stdout);
            return assert!(child.status.success() && said.contains("1 passed"), "{said}");
        }
        // Foliage has the most surface for each point.
        let leaves = scattered(30_000, 1).into_iter().map(|mut leaf| {
            leaf.z = 0.1 * leaf.z + 0.2;
            leaf
        });
        let points = noisy(grid(100, 100, |_, _| 0.0).into_iter().chain(leaves).collect(), 1e-3);
        let (options, count) =
            (Options { preset: Preset::Fast, ..Options::default() }, points.len());
        let data = InputData::points(points.into_iter().map(<[f64; 3]>::from).collect());
        run(&Request::from_data(data, options.clone()), &()).unwrap();
        let (peak, estimated) =
            (peak_memory_bytes(std::process::id()).unwrap(), estimate(&options, count as u64));
        assert!(
            (estimated / 5..estimated / 2).contains(&peak),
            "{peak} bytes for an estimate of {estimated}"
        );
    }
}
