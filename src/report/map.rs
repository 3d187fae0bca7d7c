//! The deviation colour map: a mesh, cut finer, with the distances of the points as its colours.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::{Bounds, Frame, NeighborIndex, Vec3, area_vector, closest_point};
use crate::measure::ReferencePoints;
use crate::mesh::{FaceId, IndexedMesh, Locator, Mesh};

/// From twice the tolerance inside to twice outside. Blue against red suits most colour blindness.
pub(super) const SCALE: [[u8; 3]; 5] =
    [[16, 58, 140], [84, 158, 222], [232, 234, 232], [238, 116, 88], [150, 12, 36]];
pub(super) const FILLED: [u8; 3] = [244, 192, 48];
pub(super) const NOT_COMPARED: [u8; 3] = [140, 144, 150];

/// About this many faces are added, to carry the colours.
const MORE_FACES: f64 = 150_000.0;
/// A colour is the mean over this many points, which calms the scanner's noise.
const POINTS_PER_COLOR: usize = 4;

pub struct DeviationMap {
    pub mesh: IndexedMesh,
    /// The share of the area that spans gaps in the data.
    pub filled_share: f64,
}

impl DeviationMap {
    /// `mesh` is a result or a stage's mesh: manifold, and with a face.
    pub fn new(mesh: &IndexedMesh, evidence: &ReferencePoints, tolerance: f64) -> Self {
        let mut fine = subdivided(mesh);
        let frame = Frame::around(&Bounds::of(&mesh.positions));
        let Some(frame) = frame.filter(|_| !evidence.points.is_empty()) else {
            return Self { mesh: fine, filled_share: 0.0 };
        };
        let feet = feet(mesh, evidence, frame);
        let measured = NeighborIndex::new(feet.iter().map(|foot| foot.0));
        let patches = (!evidence.patches.is_empty())
            .then(|| NeighborIndex::new(evidence.patches.iter().map(|p| frame.to_cube(p))));

        let color_at = |position: &Vec3| {
            let place = frame.to_cube(position);
            let near: Vec<_> =
                measured.nearest_n(&place, POINTS_PER_COLOR).map(|i| feet[i as usize]).collect();
            let gap = (near[0].0 - place).norm();
            if patches.as_ref().is_some_and(|patches| patches.nearest(&place).1 < gap) {
                return FILLED;
            }
            let mean = near.iter().map(|foot| foot.1).sum::<f64>() / near.len() as f64;
            if mean.is_nan() { NOT_COMPARED } else { color_of(mean * frame.scale / tolerance) }
        };
        fine.colors = fine.positions.par_iter().map(color_at).collect();

        let (mut filled, mut total) = (0.0, f64::MIN_POSITIVE);
        for face in &fine.faces {
            let area = area_vector(&face.map(|vertex| fine.positions[vertex as usize])).norm();
            let corners = face.iter().filter(|&&vertex| fine.colors[vertex as usize] == FILLED);
            (filled, total) = (filled + area * corners.count() as f64 / 3.0, total + area);
        }
        Self { mesh: fine, filled_share: filled / total }
    }
}

/// What the map's colour stands for at a place. `None` where nothing was compared.
#[cfg(feature = "service")]
pub fn deviation_at(mesh: &IndexedMesh, evidence: &ReferencePoints, place: &Vec3) -> Option<f64> {
    /// In the cube: from a place that is farther from all points, nothing is read.
    const MAX_READING_GAP: f64 = 0.02;
    let frame = Frame::around(&Bounds::of(&mesh.positions))?;
    let (place, mut feet) = (frame.to_cube(place), feet(mesh, evidence, frame));
    feet.sort_by(|a, b| (a.0 - place).norm_squared().total_cmp(&(b.0 - place).norm_squared()));
    let near = feet.get(..POINTS_PER_COLOR)?;
    let mean = near.iter().map(|foot| foot.1).sum::<f64>() / near.len() as f64;
    ((near[0].0 - place).norm() < MAX_READING_GAP && !mean.is_nan()).then_some(mean * frame.scale)
}

/// With a reference, the distances are those from it.
fn feet(mesh: &IndexedMesh, evidence: &ReferencePoints, frame: Frame) -> Vec<(Vec3, f64)> {
    let mut feet = project(mesh, &evidence.points, frame);
    feet.iter_mut()
        .zip(&evidence.deviations)
        .for_each(|(foot, &own)| foot.1 = f64::from(own) / frame.scale);
    feet
}

/// In the unit cube: each point's nearest place on the mesh, and its distance, negative inside.
fn project(mesh: &IndexedMesh, points: &[Vec3], frame: Frame) -> Vec<(Vec3, f64)> {
    let positions = mesh.positions.iter().map(|position| frame.to_cube(position)).collect();
    let mesh = Mesh::from_manifold(positions, &mesh.faces);
    let point = |number: usize| frame.to_cube(&points[number]);
    let faces = Locator::new(&mesh).map_nearest(points.len(), point, |face, _| face.0);
    let foot = |(number, face): (usize, FaceId)| {
        let foot = closest_point(&mesh.triangle(face), &point(number)).0;
        let offset = point(number) - foot;
        (foot, offset.norm().copysign(offset.dot(&mesh.area_vector(face))))
    };
    faces.into_iter().map(FaceId).enumerate().map(foot).collect()
}

/// Of a signed distance in tolerances.
fn color_of(distance: f64) -> [u8; 3] {
    let place = distance.clamp(-2.0, 2.0) + 2.0;
    let step = (place as usize).min(SCALE.len() - 2);
    std::array::from_fn(|channel| {
        let [low, high] = [step, step + 1].map(|stop| f64::from(SCALE[stop][channel]));
        (low + (high - low) * (place - step as f64)).round() as u8
    })
}

/// Halves every edge that is too long. Whether it is depends on the edge alone, so no crack opens.
fn subdivided(mesh: &IndexedMesh) -> IndexedMesh {
    let limit = edge_limit(mesh);
    let mut fine = IndexedMesh { positions: mesh.positions.clone(), ..IndexedMesh::default() };
    let mut midpoints = FxHashMap::default();
    let mut waiting = mesh.faces.clone();
    while let Some(face) = waiting.pop() {
        let ([a, b, c], length) = longest_side_first(&fine.positions, face);
        if length <= limit {
            fine.faces.push(face);
            continue;
        }
        let middle = *midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            fine.positions.push(fine.positions[a as usize].lerp(&fine.positions[b as usize], 0.5));
            fine.positions.len() as u32 - 1
        });
        waiting.extend([[a, middle, c], [middle, b, c]]);
    }
    fine
}

/// Halving the limit makes four faces of a round triangle and three of a sliver, so area alone
/// would not bound their number.
fn edge_limit(mesh: &IndexedMesh) -> f64 {
    let (mut area, mut slivers) = (0.0, 0.0);
    let power = 3f64.log2();
    let side = Bounds::of(&mesh.positions).extent().max();
    for &face in &mesh.faces {
        area += area_vector(&face.map(|vertex| mesh.positions[vertex as usize] / side)).norm();
        slivers += (longest_side_first(&mesh.positions, face).1 / side).powf(power);
    }
    side * (5.0 * area / MORE_FACES).sqrt().max((slivers / MORE_FACES).powf(power.recip()))
}

fn longest_side_first(positions: &[Vec3], [a, b, c]: [u32; 3]) -> ([u32; 3], f64) {
    let measured = [[a, b, c], [b, c, a], [c, a, b]]
        .map(|face| (face, (positions[face[0] as usize] - positions[face[1] as usize]).norm()));
    measured.into_iter().fold(measured[0], |best, next| if next.1 > best.1 { next } else { best })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;

    #[test]
    fn the_finer_mesh_is_the_same_closed_surface() {
        let cube = shapes::cube(1);
        let fine = subdivided(&cube.to_indexed());
        assert!((50_000..400_000).contains(&fine.faces.len()), "{}", fine.faces.len());
        let fine = Mesh::from_manifold(fine.positions, &fine.faces);
        assert!(
            fine.border_loops().is_empty() && (fine.volume() / cube.volume() - 1.0).abs() < 1e-9
        );
    }

    #[test]
    fn points_outside_are_red_points_inside_blue_and_gaps_yellow() {
        let far = Vec3::new(5e5, 4e6, 0.0);
        let corners = [[0.0, 0.0], [3.0, 0.0], [3.0, 1.0], [0.0, 1.0]];
        let sheet = IndexedMesh {
            positions: corners.map(|[x, y]| far + Vec3::new(x, y, 0.0)).to_vec(),
            faces: vec![[0, 1, 2], [0, 2, 3]],
            ..IndexedMesh::default()
        };
        let square = |left: f64, height: f64| {
            let place = |step: u32| (f64::from(step) + 0.5) / 20.0;
            (0..400).map(move |i| far + Vec3::new(left + place(i % 20), place(i / 20), height))
        };
        let points = square(0.0, 0.01).chain(square(2.0, -0.05)).collect();
        let evidence = ReferencePoints {
            points,
            patches: square(1.0, 0.0).collect(),
            ..ReferencePoints::default()
        };
        let map = DeviationMap::new(&sheet, &evidence, 0.01);
        assert_eq!(map.mesh.colors[..2], [SCALE[3], SCALE[0]]);
        assert!((map.filled_share - 1.0 / 3.0).abs() < 0.01, "{}", map.filled_share);
    }
}
