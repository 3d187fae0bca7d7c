//! Registering views of an object on a support by the object alone.
//!
//! A table agrees with itself in many poses, and a turntable's background in the wrong one.

use std::ops::Range;

use crate::align::{Mode, Placement, register};
use crate::cloud::PointCloud;
use crate::geometry::{NeighborIndex, Vec3, moved, quantile, subsample};
use crate::isolate::{Foreground, Table};
use crate::pipeline::Options;
use crate::pipeline::background::Foregrounds;
use crate::pipeline::source::SourceFacts;
use crate::progress::{Canceled, Progress};

/// What is wider than this share of a scan is the scene itself, such as the furniture of a room.
const MAX_OBJECT_SIZE: f64 = 0.75;
/// The cosine of 5 degrees, by which the views of one table may differ.
const SAME_TABLE: f64 = 0.996;

pub struct Views {
    pub cloud: PointCloud,
    /// The points of each.
    pub runs: Vec<Range<usize>>,
}

impl Views {
    /// The views lose their background for `isolate`, and where it has not moved with the object.
    pub fn register(
        &mut self,
        mode: Mode,
        options: &Options,
        facts: &mut SourceFacts,
        warnings: &mut Vec<String>,
        progress: Progress,
    ) -> Result<Vec<Placement>, Canceled> {
        let is_object = |own: &Foreground| own.relative_size < MAX_OBJECT_SIZE;
        let foregrounds =
            (mode != Mode::Keep).then(|| Foregrounds::of(&self.cloud, &self.runs)).flatten();
        let Some(foregrounds) =
            foregrounds.filter(|own| options.isolate || own.found().all(is_object))
        else {
            return register(&self.cloud, &self.runs, mode, progress);
        };
        let mut runs = self.runs.clone();
        let mut objects = self.cloud.filtered(&foregrounds.mask(&self.runs), &mut runs);
        foregrounds.lend_stations(&mut objects, &runs);
        let placements = register(&objects, &runs, mode, progress)?;
        if !options.isolate
            && placements.iter().any(|one| !one.is_placed || one.is_apart || one.doubt.is_some())
        {
            // The object alone does not fix the poses, but its surroundings may.
            let whole = register(&self.cloud, &self.runs, mode, progress)?;
            if whole.iter().all(|one| one.is_placed && one.doubt.is_none())
                || !placements.iter().all(|one| one.is_placed)
            {
                return Ok(whole);
            }
        }
        let placed = foregrounds.0.iter().zip(&placements).filter(|(_, one)| one.is_placed);
        let placed: Vec<(&Foreground, &Placement)> =
            placed.filter_map(|(own, one)| Some((own.as_ref()?, one))).collect();
        (facts.table, facts.was_turned_over) = common_table(&placed);
        let reason = match () {
            () if options.isolate => None,
            () if facts.was_turned_over => Some("the object was turned over between the scans"),
            () if is_background_still(&placed) => {
                Some("the object turned before a still background")
            }
            () => {
                if placements.iter().any(|one| one.motion.is_some()) {
                    foregrounds.lend_stations(&mut self.cloud, &self.runs);
                }
                return Ok(placements);
            }
        };
        warnings
            .extend(reason.map(|reason| {
                format!("{reason}, so its support and the background were left out")
            }));
        facts.background += self.cloud.positions.len() - objects.positions.len();
        *self = Self { cloud: objects, runs };
        Ok(placements)
    }
}

/// The support in the result's coordinates, and whether the views disagree on it.
fn common_table(placed: &[(&Foreground, &Placement)]) -> (Option<Table>, bool) {
    let table = |(own, one): &(&Foreground, &Placement)| Table {
        plane: own.table.plane.after(&one.motion.unwrap_or_default()),
        ..own.table
    };
    let mut tables: Vec<Table> = placed.iter().map(table).collect();
    let Some(&first) = tables.first() else { return (None, false) };
    tables.retain(|own| own.plane.normal.dot(&first.plane.normal) > SAME_TABLE);
    let (mut common, count) = (first, tables.len());
    common.plane.normal = tables.iter().map(|own| own.plane.normal).sum::<Vec3>().normalize();
    // Some views may have found the table under the turntable.
    let middle = tables.iter().map(|own| own.plane.point).sum::<Vec3>() / count as f64;
    let mut heights: Vec<f64> = tables.iter().map(|own| own.plane.height(&middle)).collect();
    common.plane.point = middle - common.plane.normal * quantile(&mut heights, 0.5);
    (Some(common), count < placed.len())
}

/// Whether more of the background agrees as it was given than in the object's poses.
fn is_background_still(placed: &[(&Foreground, &Placement)]) -> bool {
    /// Less is the edge of the table, or mixed pixels.
    const MIN_SHARE: f64 = 0.02;
    const PROBES: usize = 300;
    let (mut given, mut found) = (Vec::new(), Vec::new());
    for ((a, one), (b, other)) in placed.iter().zip(&placed[1.min(placed.len())..]) {
        if a.background_share.min(b.background_share) < MIN_SHARE {
            continue;
        }
        let origin = b.background[0];
        let index = NeighborIndex::new(b.background.iter().map(|point| point - origin));
        let motion = other.motion.unwrap_or_default().inv_mul(&one.motion.unwrap_or_default());
        for point in subsample(&a.background, PROBES) {
            given.push(index.nearest(&(point - origin)).1);
            found.push(index.nearest(&(moved(&motion, point) - origin)).1);
        }
    }
    3.0 * quantile(&mut given, 0.5) < quantile(&mut found, 0.5)
}
