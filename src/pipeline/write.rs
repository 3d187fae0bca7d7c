//! The stage `write`: from the working mesh in the unit cube to the checked result in input
//! coordinates.

use super::error::Cause;
use super::prepare::Prepared;
use super::target::FitTarget;
use super::{Options, Shading, Up};
use crate::fit::vertex_colors;
use crate::geometry::{Frame, Vec3, narrow, widen};
use crate::measure::AppearanceMetrics;
use crate::mesh::{IndexedMesh, Mesh, Validity, segments, shading_normals};

/// In the unit cube: positions are rounded to single precision if that moves them less than this.
const HARMLESS_ROUNDING: f64 = 5e-7;

/// A compact mesh with the attributes that decide how it looks.
pub struct StyledMesh {
    pub mesh: Mesh,
    /// Empty, or one per vertex.
    pub colors: Vec<[u8; 3]>,
    /// Per face and corner; empty unless they were optimized.
    pub normals: Vec<[[f32; 3]; 3]>,
    pub appearance: Option<AppearanceMetrics>,
}

pub struct Written {
    /// In the unit cube.
    pub mesh: Mesh,
    /// In input coordinates.
    pub indexed: IndexedMesh,
    pub validity: Validity,
    pub segment_count: usize,
    pub appearance: Option<AppearanceMetrics>,
}

pub fn write(styled: StyledMesh, prepared: &Prepared, options: &Options) -> Result<Written, Cause> {
    let StyledMesh { mesh, colors, normals, appearance } = styled;
    let (target, up) = (&prepared.target, Up::treatment(options.up, prepared.is_z_up()));
    let mut indexed = IndexedMesh { colors, normals, up, ..placed(&mesh, target.frame) };
    let validity = round_and_check(&mesh, &mut indexed, target.frame);
    if !validity.manifold || indexed.faces.is_empty() {
        return Err(Cause::InvalidResult);
    }
    let (labels, segment_count) = segments(&mesh, options.crease_angle());
    if options.shading == Shading::Smooth && indexed.normals.is_empty() {
        indexed.normals = shading_normals(&mesh, &labels);
    }
    indexed.segments = labels;
    Ok(Written { mesh, indexed, validity, segment_count, appearance })
}

/// In input coordinates. The mesh must be compact.
fn placed(mesh: &Mesh, frame: Frame) -> IndexedMesh {
    let mut indexed = mesh.to_indexed();
    indexed.positions.iter_mut().for_each(|position| *position = frame.to_input(position));
    indexed
}

/// Also with the colours of the data.
pub fn colored(mesh: &Mesh, target: &FitTarget) -> IndexedMesh {
    IndexedMesh {
        colors: vertex_colors(mesh, target.points(), &target.colors),
        ..placed(mesh, target.frame)
    }
}

/// Rounds the result to single precision, which halves a file and suits every format, unless that
/// would move or spoil it. Returns the check of the very coordinates that it then has.
fn round_and_check(mesh: &Mesh, indexed: &mut IndexedMesh, frame: Frame) -> Validity {
    let check = |positions: &[Vec3]| {
        let mut copy = mesh.clone();
        copy.tolerate_no_intersections();
        // Scaling by a power of two changes no predicate, and makes areas comparable.
        let scale = (-frame.scale.log2().round()).exp2();
        copy.positions_mut()
            .iter_mut()
            .zip(positions)
            .for_each(|(own, position)| *own = position * scale);
        Validity::of(&copy)
    };
    let rounded: Vec<Vec3> =
        indexed.positions.iter().map(|position| widen(&narrow(position))).collect();
    let is_harmless = rounded
        .iter()
        .zip(&indexed.positions)
        .all(|(a, b)| (a - b).norm() < HARMLESS_ROUNDING * frame.scale);
    let rounded_validity = is_harmless.then(|| check(&rounded));
    let validity = match rounded_validity {
        Some(validity) if validity.is_sound() => validity,
        _ => check(&indexed.positions),
    };
    if rounded_validity == Some(validity) {
        indexed.positions = rounded;
    }
    validity
}
