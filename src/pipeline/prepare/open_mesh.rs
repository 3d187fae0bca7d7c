//! Making a given mesh watertight, for `holes=close`.

use crate::cloud::PointCloud;
use crate::formats::Geometry;
use crate::geometry::{Bounds, Frame, Vec3, area_vector, direction, narrow};
use crate::measure::numbers::counted;
use crate::mesh::{IndexedMesh, Mesh, Repaired, for_each_area_sample, repair};
use crate::pipeline::log::StageLog;
use crate::reconstruct::{Faces, patched};

/// The points that stand for a mesh that has to be rebuilt.
const SAMPLES: usize = 200_000;

/// The mesh with its holes patched, or else points of it from which a solid can be reconstructed. Also returns how
/// many holes were patched. A shell is always made from points.
pub fn closed(input: IndexedMesh, wants_shell: bool, log: &mut StageLog) -> (Geometry, usize) {
    let Some(frame) = Frame::around(&Bounds::of(&input.positions)) else {
        return (Geometry::Mesh(input), 0);
    };
    let whole = repair(&input, frame).mesh;
    if whole.face_count() == 0 || !wants_shell && whole.border_loops().is_empty() {
        return (Geometry::Mesh(input), 0);
    }
    if input.scene.has_structure() {
        log.warn("the nodes and instances of the mesh were merged, since holes=close closes it as a whole");
    }
    let mut input = input.flattened();
    let Repaired { mesh, sources, .. } = repair(&input, frame);
    let holes = mesh.border_loops().len();
    if let Some(surface) = (!wants_shell).then(|| patched(&mesh)).flatten() {
        log.warn(format!("{} in the mesh had to be filled", counted(holes, "hole")));
        add_patches(&mut input, &mesh, &sources, &surface, frame);
        return (Geometry::Mesh(input), holes);
    }
    let reason = if wants_shell {
        "a shell needs a second surface"
    } else {
        "no patch fits the holes of the mesh"
    };
    log.warn(format!(
        "{reason}, so holes=close rebuilt the mesh from points, without its materials and textures"
    ));
    (Geometry::Cloud(sampled(&input, &mesh, &sources, frame)), 0)
}

/// `surface` is the `repaired` input and then its patches. Each of those takes the looks of a corner of its rim.
fn add_patches(
    input: &mut IndexedMesh,
    repaired: &Mesh,
    sources: &[u32],
    surface: &Faces,
    frame: Frame,
) {
    fn repeat<T: Copy>(list: &mut Vec<T>, index: usize, change: impl Fn(T) -> T) {
        list.extend(list.get(index).copied().map(change));
    }
    let mut corner_of = vec![0; input.positions.len()];
    for (corner, &vertex) in input.faces.as_flattened().iter().enumerate() {
        corner_of[vertex as usize] = corner;
    }
    let closed = Mesh::from_manifold(surface.positions.clone(), &surface.faces);
    let mut like: Vec<Option<u32>> =
        (0..surface.positions.len()).map(|own| sources.get(own).copied()).collect();
    closed.spread(&mut like, Option::is_some);
    let like = |vertex: usize| like[vertex].unwrap_or(0) as usize;
    let first_new = input.positions.len();
    for (vertex, position) in surface.positions.iter().enumerate().skip(sources.len()) {
        input.positions.push(frame.to_input(position));
        repeat(&mut input.colors, like(vertex), |color| color);
    }
    for face in &surface.faces[repaired.face_count()..] {
        let index = |own: u32| {
            sources
                .get(own as usize)
                .copied()
                .unwrap_or_else(|| (first_new + own as usize - sources.len()) as u32)
        };
        input.faces.push(face.map(index));
        let corner = corner_of[like(face[0] as usize)];
        let normal = direction(area_vector(&face.map(|own| surface.positions[own as usize])));
        repeat(&mut input.normals, 0, |_| [narrow(&normal); 3]);
        repeat(&mut input.uvs, corner / 3, |uvs| [uvs[corner % 3]; 3]);
        repeat(&mut input.second_uvs, corner / 3, |uvs| [uvs[corner % 3]; 3]);
        repeat(&mut input.face_materials, corner / 3, |material| material);
        repeat(&mut input.segments, corner / 3, |segment| segment);
    }
}

fn sampled(input: &IndexedMesh, mesh: &Mesh, sources: &[u32], frame: Frame) -> PointCloud {
    let mut cloud = PointCloud::default();
    for_each_area_sample(mesh, SAMPLES, 0, |face, shares| {
        let position: Vec3 =
            mesh.triangle(face).iter().zip(shares).map(|(corner, share)| corner * share).sum();
        cloud.positions.push(frame.to_input(&position));
        cloud.normals.push(narrow(&mesh.face_normal(face)));
        let nearest = mesh.corners(face)[Vec3::from(shares).imax()];
        cloud.colors.extend(input.colors.get(sources[nearest.index()] as usize));
    });
    cloud
}
