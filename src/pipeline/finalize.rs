//! From the working mesh in the unit cube to the checked result in input
//! coordinates.

use super::error::Cause;
use super::prepare::Prepared;
use super::{Options, Shading, Up};
use crate::bake::Baked;
use crate::geometry::{Frame, Vec3, narrow, widen};
use crate::measure::{AppearanceMetrics, TextureMetrics};
use crate::mesh::{
    IndexedMesh, Mesh, Reference, Validity, segments, shading_normals, transfer_normals,
};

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

pub struct FinalMesh {
    /// In the unit cube, and without copies.
    pub mesh: Mesh,
    /// In input coordinates, with them.
    pub indexed: IndexedMesh,
    pub validity: Validity,
    pub appearance: Option<AppearanceMetrics>,
    pub texture: Option<TextureMetrics>,
}

pub fn finalize(
    styled: StyledMesh,
    baked: Option<Baked>,
    prepared: &Prepared,
    options: &Options,
) -> Result<FinalMesh, Cause> {
    let StyledMesh { mut mesh, colors, mut normals, appearance } = styled;
    let (labels, _) = segments(&mesh, options.crease_angle());
    if let Some(original) = prepared.original.as_ref().filter(|_| baked.is_none()) {
        let reference = Reference::new(&original.mesh, &original.normals);
        if mesh.has_second_uvs() && prepared.start.is_none() {
            // Only the first set is seen when looks are optimized.
            mesh.transfer_uvs(&reference, 1);
        }
        if options.shading == Shading::Auto && !original.normals.is_empty() {
            normals = transfer_normals(&mesh, &reference);
        }
    }
    if options.shading == Shading::Smooth && normals.is_empty() {
        normals = shading_normals(&mesh, &labels);
    }
    let (target, up) = (&prepared.target, Up::treatment(options.result_up(), prepared.is_z_up()));
    let mut indexed = IndexedMesh {
        colors,
        normals,
        segments: labels,
        up,
        unit: prepared.facts.conversion.unit,
        system: prepared.facts.system(),
        is_glb_in_metres: options.unit.is_some(),
        ..target.placed(&mesh)
    };
    let texture = baked.map(|Baked { uvs, normals, materials, metrics, .. }| {
        (indexed.uvs, indexed.normals, indexed.materials) = (uvs, normals, materials);
        indexed.face_materials.resize(indexed.faces.len(), 0);
        metrics
    });
    for normal in indexed.normals.as_flattened_mut().iter_mut().filter(|_| target.frame.has_moved())
    {
        *normal = narrow(&target.frame.turned(&widen(normal)));
    }
    let validity = round_and_check(&mesh, &mut indexed, target.frame);
    if !validity.manifold || indexed.faces.is_empty() {
        return Err(Cause::InvalidResult);
    }
    prepared.locked.restore(&mesh, &mut indexed.positions);
    Ok(FinalMesh { indexed: indexed.with_copies(&mesh), mesh, validity, appearance, texture })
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
