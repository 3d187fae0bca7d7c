//! Telling gaps in the data from real borders, and closing the gaps (Liu and Yuen 3.2).

use rayon::prelude::*;

use super::faces::Faces;
use super::fairing::Stiffness;
use super::influence::Influence;
use super::patch::Patch;
use crate::cloud::{Kind, OrientedSurfels};
use crate::geometry::{Aabb, Bvh, Vec3, centroid, direction, subsample, triangles_intersect};
use crate::mesh::{FaceId, Halfedge, Mesh, VertexId};

/// In influence radii: a hole this narrow is only a few missing points.
const PINHOLE_WIDTH: f64 = 1.25;
/// In the unit cube: a gap this narrow is closed in any part.
const NARROW_GAP_WIDTH: f64 = 0.03;
/// Shares of a part's area: of a gap that is closed in any part, and of one that is closed in an otherwise
/// closed part.
const SMALL_GAP_SHARE: f64 = 0.005;
const OBJECT_GAP_SHARE: f64 = 0.1;
/// A rim is contorted if the surface along it agrees less than this with a flat patch.
const MIN_FLATNESS: f64 = 0.75;
const LONGEST_CONTORTED_RIM: usize = 200;
/// Mean cosines along a rim: the surface faces with a flat patch or against it beyond the first, and
/// points away from the hole's middle, as a tube does, beyond the second.
const FACING_COSINE: f64 = 0.45;
const MOUTH_COSINE: f64 = 0.6;
/// A patch's edges are this many cells long, but at most about this many span it.
const PATCH_EDGE: f64 = 1.5;
const PATCH_DIVISIONS: f64 = 12.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HolePolicy {
    CloseGaps,
    Keep,
    CloseAll,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Shape {
    /// The surface would go on across it.
    Gap,
    /// The end of a tube, seen from outside.
    Mouth,
    /// The outline of a sheet: a patch would lie on the sheet itself.
    Outline,
}

struct Hole {
    sides: Vec<Halfedge>,
    centre: Vec3,
    shape: Shape,
    area: f64,
    /// The radius of a round hole, or the breadth of a slit.
    width: f64,
    part: usize,
    /// The share of its part's area that all holes of the part have.
    open_share: f64,
    /// The mean cosine between the surface along its rim and a flat patch.
    flatness: f64,
}

impl Hole {
    fn new(mesh: &Mesh, sides: Vec<Halfedge>, part: usize) -> Self {
        let positions = || sides.iter().map(|&side| mesh.ends(side));
        let centre = positions().map(|[from, _]| from).sum::<Vec3>() / sides.len() as f64;
        let spanned: Vec3 =
            positions().map(|[from, to]| (to - centre).cross(&(from - centre)) * 0.5).sum();
        let (mut length, mut facing, mut bulge) = (0.0, 0.0, 0.0);
        for &side in &sides {
            let normal = direction(mesh.vertex_area_vector(mesh.origin(side))) * mesh.length(side);
            length += mesh.length(side);
            facing += normal.dot(&direction(spanned));
            bulge += normal.dot(&direction(mesh.ends(side)[0] - centre));
        }
        let shape = match (facing / length, bulge / length) {
            (facing, _) if facing < -FACING_COSINE => Shape::Outline,
            (facing, bulge) if facing < FACING_COSINE && bulge > MOUTH_COSINE => Shape::Mouth,
            _ => Shape::Gap,
        };
        // The rim of a grid mesh is a staircase; every fourth vertex gives its true length.
        let corners: Vec<Vec3> =
            positions().step_by((sides.len() / 8).clamp(1, 4)).map(|[from, _]| from).collect();
        let perimeter: f64 = (0..corners.len())
            .map(|i| (corners[i] - corners[(i + 1) % corners.len()]).norm())
            .sum();
        Self {
            centre,
            shape,
            area: spanned.norm(),
            width: 2.0 * spanned.norm() / perimeter,
            part,
            open_share: 0.0,
            flatness: facing / length,
            sides,
        }
    }

    /// The mean influence radius of the data along the rim.
    fn reach(&self, mesh: &Mesh, influence: &Influence) -> f64 {
        let probes = || subsample(&self.sides, 16);
        let reach_at = |&side| influence.natural_reach(influence.nearest(&mesh.ends(side)[0]).0);
        probes().map(reach_at).sum::<f64>() / probes().count() as f64
    }

    /// `share` is the hole's share of its part's area.
    fn is_to_close(
        &self,
        mesh: &Mesh,
        influence: &Influence,
        policy: HolePolicy,
        wounds: &[bool],
        share: f64,
    ) -> bool {
        let rim = || self.sides.iter().map(|&side| mesh.origin(side));
        let reach = self.reach(mesh, influence);
        // A region marks the hole whose middle it holds, and not one whose rim it only touches.
        let scale = influence.scale_at(&self.centre);
        let wounded = rim().filter(|vertex| wounds.get(vertex.index()) == Some(&true)).count();
        let is_pinhole = self.width < PINHOLE_WIDTH * reach;
        let is_in_closed_part = self.open_share < 2.0 * OBJECT_GAP_SHARE;
        let is_gap = self.shape == Shape::Gap
            && (self.width < NARROW_GAP_WIDTH
                || share < if is_in_closed_part { OBJECT_GAP_SHARE } else { SMALL_GAP_SHARE });
        // The sole of a foot, or the tip of a rod: a vessel's mouth is a larger part of it.
        let is_unseen_end = is_in_closed_part && share < SMALL_GAP_SHARE;
        match policy {
            _ if rim().any(|vertex| influence.oriented.is_cut_off(&mesh.position(vertex))) => false,
            _ if self.shape == Shape::Outline && share > OBJECT_GAP_SHARE => false,
            HolePolicy::CloseAll => true,
            _ if scale > 1.0 && self.width < scale * reach => true,
            _ if scale < 1.0 => false,
            _ if is_pinhole && 2 * wounded > self.sides.len() => true,
            HolePolicy::Keep => false,
            // In a scene, the back of a thing that was seen from the front is no gap.
            HolePolicy::CloseGaps if influence.oriented.kind != Kind::Object => {
                self.flatness > if is_pinhole { -FACING_COSINE } else { FACING_COSINE }
                    && (is_gap || is_pinhole)
            }
            HolePolicy::CloseGaps => {
                is_gap || is_unseen_end || is_pinhole && self.shape != Shape::Mouth
            }
        }
    }
}

/// Whether a patch in this border would lie on the surface itself.
pub fn is_outline(mesh: &Mesh, sides: &[Halfedge]) -> bool {
    Hole::new(mesh, sides.to_vec(), 0).shape == Shape::Outline
}

fn holes_to_close(
    mesh: &Mesh,
    influence: &Influence,
    policy: HolePolicy,
    wounds: &[bool],
) -> Vec<Hole> {
    let loops = mesh.border_loops();
    if loops.is_empty() {
        return Vec::new();
    }
    let (parts, count) = mesh.parts();
    let hole = |sides: Vec<Halfedge>| {
        let part = parts[mesh.origin(sides[0]).index()] as usize;
        Hole::new(mesh, sides, part)
    };
    let mut holes: Vec<Hole> = loops.into_iter().map(hole).collect();
    let (mut areas, mut open_areas) = (vec![0.0; count], vec![0.0; count]);
    mesh.faces().for_each(|f| {
        areas[parts[mesh.corners(f)[0].index()] as usize] += mesh.area_vector(f).norm()
    });
    holes.iter().for_each(|hole| open_areas[hole.part] += hole.area);
    holes.retain_mut(|hole| {
        hole.open_share = open_areas[hole.part] / areas[hole.part];
        hole.is_to_close(mesh, influence, policy, wounds, hole.area / areas[hole.part])
    });
    holes
}

/// For each gap in a solid whose rim is too contorted for a patch, places along that rim.
pub fn contorted_gaps(mesh: &Mesh, influence: &Influence, policy: HolePolicy) -> Vec<Vec<Vec3>> {
    /// A shorter rim only seems contorted, by the steps of the grid.
    const MIN_RIM: usize = 24;
    let is_contorted = |hole: &Hole| {
        hole.open_share < 2.0 * OBJECT_GAP_SHARE
            && hole.flatness < MIN_FLATNESS
            && hole.sides.len() > MIN_RIM
    };
    let rim = |hole: Hole| hole.sides.iter().step_by(4).map(|&side| mesh.ends(side)[0]).collect();
    holes_to_close(mesh, influence, policy, &[]).into_iter().filter(is_contorted).map(rim).collect()
}

/// The outcome of one attempt to close the holes of a mesh.
pub struct Filling {
    pub closed: usize,
    /// Rims that need widening, because no patch fitted into them.
    pub failed_rims: Vec<u32>,
}

/// Adds patches to `surface`, of which `mesh` is the connected form.
/// `wounds` marks the vertices next to a cut, whose holes are closed whatever the policy.
pub fn close_holes(
    surface: &mut Faces,
    mesh: &Mesh,
    influence: &Influence,
    policy: HolePolicy,
    wounds: &[bool],
    stiffness: Stiffness,
    is_solid: bool,
) -> Filling {
    let holes = holes_to_close(mesh, influence, policy, wounds);
    if holes.is_empty() {
        return Filling { closed: 0, failed_rims: Vec::new() };
    }
    // In a scene, a long rim that is not flat runs along several objects.
    let is_hopeless = |hole: &Hole| {
        !is_solid
            && policy != HolePolicy::CloseAll
            && hole.sides.len() > LONGEST_CONTORTED_RIM
            && hole.flatness < MIN_FLATNESS
    };
    let wanted: Vec<&Hole> = holes.iter().filter(|hole| !is_hopeless(hole)).collect();
    let span = |hole: &&Hole| {
        let stiffness = if hole.shape == Shape::Gap { stiffness } else { Stiffness::Membrane };
        Patch::span(
            mesh,
            &hole.sides,
            (PATCH_EDGE * influence.cell_at(influence.nearest(&mesh.ends(hole.sides[0])[0]).0))
                .max(hole.area.sqrt() / PATCH_DIVISIONS),
            stiffness,
        )
    };
    let patches: Vec<Option<Patch>> = wanted.par_iter().map(span).collect();
    let is_refuted = |hole: &Hole, patch: &Option<Patch>| {
        let reach = hole.reach(mesh, influence);
        policy != HolePolicy::CloseAll
            && !is_solid
            && hole.width > PINHOLE_WIDTH * reach
            && patch
                .as_ref()
                .is_some_and(|own| is_seen_through(&own.mesh, influence.oriented, reach))
    };
    let (wanted, patches): (Vec<&Hole>, Vec<Option<Patch>>) =
        wanted.iter().zip(patches).filter(|(hole, patch)| !is_refuted(hole, patch)).unzip();
    let fits = add_patches(surface, &patches);
    // In an open scene, widening would eat the data.
    let is_worth_widening = |hole: &Hole| {
        policy == HolePolicy::CloseAll || is_solid && hole.open_share < 3.0 * OBJECT_GAP_SHARE
    };
    let failed = wanted.iter().zip(&fits).filter(|(hole, fits)| !**fits && is_worth_widening(hole));
    let failed = failed.flat_map(|(hole, _)| &hole.sides);
    Filling {
        closed: fits.iter().filter(|&&fits| fits).count(),
        failed_rims: failed.map(|&side| mesh.origin(side).0).collect(),
    }
}

/// Whether rays pass through most of a patch and end more than `depth` behind it, as through a door.
fn is_seen_through(patch: &Mesh, oriented: &OrientedSurfels, depth: f64) -> bool {
    let Some(sight) = &oriented.sight else { return false };
    let is_passed = |&face: &FaceId| {
        let (centre, normal) = (centroid(&patch.triangle(face)), patch.face_normal(face));
        sight.towards(&centre, &normal).any(|hit| normal.dot(&(centre - hit.position)) > depth)
    };
    let passed = patch.faces().filter(is_passed).map(|face| patch.area_vector(face).norm());
    2.0 * passed.sum::<f64>() > patch.area()
}

/// Adds the patches that cross nothing, and says which those were.
pub fn add_patches(surface: &mut Faces, patches: &[Option<Patch>]) -> Vec<bool> {
    let mut added: Vec<([u32; 3], usize)> = Vec::new();
    for (number, patch) in
        patches.iter().enumerate().filter_map(|(n, patch)| Some((n, patch.as_ref()?)))
    {
        let first = surface.positions.len() - patch.rim.len();
        surface.positions.extend(&patch.mesh.positions()[patch.rim.len()..]);
        let place = |own: u32| {
            patch.rim.get(own as usize).unwrap_or(&VertexId::new(first + own as usize)).0
        };
        added.extend(patch.mesh.face_list().iter().map(|face| (face.map(place), number)));
    }
    let triangle = |face: &[u32; 3]| face.map(|vertex| surface.positions[vertex as usize]);
    let tree = Bvh::new(added.iter().map(|(face, _)| Aabb::of(&triangle(face))));
    let crossed_patches = |face: &[u32; 3]| {
        let (own, mut crossed) = (triangle(face), Vec::new());
        tree.for_each_overlap(&Aabb::of(&own), |other, _| {
            let (other, number) = &added[other];
            if other != face && triangles_intersect((face, &own), (other, &triangle(other))) {
                crossed.push(*number);
            }
        });
        crossed
    };
    let all_faces = surface.faces.par_iter().chain(added.par_iter().map(|(face, _)| face));
    let crossed: Vec<usize> = all_faces.flat_map_iter(crossed_patches).collect();
    let mut fits: Vec<bool> = patches.iter().map(Option::is_some).collect();
    crossed.into_iter().for_each(|number| fits[number] = false);
    surface.faces.extend(added.iter().filter(|(_, number)| fits[*number]).map(|(face, _)| face));
    fits
}
