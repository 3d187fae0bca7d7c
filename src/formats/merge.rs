//! Joins the parts of a job into one cloud or one mesh.

use super::collect::Part;
use super::decode::{Points, flat_normal, plain_material};
use super::error::{FormatError, Kind, Result};
use super::{Dropped, Geometry, Input};
use crate::cloud::{PointCloud, Station};
use crate::mesh::IndexedMesh;

pub fn merge(parts: Vec<Part>, mut warnings: Vec<String>) -> Result<Input> {
    let is_several = parts.len() > 1;
    let mut formats = Vec::new();
    let mut dropped = Dropped::default();
    let (mut clouds, mut meshes) = (Vec::new(), Vec::new());
    let (mut cloud_name, mut mesh_name) = (String::new(), String::new());
    for Part { name, format, content } in parts {
        if !formats.contains(&format.name()) {
            formats.push(format.name());
        }
        dropped.not_finite += content.dropped.not_finite;
        dropped.flagged += content.dropped.flagged;
        dropped.no_return += content.dropped.no_return;
        let named = |warning| if is_several { format!("{name}: {warning}") } else { warning };
        warnings.extend(content.warnings.into_iter().map(named));
        match content.geometry {
            Geometry::Cloud(cloud) => {
                cloud_name = name;
                clouds.push(cloud);
            }
            Geometry::Mesh(mesh) => {
                mesh_name = name;
                meshes.push(mesh);
            }
        }
    }
    let geometry = match (clouds.is_empty(), meshes.is_empty()) {
        (_, true) => Geometry::Cloud(merge_clouds(clouds)),
        (true, false) => Geometry::Mesh(merge_meshes(meshes)),
        (false, false) => {
            let message = format!(
                "{cloud_name} is a point cloud and {mesh_name} is a mesh; send only clouds or only \
                 meshes, or give the mesh as `start` to fit it to the points"
            );
            return Err(FormatError::new(Kind::Mixed, message));
        }
    };
    Ok(Input { format: formats.join("+"), geometry, dropped, warnings })
}

fn merge_clouds(mut clouds: Vec<PointCloud>) -> PointCloud {
    if clouds.len() == 1 {
        return clouds.remove(0);
    }
    let total = clouds.iter().map(|cloud| cloud.positions.len()).sum();
    let room = |has: fn(&PointCloud) -> bool| if clouds.iter().any(has) { total } else { 0 };
    let mut all = PointCloud {
        positions: Vec::with_capacity(total),
        normals: Vec::with_capacity(room(|cloud| !cloud.normals.is_empty())),
        colors: Vec::with_capacity(room(|cloud| !cloud.colors.is_empty())),
        stations: Vec::new(),
    };
    for cloud in clouds {
        let (before, added) = (all.positions.len(), cloud.positions.len());
        all.positions.extend(cloud.positions);
        append(&mut all.normals, before, cloud.normals, added, [0.0; 3]);
        append(&mut all.colors, before, cloud.colors, added, Points::NO_COLOR);
        all.stations.extend(cloud.stations.into_iter().map(|Station { position, points }| {
            Station { position, points: before + points.start..before + points.end }
        }));
    }
    all
}

fn merge_meshes(mut meshes: Vec<IndexedMesh>) -> IndexedMesh {
    if meshes.len() == 1 {
        return meshes.remove(0);
    }
    let has_normals = meshes.iter().any(|mesh| !mesh.normals.is_empty());
    let has_materials = meshes.iter().any(|mesh| !mesh.materials.is_empty());
    let mut all = IndexedMesh::default();
    for mut mesh in meshes {
        if has_normals && mesh.normals.is_empty() {
            mesh.normals =
                mesh.faces.iter().map(|&face| [flat_normal(&mesh.positions, face); 3]).collect();
        }
        if has_materials && mesh.materials.is_empty() {
            mesh.materials.push(plain_material());
            mesh.face_materials = vec![0; mesh.faces.len()];
        }
        let (vertices, materials) = (all.positions.len(), all.materials.len());
        append(&mut all.colors, vertices, mesh.colors, mesh.positions.len(), Points::NO_COLOR);
        append(&mut all.uvs, all.faces.len(), mesh.uvs, mesh.faces.len(), Default::default());
        all.positions.extend(mesh.positions);
        all.faces.extend(mesh.faces.iter().map(|face| face.map(|vertex| vertex + vertices as u32)));
        all.normals.extend(mesh.normals);
        all.face_materials.extend(mesh.face_materials.iter().map(|index| index + materials as u32));
        all.materials.extend(mesh.materials);
    }
    all
}

/// Joins an attribute of `before` items and one of `added` items, either of which may be absent.
fn append<T: Copy>(all: &mut Vec<T>, before: usize, more: Vec<T>, added: usize, absent: T) {
    if !all.is_empty() || !more.is_empty() {
        all.resize(before, absent);
        all.extend(more);
        all.resize(before + added, absent);
    }
}
