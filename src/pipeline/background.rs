//! The option `isolate`: leaving out what was scanned along with the object.

use std::ops::Range;

use rayon::prelude::*;

use super::Options;
use super::log::{Stage, StageLog};
use super::source::{Source, SourceFacts};
use crate::cloud::{PointCloud, Station};
use crate::formats::Geometry;
use crate::geometry::{Bounds, area_vector, centroid, direction, narrow};
use crate::isolate::{Foreground, without_debris};
use crate::measure::numbers::counted;
use crate::mesh::IndexedMesh;
use crate::progress::Canceled;

/// What stands on a support in each of several views.
pub struct Foregrounds(pub Vec<Option<Foreground>>);

impl Foregrounds {
    /// `None` unless most views show a support.
    pub fn of(cloud: &PointCloud, scans: &[Range<usize>]) -> Option<Self> {
        let of = |scan: &Range<usize>| Foreground::of(cloud, scan.clone());
        // A few views spread over all tell whether the others are worth looking at.
        let tried: Vec<&Range<usize>> = crate::geometry::subsample(scans, 6).collect();
        if scans.len() > 12 && tried.into_par_iter().all(|scan| of(scan).is_none()) {
            return None;
        }
        let all = Self(scans.par_iter().map(of).collect());
        (2 * all.found().count() > scans.len()).then_some(all)
    }

    pub fn found(&self) -> impl Iterator<Item = &Foreground> {
        self.0.iter().flatten()
    }

    /// Per point of the cloud, whether it is kept. A view without a support stays whole.
    pub fn mask(&self, scans: &[Range<usize>]) -> Vec<bool> {
        let of_scan = |(own, scan): (&Option<Foreground>, &Range<usize>)| {
            own.as_ref().map_or_else(|| vec![true; scan.len()], |own| own.is_object.clone())
        };
        self.0.iter().zip(scans).flat_map(of_scan).collect()
    }

    /// A whole view shows better where its sensor stood than the object alone does.
    pub fn lend_stations(&self, cloud: &mut PointCloud, scans: &[Range<usize>]) {
        let station = |(own, scan): (&Option<Foreground>, &Range<usize>)| {
            Some(Station { position: own.as_ref()?.station?, points: scan.clone() })
        };
        if let Some(stations) = self.0.iter().zip(scans).map(station).collect() {
            cloud.stations = stations;
        }
    }
}

/// For scans that lie in one frame by now. It also finds the support that `stand` needs.
pub fn isolate(
    mut source: Source,
    options: &Options,
    log: &mut StageLog,
) -> Result<Source, Canceled> {
    let Source { geometry, facts, .. } = &mut source;
    match geometry {
        Geometry::Cloud(cloud) if options.isolate => log.run(Stage::Isolate, |_| {
            keep_object(cloud, facts);
            Ok::<_, Canceled>(())
        })?,
        Geometry::Cloud(cloud) if options.stand && facts.table.is_none() => {
            facts.table = Foreground::of(cloud, 0..cloud.positions.len()).map(|own| own.table);
        }
        Geometry::Mesh(mesh) if options.isolate => keep_faces_of_object(mesh, facts, log),
        _ => {}
    }
    if options.isolate {
        facts.bounds = Bounds::of(geometry.positions());
        if facts.table.is_none() {
            log.warn(
                "isolate found no table or floor under the object, and left out only loose pieces",
            );
        }
    }
    Ok(source)
}

fn keep_object(cloud: &mut PointCloud, facts: &mut SourceFacts) {
    let before = cloud.positions.len();
    let standing = standing(cloud, facts);
    *cloud = cloud.filtered(&standing, &mut []);
    *cloud = cloud.filtered(&without_debris(&cloud.positions), &mut []);
    facts.background += before - cloud.positions.len();
}

/// Per point, whether it is left once the support and the background are gone.
fn standing(cloud: &PointCloud, facts: &mut SourceFacts) -> Vec<bool> {
    let count = cloud.positions.len();
    match facts.table {
        _ if facts.was_turned_over => vec![true; count],
        // The views have lost theirs already, but for any in which it was not found.
        Some(table) => {
            cloud.positions.iter().map(|at| table.plane.height(at) > table.band).collect()
        }
        None => Foreground::of(cloud, 0..count).map_or(vec![true; count], |own| {
            facts.table = Some(own.table);
            own.is_object
        }),
    }
}

/// The faces of a scanned mesh are small enough to stand for points.
fn keep_faces_of_object(mesh: &mut IndexedMesh, facts: &mut SourceFacts, log: &mut StageLog) {
    let triangles = mesh.faces.iter().map(|face| face.map(|own| mesh.positions[own as usize]));
    let (positions, normals) =
        triangles.map(|own| (centroid(&own), narrow(&direction(area_vector(&own))))).unzip();
    let cloud = PointCloud { positions, normals, ..PointCloud::default() };
    let is_kept = standing(&cloud, facts);
    let before = mesh.faces.len();
    mesh.retain_faces(&is_kept);
    mesh.retain_faces(&mesh.faces_of_large_parts(crate::isolate::MIN_SHARE));
    facts.background = before - mesh.faces.len();
    log.warn(format!("isolate left out {} of the mesh", counted(facts.background, "face")));
}
